"""A wall is knowledge and a fault is an alert; a sensor is silent only where it is normally heard."""

import itertools

import msgspec
import numpy as np
import pytest

from rangefix.config.sources import Source
from rangefix.engine.core import Engine
from rangefix.engine.events import Alert, Notice
from rangefix.engine.health.monitor import Monitor
from rangefix.engine.memory import Memory
from rangefix.engine.settings import Settings, Site
from rangefix.study.house import House, Signal
from rangefix.study.simulator import Fault, Radio, follow, stand
from rangefix.wire.peers import read_evidence, write_evidence
from rangefix.wire.status import Statuses
from tests.support.building import ANCHORS, behind_walls
from tests.support.scenes import HOUSE, Run, later, reports_for, run, settings_for, spoiled, walkers
from tests.support.sites import HALL, ROOM

FLAT = settings_for(ANCHORS, None)
HOME = settings_for(HOUSE, None, site=Site(HOUSE, 2, 1.0, radio="ble"))
FADING = Radio(0.5, 0, 0.3, staggered=True)


def stored(engine):
    return msgspec.json.decode(msgspec.json.encode(engine.export()), type=Memory)


@pytest.fixture(scope="module")
def lived_in():
    return run(FLAT, behind_walls(2, 900, seed=1)[1])


def test_walls_raise_no_alert_and_go_on_the_record(lived_in):
    assert lived_in.is_calm
    patches = lived_in.engine.coverage_of("r0")
    assert {patch.state for patch in patches} == {"right", "blocked", "unheard"}
    x, y = np.mean([np.mean(patch.polygon, axis=0) for patch in patches if patch.state == "unheard"], axis=0)
    assert x > 8
    assert y > 4


@pytest.mark.parametrize(("change", "cause"), [(lambda r: r + 2.0, "offset"), (lambda r: None, "silent")])
def test_among_walls_a_fault_is_named_by_the_record_of_an_earlier_run(lived_in, change, cause):
    reports = spoiled(behind_walls(2, 90, seed=2)[1], lambda _, name, r: change(r) if name == "r1" else r)
    assert run(FLAT, later(reports, 3 * 86400), stored(lived_in.engine)).accused == [("r1", cause)]


def test_a_record_survives_a_restart_but_not_a_move_of_its_sensor_or_damage(lived_in):
    memory = stored(lived_in.engine)
    assert Engine(FLAT, memory).export().ledger == memory.ledger
    assert set(Engine(settings_for(ANCHORS | {"r0": (1, 1, 2)}), memory).export().ledger) == set(ANCHORS) - {"r0"}
    memory.ledger["r1"] = msgspec.structs.replace(memory.ledger["r1"], places=b"\xff" * 999)
    assert "r1" not in Engine(FLAT, memory).export().ledger


def test_workers_places_merge_into_the_monitors_record():
    monitor, engines = Monitor(settings_for(HALL)), {(4, 5, 1): Engine(settings_for(HALL))}
    engines[15, 3, 1] = Engine(settings_for(HALL))
    for second, (number, (place, engine)) in itertools.product(range(6), enumerate(engines.items())):
        for report in later(reports_for(HALL, {"tag": stand(place)}, Radio(), 1, second), second):
            engine.submit(report, report.time)
        engine.advance(second + 1.0)
        (page,) = write_evidence("rangefix", f"w{number}", engine.evidence)
        monitor.merge(page.topic, read_evidence(page.payload))
        monitor.judge(second + 1.0 + number / 2)
    both = {tuple(patch.polygon) for engine in engines.values() for patch in engine.coverage_of("a2")}
    assert len(both) >= 2
    assert {tuple(patch.polygon) for patch in monitor.coverage_of("a2")} == both


@pytest.mark.parametrize("waits_below_an_anchor", [False, True])
def test_wrong_heights_give_one_warning_and_accuse_nobody(waits_below_an_anchor):
    true = {name: (x / 2.5, y / 2.5, 3.0) for name, (x, y, _) in HALL.items()}
    paths = walkers(true, 1, 200, seed=3, pause=15)
    reports = reports_for(true, paths, Radio(5, 0.03), 200)
    if waits_below_an_anchor:
        waiting = reports_for(true, {"first": stand((0.4, 0.3, 1.0))}, Radio(5, 0.03), 40)
        reports = itertools.chain(waiting, later(reports, 40))
    result = run(settings_for({name: (x, y, 1.0) for name, (x, y, _) in true.items()}, None), reports)
    assert ["m higher above the targets" in notice.message for notice in result.of(Notice)] == [True]
    assert result.is_calm


@pytest.mark.parametrize("heard", [3, 5])
def test_a_lone_tag_in_a_locker_silences_nobody(heard):
    reports = reports_for(HALL, {"tag": stand((4, 5, 1))}, Radio(2), 200)
    shut = spoiled(reports, lambda report, name, r: r if report.time < 40 or int(name[1:]) <= heard else None)
    assert run(settings_for(HALL), shut).is_calm


