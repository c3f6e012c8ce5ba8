"""When an alert fires and resolves, and with which cause."""

import pytest

from rangefix.config.sources import Source
from rangefix.engine.core import Engine
from rangefix.engine.events import Alert, SensorHealth
from rangefix.engine.settings import AlertSettings
from rangefix.study.simulator import Fault, Radio, follow, stand
from rangefix.wire.status import Statuses
from tests.support.faults import FADING, HOME, faulty
from tests.support.scenes import HOUSE, Run, reports_for, run, settings_for, spoiled, walkers
from tests.support.sites import HALL


@pytest.mark.simulation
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
    assert (fired.probability >= 0.99, resolved.probability) == (True, None)
    states = [health.state for health in result.of(SensorHealth, sensor="a2")]
    assert list(dict.fromkeys(states))[-3:] == ["ok", "pending", "faulty"]


@pytest.mark.simulation
def test_thin_evidence_is_pending_with_advice_until_the_setting_or_a_walk_settles_it():
    """The other paths do not quite fit either, so a wall may be all that is wrong."""
    tour = [(4, 5, 1), (10, 2, 1), (18, 3, 1), (17, 10, 1), (3, 10, 1), (2, 1, 1)]
    paths, fault = {"tag": follow(tour, 1.0, [300])}, Fault("a2", "offset", 2.0)
    reports = list(reports_for(HALL, paths, Radio(2, offsets={"a4": 0.1, "a6": -0.1}), 360, faults=[fault]))
    result = run(settings_for(HALL), reports)
    waiting = [each for each in result.of(SensorHealth, sensor="a2") if 20 < each.time < 300]
    assert {(each.state, 0.2 < each.probability < 0.99) for each in waiting} == {("pending", True)}
    assert " m long at 1 place" in waiting[-1].advice
    assert "carry a tag" in waiting[-1].advice
    assert [(each.sensor, each.time > 300) for each in result.fired] == [("a2", True)]
    assert {each.advice for each in result.of(SensorHealth, sensor="a3")} == {None}
    hasty = run(settings_for(HALL, alerts=AlertSettings(probability=0.5)), reports)
    assert [(each.sensor, each.time < 20) for each in hasty.fired] == [("a2", True)]


@pytest.mark.simulation
def test_two_faults_at_once_are_both_named():
    result = faulty(Fault("a1", "offset", 1.5, 10), Fault("a5", "noisy", 1.5, 10), sensors=HALL | {"a8": (20, 6, 2.5)})
    assert sorted((alert.sensor, alert.time <= 20) for alert in result.fired) == [("a1", True), ("a5", True)]


@pytest.mark.simulation
def test_a_fault_that_comes_and_goes_does_not_flap():
    faults = [Fault("a2", "offset", 2.0, start, start + 9) for start in range(5, 80, 14)]
    assert [alert.state for alert in faulty(*faults, seconds=85).of(Alert)] == ["firing"]


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("change", "cause"),
    [(lambda r: None, "silent"), (lambda r: 2.8 * r, "deaf"), (lambda r: 0.0, "stuck"), (lambda r: 3.3, "stuck")],
)
def test_a_ble_node_is_named_for_being_dead_deaf_or_stuck(change, cause):
    reports = reports_for(HOUSE, walkers(HOUSE, 3, 900, seed=5, speed=0.6, pause=15), FADING, 900)
    result = run(HOME, spoiled(reports, lambda each, name, r: change(r) if name == "n1" and each.time > 550 else r))
    assert result.accused == [("n1", cause)]
    assert result.fired[0].time > 550


def test_a_node_that_says_it_is_offline_is_silent_with_no_target_about():
    statuses, engine = Statuses([Source(format="espresense")]), Engine(HOME)
    assert statuses.filters == ["espresense/rooms/+/status"]
    assert statuses.read("espresense/rooms/n1/telemetry", b"offline") is None
    engine.advance(0.0)
    for node, payload in (("n1", b"offline"), ("n2", b"offline"), ("n2", b"online")):
        engine.note_status(*statuses.read(f"espresense/rooms/{node}/status", payload), 0.0)
    alerts = [each for now in range(1, 30) for each in engine.advance(now) if type(each) is Alert]
    assert [(alert.sensor, alert.kind, alert.time) for alert in alerts] == [("n1", "silent", 10)]
    engine.note_status("n1", True, 30.0)
    alerts = [each for now in range(30, 60) for each in engine.advance(now) if type(each) is Alert]
    assert [(alert.sensor, alert.state) for alert in alerts] == [("n1", "resolved")]


@pytest.mark.simulation
@pytest.mark.parametrize(("offline_at", "expected"), [(100, [("n1", "silent")]), (20, []), (-1, [])])
def test_offline_counts_just_after_a_nodes_last_range_but_not_if_ranges_go_on(offline_at, expected):
    reports = list(reports_for(HOUSE, {"phone": stand((7, 5, 1))}, FADING, 100))
    engine, events = Engine(HOME), []
    for now in range(-2, 200):
        for report in (each for each in reports if now - 1 < each.time <= now):
            engine.submit(report, now)
        if now == offline_at:
            engine.note_status("n1", False, now)
        events += engine.advance(now)
    assert Run(engine, events).accused == expected
