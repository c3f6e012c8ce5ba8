"""A sensor that reads long or short raises an alert. A pillar, a bad tag or a wrong height does not."""

import itertools

import pytest
from msgspec.structs import replace

from rangefix.engine.events import Alert, Notice, SensorHealth
from rangefix.study.simulator import Fault, Radio, follow, stand
from tests.support.faults import STILL, faulty
from tests.support.scenes import later, reports_for, rms, run, settings_for, spoiled, walkers
from tests.support.sites import HALL, ROOM

pytestmark = pytest.mark.simulation


@pytest.mark.parametrize("size", [0.7, 1.1])
def test_calibration_mends_an_offset_without_hiding_it(size):
    result = faulty(Fault("a2", "offset", size), seconds=120)
    assert [(alert.sensor, alert.state) for alert in result.of(Alert)] == [("a2", "firing")]
    assert result.of(SensorHealth, sensor="a2")[-1].offset == pytest.approx(size, abs=0.1)


@pytest.mark.parametrize("tag_error", [2.0, -2.0])
def test_one_target_behind_a_pillar_or_one_bad_tag_raises_no_alert(tag_error):
    def spoil(report):
        extra = {
            "cart": {"a2": 3.0},
            "crate": {name: tag_error * (-1) ** k * k / 3 for k, name in enumerate(HALL)},
        }.get(report.target, {})
        return replace(report, ranges=[r + extra.get(s, 0) for s, r in zip(report.sensors, report.ranges, strict=True)])

    paths = STILL | {"bin": stand((8, 3, 1))}
    result = run(settings_for(HALL), map(spoil, reports_for(HALL, paths, Radio(), 60)))
    assert result.is_calm
    last = {fix.target: fix for fix in result.fixes}
    assert (last["cart"].outliers, last["crate"].quality != "good") == (["a2"], True)


@pytest.mark.parametrize(
    "spoil", [lambda r: r - 1, lambda r: 0.8 * r, lambda r: r * 997 % 20], ids=["short", "scaled", "junk"]
)
@pytest.mark.parametrize("bad", [1, 3])
def test_bad_tags_teach_the_calibration_nothing_even_as_a_majority(spoil, bad):
    paths = walkers(HALL, bad + 1, 40, seed=7)
    reports = reports_for(HALL, paths, Radio(), 40)
    result = run(
        settings_for(HALL), (replace(r, ranges=[*map(spoil, r.ranges)]) if r.target != "t1" else r for r in reports)
    )
    assert rms(result.errors({"t1": paths["t1"]})[0]) < 0.07
    assert result.is_calm


def test_one_passing_blockage_after_another_is_not_a_fault():
    blockages = [Fault("a2", "offset", 2.5, start, start + 2.8) for start in range(5, 30, 3)]
    assert faulty(*blockages, seconds=35, paths={"cart": STILL["cart"]}).is_calm


def test_with_too_few_sensors_the_fix_is_marked_and_no_alert_fires():
    three = {name: ROOM[name] for name in ("a1", "a2", "a3")}
    result = faulty(Fault("a2", "offset", 2.0, 5), sensors=three, paths={"cart": stand((3, 4, 1))})
    assert result.is_calm
    assert all(fix.quality != "good" for fix in result.fixes)


@pytest.mark.parametrize("waits_below_an_anchor", [False, True])
def test_wrong_heights_give_one_warning_and_no_alert(waits_below_an_anchor):
    true = {name: (x / 2.5, y / 2.5, 3.0) for name, (x, y, _) in HALL.items()}
    paths = walkers(true, 1, 200, seed=3, pause=15)
    reports = reports_for(true, paths, Radio(5, 0.03), 200)
    if waits_below_an_anchor:
        waiting = reports_for(true, {"first": stand((0.4, 0.3, 1.0))}, Radio(5, 0.03), 40)
        reports = itertools.chain(waiting, later(reports, 40))
    result = run(settings_for({name: (x, y, 1.0) for name, (x, y, _) in true.items()}, None), reports)
    assert ["m higher above the targets" in notice.message for notice in result.of(Notice)] == [True]
    assert result.is_calm


def test_an_alert_gives_the_size_that_the_affected_among_dozens_of_targets_see():
    paths = {f"t{k}": stand(tuple(p.at(0.0))) for k, p in enumerate(walkers(HALL, 36, 1, seed=1).values())}
    reports = reports_for(HALL, paths, Radio(5), 30)
    result = run(
        settings_for(HALL),
        spoiled(reports, lambda each, name, r: r + 2.0 * (name == "a2" and each.time > 5 and int(each.target[1:]) > 3)),
    )
    assert [(alert.sensor, alert.offset) for alert in result.fired] == [("a2", pytest.approx(2.0, abs=0.2))]


def test_an_error_that_grows_as_the_only_tag_goes_behind_walls_is_no_fault():
    paths = {"tag": follow([(10, 2, 1), (10, 10, 1), (18, 10, 1), (12, 11, 1)], 0.2, [0, 0, 200])}
    excess = {"a2": 0.25, "a1": 0.1, "a3": 0.05}  # For each metre that the tag goes beyond y = 4.

    def lengthen(report, name, value):
        return value + excess.get(name, 0.0) * max(paths["tag"].at(report.time)[1] - 4, 0.0)

    assert run(settings_for(HALL), spoiled(reports_for(HALL, paths, Radio(2), 330), lengthen)).is_calm


def test_a_slow_drift_is_named_though_each_step_of_it_goes_on_the_record():
    reports = reports_for(HALL, walkers(HALL, 3, 1200, seed=2), Radio(1), 1200)
    drifting = spoiled(reports, lambda each, name, r: r + (name == "a2") * each.time / 1200)
    result = run(settings_for(HALL), drifting)
    assert [(each.sensor, each.cause, each.state) for each in result.of(Alert)] == [("a2", "offset", "firing")]