def test_an_anchor_that_dies_in_an_empty_hall_is_silent_when_targets_return():
    day = list(reports_for(HALL, walkers(HALL, 3, 60, seed=2), Radio(2), 60))
    morning = spoiled(later(day, 50_000), lambda _, name, r: None if name == "a3" else r)
    (alert,) = run(settings_for(HALL), itertools.chain(day, morning)).fired
    assert (alert.sensor, alert.kind, 50_000 < alert.time < 50_030) == ("a3", "silent", True)


def test_an_alert_gives_the_size_that_the_affected_among_dozens_of_targets_see():
    paths = {f"t{k}": stand(tuple(p.at(0.0))) for k, p in enumerate(walkers(HALL, 36, 1, seed=1).values())}
    reports = reports_for(HALL, paths, Radio(5), 30)
    result = run(
        settings_for(HALL),
        spoiled(reports, lambda each, name, r: r + 2.0 * (name == "a2" and each.time > 5 and int(each.target[1:]) > 3)),
    )
    assert [(alert.sensor, alert.offset) for alert in result.fired] == [("a2", pytest.approx(2.0, abs=0.2))]


@pytest.mark.parametrize("value", [-40.0, 4000.0])
def test_a_range_that_cannot_be_true_names_one_sensor_of_three(value):
    three = {name: ROOM[name] for name in ("a1", "a2", "a3")}
    reports = reports_for(three, walkers(ROOM, 1, 30, seed=1), Radio(1), 30)
    result = run(settings_for(three), spoiled(reports, lambda _, name, r: value if name == "a3" else r))
    assert result.accused == [("a3", "impossible")]


@pytest.mark.parametrize(
    ("change", "cause"),
    [(lambda r: None, "silent"), (lambda r: 2.8 * r, "deaf"), (lambda r: 0.0, "stuck"), (lambda r: 3.3, "stuck")],
)
def test_a_ble_node_is_named_for_being_dead_deaf_or_stuck(change, cause):
    reports = reports_for(HOUSE, walkers(HOUSE, 3, 900, seed=5, speed=0.6, pause=15), FADING, 900)
    result = run(HOME, spoiled(reports, lambda each, name, r: change(r) if name == "n1" and each.time > 550 else r))
    assert result.accused == [("n1", cause)]
    assert result.fired[0].time > 550


@pytest.mark.parametrize(
    "change",
    [
        lambda name, r: 4 * r if name == "n0" else r,
        lambda name, r: None if name == "n0" else r,
        lambda name, r: 3.0 if name == "n0" else None,
    ],
    ids=["steady error", "out of reach", "ghost"],
)
def test_a_resting_phone_accuses_no_node(change):
    reports = reports_for(HOUSE, {"phone": follow([(7, 5, 1), (8, 5.5, 1)], 1.0, [200])}, FADING, 700)
    assert run(HOME, spoiled(reports, lambda each, name, r: change(name, r) if each.time > 200 else r)).is_calm


def test_a_node_that_says_it_is_offline_is_silent_with_no_target_about():
    statuses, engine = Statuses([Source(format="espresense")]), Engine(HOME)
    assert statuses.filters == ["espresense/rooms/+/status"]
    assert statuses.read("espresense/rooms/n1/telemetry", b"offline") is None
    engine.advance(0.0)
    for node, word in (("n1", b"offline"), ("n2", b"offline"), ("n2", b"online")):
        engine.note_status(*statuses.read(f"espresense/rooms/{node}/status", word))
    alerts = [each for now in range(1, 30) for each in engine.advance(now) if type(each) is Alert]
    assert [(alert.sensor, alert.kind, alert.time) for alert in alerts] == [("n1", "silent", 10)]
    engine.note_status("n1", True)
    alerts = [each for now in range(30, 60) for each in engine.advance(now) if type(each) is Alert]
    assert [(alert.sensor, alert.state) for alert in alerts] == [("n1", "resolved")]


@pytest.mark.parametrize(("said_at", "accused"), [(100, [("n1", "silent")]), (20, []), (-1, [])])
def test_offline_counts_just_after_a_nodes_last_range_but_not_if_ranges_go_on(said_at, accused):
    reports = list(reports_for(HOUSE, {"phone": stand((7, 5, 1))}, FADING, 100))
    engine, events = Engine(HOME), []
    for now in range(-2, 200):
        for report in (each for each in reports if now - 1 < each.time <= now):
            engine.submit(report, now)
        if now == said_at:
            engine.note_status("n1", False)
        events += engine.advance(now)
    assert Run(engine, events).accused == accused


def test_from_one_direction_a_move_is_called_an_offset():
    reports = reports_for(HALL, {"tag": stand((4, 5, 1))}, Radio(), 30, faults=[Fault("a2", "moved", 3.0, 8)])
    assert run(settings_for(HALL), reports).accused == [("a2", "offset")]


@pytest.mark.parametrize("seed", [4, 7, 9])
def test_floors_and_a_young_record_make_no_node_deaf(seed):
    rng = np.random.default_rng(seed)
    house = House.drawn(rng, floors=2, columns=2)
    paths = {f"p{number}": house.visits(rng, 300, 20) for number in range(4)}
    assert run(Settings(house.site()), house.reports(paths, Signal(), 300, 1)).is_calm
