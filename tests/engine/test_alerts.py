"""Which sensor is accused, of what, and when nobody is."""

import math

import pytest
from msgspec.structs import replace

from rangefix.engine.core import Engine
from rangefix.engine.events import Alert, SensorHealth
from rangefix.engine.health.monitor import Monitor
from rangefix.engine.replay import drive
from rangefix.study.simulator import Fault, Radio, follow, inject, stand
from tests.support.scenes import reports_for, rms, run, settings_for, walkers
from tests.support.sites import HALL, ROOM, TARGETS

STILL = {name: stand(place) for name, place in TARGETS.items()}


def faulty(*faults, seconds=45, sensors=HALL, paths=None, sigma=0.1):
    paths = paths or walkers(sensors, 4, seconds, seed=4)
    return run(settings_for(sensors, sigma), reports_for(sensors, paths, Radio(), seconds, faults=faults))


@pytest.mark.parametrize("sigma", [0.1, None])
@pytest.mark.parametrize(
    ("kind", "size", "words"),
    [
        ("offset", 2.4, "2.4 m long"),
        ("offset", -1.5, "1.5 m short"),
        ("noisy", 2.0, "scattered"),
        ("stuck", 1.5, "repeats"),
    ],
)
def test_a_fault_fires_once_with_its_cause_and_resolves(kind, size, words, sigma):
    result = faulty(Fault("a2", kind, size, 10, 25), sigma=sigma)
    fired, resolved = result.of(Alert)
    assert (fired.sensor, fired.state, fired.cause, resolved.state) == ("a2", "firing", kind, "resolved")
    assert words in fired.message
    assert 10 <= fired.since < fired.time <= 20
    assert 35 <= resolved.time < 40
    states = [health.state for health in result.of(SensorHealth, sensor="a2")]
    assert list(dict.fromkeys(states))[-3:] == ["ok", "pending", "faulty"]


def test_a_moved_sensor_is_told_where_it_is():
    alert = faulty(Fault("a2", "moved", 2.5, 10, angle=0.0)).fired[-1]
    assert (alert.sensor, alert.cause) == ("a2", "moved")
    assert (alert.likely_x, alert.likely_y) == pytest.approx((12.5, 0), abs=0.3)


def test_two_faults_at_once_are_both_named():
    result = faulty(Fault("a1", "offset", 1.5, 10), Fault("a5", "noisy", 1.5, 10), sensors=HALL | {"a8": (20, 6, 2.5)})
    assert sorted((alert.sensor, alert.time <= 20) for alert in result.fired) == [("a1", True), ("a5", True)]


@pytest.mark.parametrize("size", [0.7, 1.1])
def test_calibration_mends_an_offset_without_hiding_it(size):
    result = faulty(Fault("a2", "offset", size), seconds=120)
    assert [(alert.sensor, alert.state) for alert in result.of(Alert)] == [("a2", "firing")]
    assert result.of(SensorHealth, sensor="a2")[-1].offset == pytest.approx(size, abs=0.1)


@pytest.mark.parametrize("tag_error", [2.0, -2.0])
def test_one_target_behind_a_pillar_or_one_bad_tag_accuses_nobody(tag_error):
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
def test_a_bad_tag_teaches_the_calibration_nothing(spoil):
    paths = walkers(HALL, 2, 40, seed=7)
    reports = reports_for(HALL, paths, Radio(), 40)
    result = run(
        settings_for(HALL), (replace(r, ranges=[*map(spoil, r.ranges)]) if r.target == "t0" else r for r in reports)
    )
    assert rms(result.errors({"t1": paths["t1"]})[0]) < 0.07
    assert result.is_calm


def test_one_passing_blockage_after_another_is_not_a_fault():
    blockages = [Fault("a2", "offset", 2.5, start, start + 2.8) for start in range(5, 30, 3)]
    assert faulty(*blockages, seconds=35, paths={"cart": STILL["cart"]}).is_calm


def test_with_too_few_sensors_the_fix_is_marked_and_nobody_is_accused():
    three = {name: ROOM[name] for name in ("a1", "a2", "a3")}
    result = faulty(Fault("a2", "offset", 2.0, 5), sensors=three, paths={"cart": stand((3, 4, 1))})
    assert result.is_calm
    assert all(fix.quality != "good" for fix in result.fixes)


def test_a_sensor_that_stops_is_silent_and_fixes_are_degraded():
    result = faulty(Fault("a2", "silent", start=5, end=25), sensors=ROOM, paths={"cart": stand((3, 4, 1))})
    assert [(each.sensor, each.kind, each.state) for each in result.of(Alert)] == [
        ("a2", "silent", "firing"),
        ("a2", "silent", "resolved"),
    ]
    assert {fix.quality for fix in result.fixes if 7 < fix.time < 25} == {"degraded"}


def test_an_empty_building_or_a_target_walking_out_of_reach_is_not_silence():
    reports = (each for each in reports_for(HALL, STILL, Radio(staggered=True), 120) if not 10 < each.time < 100)
    assert run(settings_for(HALL), reports).is_calm
    paths = {"cart": follow([(2, 6, 1), (18, 6, 1)], speed=1.0, pauses=[20])}
    assert run(settings_for(HALL), reports_for(HALL, paths, Radio(reach=14), 120)).is_calm


def test_a_fault_that_comes_and_goes_does_not_flap():
    faults = [Fault("a2", "offset", 2.0, start, start + 9) for start in range(5, 80, 14)]
    assert [alert.state for alert in faulty(*faults, seconds=85).of(Alert)] == ["firing"]


def test_a_firing_alert_survives_a_restart_and_resolves_on_evidence_only():
    memory = faulty(Fault("a2", "offset", 2.0), seconds=15).engine.export()
    engine = Engine(settings_for(HALL), memory)
    assert not [each for now in range(100, 200) for each in engine.advance(now) if isinstance(each, Alert)]
    mended = (replace(each, time=each.time + 200) for each in reports_for(HALL, STILL, Radio(), 15))
    (resolved,) = [each for each in drive(engine, mended) if isinstance(each, Alert)]
    assert (resolved.state, resolved.since) == ("resolved", memory.alerts[0].since)


def test_workers_evidence_merges_into_one_judgement():
    """Each worker sees one target. Alone, the first would blame a2 for its pillar."""
    monitor, alerts, streams = Monitor(settings_for(HALL)), [], {}
    for name, path in STILL.items():
        reports = reports_for(HALL, {name: path}, Radio(), 30, faults=[Fault("a5", "offset", -2.0)])
        reports = list(inject(reports, Fault("a2", "offset", 3.0 * (name == "cart")), HALL, STILL))
        streams[name] = Engine(settings_for(HALL)), reports
    for second in range(30):
        for name, (engine, reports) in streams.items():
            for report in reports[10 * second : 10 * second + 10]:
                engine.submit(report, report.time)
            engine.advance(second + 1.0)
            monitor.merge(name, engine.evidence)
            monitor.merge(name, engine.evidence)
        alerts += [each for each in monitor.judge(second + 1.0) if isinstance(each, Alert)]
    assert [(alert.sensor, alert.targets, math.floor(alert.offset + 0.5)) for alert in alerts] == [("a5", 3, -2)]
