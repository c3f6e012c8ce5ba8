"""Placing by signal strength: rooms, floors, gains, and the limits."""

import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from rangefix.engine.core import Engine
from rangefix.engine.events import Crossing, Fix, Notice
from rangefix.engine.memory import Memory
from rangefix.engine.reports import Report
from rangefix.engine.settings import CalibrationSettings, Settings, Site, TaughtMap, TaughtSensor, WindowSettings, Zone
from rangefix.engine.site.plan import MAX_ENTRIES, Plan
from rangefix.engine.site.polygons import Polygon
from rangefix.engine.store.records import SCAN
from rangefix.engine.strength import layout
from rangefix.engine.strength.follow import NEW_DEVICE
from rangefix.engine.strength.model import PIVOT, POSE, SHADOWING, snapshot_weight
from rangefix.engine.strength.records import DISTANCE, FLOORS
from rangefix.engine.strength.rest import REST_SECONDS
from rangefix.engine.strength.taught import TAUGHT_SHADOWING
from rangefix.engine.strength.tracker import StrengthTracker
from rangefix.study.house import STOREY, House, Signal
from rangefix.study.simulator import follow, stand
from tests.support.homes import Visit
from tests.support.scenes import rms, run

FLAT = House.drawn(np.random.default_rng(1), columns=3, rows=3)
DECIBELS = 11.7
"""In one unit of a learned gain."""


def box(name, left, bottom, right, top):
    return Zone(name, ((left, bottom), (right, bottom), (right, top), (left, top)))


def walks(house, targets, seconds, stay=15):
    rng = np.random.default_rng(2)
    return {target: house.visits(rng, seconds, stay) for target in targets}


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("floors", "reach", "least"), [(1, 16, 0.95), (1, 5, 0.88), (2, 16, 0.95)])
def test_the_room_and_floor_are_right_at_least_as_often_as_the_loudest_node(seed, floors, reach, least):
    visit = Visit(seed, floors, reach=reach)
    floor, room = visit.shares_right(visit.ours)
    assert floor >= 0.98
    assert room >= max(least, visit.shares_right(visit.loudest)[1] - 0.02)
    errors, accuracies = visit.run.errors({"phone": visit.path})
    assert np.mean(errors <= accuracies) >= 0.9
    assert not visit.run.fired


def test_a_room_follows_a_move_soon_holds_its_position_and_is_always_there():
    visit = Visit(3, floors=2)
    assert np.median(visit.delays(visit.ours)) <= min(6, np.median(visit.delays(visit.loudest)))
    assert visit.flickers(visit.ours) <= visit.flickers(visit.loudest)
    rooms = {(zone.floor, zone.name): Polygon(zone.polygon) for zone in visit.house.site().zones}
    assert all(rooms[fix.floor, fix.zone].contains(fix.x, fix.y) for fix in visit.fixes)
    events = [(each.event, each.zone) for each in visit.run.of(Crossing)]
    assert len(events) > 20
    assert all(enter == ("enter", zone) for enter, (_, zone) in zip(events[::2], events[1::2], strict=False))
    right = np.array([(fix.floor, fix.zone) == visit.truth(fix.time) for fix in visit.fixes])
    stated = np.array([fix.zone_probability for fix in visit.fixes])
    assert right.mean() == pytest.approx(stated.mean(), abs=0.1)
    assert right[stated < 0.8].mean() < 0.8 < right[stated >= 0.8].mean()
    good = [(fix.floor, fix.zone) == visit.truth(fix.time) for fix in visit.fixes if fix.quality == "good"]
    assert len(good) > len(visit.fixes) / 2
    assert np.mean(good) > 0.9


def test_devices_of_unlike_power_are_placed_alike():
    gains = {"loud": -9.0, "usual": 0.0, "faint": 8.0}
    paths = dict.fromkeys(gains, walks(FLAT, "a", 600)["a"])
    site = replace(FLAT.site(), zones=())
    result = run(Settings(site), FLAT.reports(paths, Signal(reach=math.inf), 600, 1, gains))
    errors = [rms(result.errors({target: path}, after=120)[0]) for target, path in paths.items()]
    assert max(errors) < min(1.2 * min(errors), 2.2)
    learned = result.engine.export().strength.devices
    assert DECIBELS * (learned["faint"][0] - learned["loud"][0]) == pytest.approx(17, abs=3)


def test_a_sensors_gain_is_learned_stored_and_dropped_when_it_moves():
    site, reports = FLAT.site(), FLAT.reports(walks(FLAT, "abc", 600), Signal(), 600, 1, {"node0-4": 7.0})
    memory = msgspec.json.decode(msgspec.json.encode(run(Settings(site), reports).engine.export()), type=Memory)
    gains = {name: DECIBELS * gain for name, (_, gain) in memory.strength.sensors.items()}
    assert gains.pop("node0-4") > 3.5 > 2.5 > max(map(abs, gains.values()))
    assert Engine(Settings(site), memory).export().strength == memory.strength
    moved = replace(site, sensors=site.sensors | {"node0-4": (1.0, 1.0, 1.0)})
    assert Engine(Settings(moved), memory).export().strength.sensors["node0-4"][1] == 0
    assert Engine(Settings(site, calibration=CalibrationSettings(learn=False)), memory).export().strength is None


def test_nodes_that_hear_each_other_teach_their_gains_and_are_not_tracked():
    paths = {f"node:{name}": stand(place) for name, place in FLAT.nodes.items()} | {"node:stranger": stand((1, 1, 1))}
    reports = FLAT.reports(paths, Signal(period=10), 100, 1, {"node0-4": 7.0})
    result = run(Settings(FLAT.site()), reports)
    gains = {name: DECIBELS * gain for name, (_, gain) in result.engine.export().strength.sensors.items()}
    assert gains.pop("node0-4") > 2.5 > max(map(abs, gains.values()))
    assert (result.fixes, result.engine.target_count) == ([], 0)


def test_a_resting_phone_gains_no_false_confidence():
    paths = {"phone": stand((5.0, 5.0, 1.0))}
    result = run(Settings(replace(FLAT.site(), zones=())), FLAT.reports(paths, Signal(), 1800, 1))
    early, late = (
        np.median([f.accuracy for f in result.fixes if start < f.time < start + 120]) for start in (30, 1650)
    )
    assert late > 0.75 * early
    assert max(abs(DECIBELS * gain) for _, gain in result.engine.export().strength.sensors.values()) < 2


@pytest.mark.parametrize("period", [5, 55])
def test_one_node_gives_its_room_and_a_radius_that_holds_the_room(period):
    site = Site(
        {"a": (2, 2, 1), "b": (6, 2, 1)}, 2, 1.0, zones=(box("A", 0, 0, 4, 4), box("B", 4, 0, 8, 4)), radio="ble"
    )
    fixes = run(Settings(site), [Report("keys", ["b"], [1.2 + k % 2 / 10], k * period) for k in range(20)]).fixes
    assert len(fixes) >= 19
    assert {(fix.zone, fix.quality, fix.sensors) for fix in fixes} == {("B", "degraded", 1)}
    assert min(fix.accuracy for fix in fixes) > 2


def test_zones_that_leave_part_of_the_site_out_can_be_left_and_nested_ones_are_told_apart():
    zones = (box("west", 0, 0, FLAT.xs[2], FLAT.ys[3]), box("corner", 0, 0, FLAT.xs[1], FLAT.ys[1]))
    stops = [(1.5, 1.5, 1), (5, 9, 1), (FLAT.xs[3] - 1, 5, 1), (FLAT.xs[3] - 1, 5.1, 1)]
    reports = FLAT.reports({"phone": follow(stops, 1.0, [60] * 3)}, Signal(), 190, 1)
    result = run(Settings(replace(FLAT.site(), zones=zones)), reports)
    assert [[fix.zone for fix in result.fixes if fix.time < end][-1] for end in (55, 120, 190)] == [
        "corner",
        "west",
        "",
    ]
    assert [each.zone for each in result.of(Crossing)[:2]] == ["west", "corner"]


@pytest.mark.parametrize("beliefs", [5000, 1])
def test_a_large_site_is_followed_in_a_patch_and_past_the_limit_from_each_window(monkeypatch, beliefs):
    monkeypatch.setattr(layout, "MAX_BELIEFS", beliefs)
    office = House.drawn(np.random.default_rng(1), columns=20, rows=4)
    ends = [(2.0, 5.0, 1.0), (office.xs[-1] - 2, 9.0, 1.0)]
    paths = {"east": follow(ends, 0.6), "west": follow(ends[::-1], 0.6)}
    result = run(Settings(office.site()), office.reports(paths, Signal(), 140, 1))
    errors, accuracies = result.errors(paths, after=10)
    assert rms(errors) < 3.2
    assert np.mean(errors <= accuracies) > 0.85


def test_the_grid_coarsens_to_stay_within_its_memory():
    places = np.array([(4.0 * (k % 40), 4.0 * (k // 40), 1.0) for k in range(1600)])
    plan = Plan(Site({}, target_height=1.0), places)
    assert 0.5 * MAX_ENTRIES < plan.prior.size * len(places) < 1.05 * MAX_ENTRIES


def test_a_strength_is_no_range_of_a_timed_sensor():
    site = Site({"a": (0, 0, 0), "b": (4, 0, 0), "c": (0, 3, 0)}, radio="uwb")
    result = run(
        Settings(site),
        [Report("t", "abc", [2.5] * 3, t, radio="ble" if t > 2 else None, from_rssi=t > 2) for t in range(9)],
    )
    assert {fix.time for fix in result.fixes} <= {0, 1, 2}
    assert result.fixes


coordinates = st.sampled_from([0.0, 0.1, 3.0, 7.0, -500.0, 1e6])


@settings(max_examples=40)
@given(
    st.lists(st.tuples(coordinates, coordinates, coordinates), min_size=1, max_size=5),
    st.lists(st.tuples(st.integers(0, 4), st.floats(-1e8, 1e8) | st.floats(0, 9), st.floats(0, 9)), max_size=40),
    st.sampled_from([(), (box("A", 0, 0, 4, 4),), (box("speck", 1, 1, 1.01, 1.01), box("far", 90, 0, 99, 9))]),
    st.sampled_from([None, ((0, 0, 0), (5, 0.1, 3)), ((50, -math.inf, 0), (60, math.inf, 3))]),
    st.sampled_from([2, 3]),
)
def test_any_layout_and_any_ranges_give_finite_fixes_inside_the_bounds(places, samples, zones, bounds, dimensions):
    sensors = {str(number): place for number, place in enumerate(places)}
    times = np.cumsum([gap for *_, gap in samples]).tolist()
    reports = [Report("t", [str(s % len(places))], [r], t) for (s, r, _), t in zip(samples, times, strict=True)]
    result = run(Settings(Site(sensors, dimensions, bounds=bounds, zones=zones, radio="ble")), reports)
    assert result.of(Fix) or not samples or samples[-1][1] <= 0 or result.of(Notice)
    for fix in result.fixes:
        assert math.isfinite(fix.x + fix.y + fix.vx + sum(fix.covariance))
        assert fix.accuracy > 0
        assert len(fix.covariance) == dimensions**2
        assert not bounds or (bounds[0][0] <= fix.x <= bounds[1][0] and bounds[0][1] <= fix.y <= bounds[1][1])


def test_reports_of_strength_wait_for_the_end_of_a_rest_and_keep_their_times():
    engine = Engine(Settings(FLAT.site()))
    engine.advance(100.0)
    for number, node in enumerate(list(FLAT.nodes)[:4]):
        engine.submit(Report("phone", [node], [3.0]), 100.01 + number / 100)
        assert not engine.advance(100.01 + number / 100)
    assert engine.next_due() == 100.0 + REST_SECONDS
    fixes = [event for event in engine.advance(engine.next_due()) if type(event) is Fix]
    assert [(fix.time, fix.sensors) for fix in fixes] == [(pytest.approx(100.04), 4)]
    assert engine.next_due() == 101.0
    assert 0 < engine.patience <= REST_SECONDS


@pytest.mark.parametrize(
    "change", [{"window": WindowSettings(interval=0.0)}, {"site": replace(FLAT.site(), radios={"node0-8": "uwb"})}]
)
def test_nothing_rests_beside_a_timed_sensor_or_with_no_interval(change):
    engine = Engine(replace(Settings(FLAT.site()), **change))
    engine.advance(100.0)
    engine.submit(Report("phone", ["node0-0"], [3.0]), 100.01)
    engine.advance(100.01)
    assert (engine.tally["used"], engine.patience) == (1, 0)


def test_a_report_that_waits_when_the_clock_steps_is_moved_with_it():
    engine = Engine(Settings(FLAT.site()))
    engine.advance(5000.0)
    engine.submit(Report("phone", list(FLAT.nodes)[:4], [3.0] * 4), 5000.1)
    engine.advance(5000.1)
    engine.shift_clock(-3600.0)
    assert [event.time for event in engine.advance(1400.3) if type(event) is Fix] == [pytest.approx(1400.1)]


def test_the_grids_probabilities_are_those_of_the_model_in_a_patch_of_a_larger_site():
    rng, house = np.random.default_rng(4), House.drawn(np.random.default_rng(4), floors=2, columns=9, rows=2)
    tracker = StrengthTracker(Settings(house.site()), list(house.nodes), None)
    grid, scans = tracker.grid, np.zeros(1, SCAN)
    sensors, values = [7, 8, 16, 17, 25], rng.uniform(1.0, 2.0, 5).astype(np.float32)
    grid.nodes["gain"], scans["count"] = rng.normal(0, 0.2, len(grid.nodes)), len(sensors)
    readings = scans["readings"][0, : len(sensors)]
    readings["sensor"], readings["mean"], readings["samples"] = sensors, values, 1
    for slope in (0.9, 0.6):  # The second shows that what is learned reaches the tables.
        model = grid.model[0]
        model["factors"][DISTANCE], model["learns"] = slope, False
        tracker.forget("phone")
        row = tracker.place(scans, ["phone"])[0]
        device, terms = tracker.grid.devices[0], grid.terms[sensors].astype(float)
        left = values - math.log(PIVOT) - grid.nodes["gain"][sensors] - model["usual_gain"]
        floors = np.abs(grid.nodes["cell"][sensors, :1] - [0, 1]) * model["factors"][FLOORS]
        residuals = (left[:, None] - floors)[..., None, None] - np.einsum("stkji,t->skji", terms, model["factors"][:3])
        covariance = np.eye(5) / snapshot_weight(model, 1) + model["gain_variance"] + NEW_DEVICE + POSE
        exact = grid.prior * np.exp(
            -np.einsum("skji,st,tkji->kji", residuals, np.linalg.inv(covariance), residuals) / 2
        )
        patch = np.s_[..., device["patch"][2] : device["patch"][2] + layout.PATCH[2]]
        exact = exact[patch] / exact[patch].sum()
        assert device["patch"][2] > 0
        assert row["level_probability"] == pytest.approx(exact.sum(axis=(1, 2)).max(), abs=1e-4)
        in_zone = (grid.labels[patch] == device["zone"]) * exact
        assert row["zone_probability"] == pytest.approx(in_zone.sum(), abs=1e-3)
        assert tuple(device["cell"] - device["patch"]) == np.unravel_index(exact.argmax(), exact.shape)


def test_a_map_is_trusted_only_where_its_lesson_went():
    def readings_at(point):
        return [math.log(math.dist(point, place)) for place in FLAT.nodes.values()]

    places = [(x / 2, y / 2, 1.0) for x in range(1, 10) for y in range(1, 10)]
    by_sensor = np.transpose([readings_at(place) for place in places]).tolist()
    sensors = {
        name: TaughtSensor(position, [(place, value, 10) for place, value in enumerate(values)])
        for (name, position), values in zip(FLAT.nodes.items(), by_sensor, strict=True)
    }
    tracker = StrengthTracker(Settings(FLAT.site(), taught=TaughtMap(1, places, sensors)), list(FLAT.nodes), None)
    scans = np.zeros(2, SCAN)
    scans["target"], scans["count"] = (0, 1), len(sensors)
    readings = scans["readings"][:, : len(sensors)]
    readings["sensor"], readings["samples"] = range(len(sensors)), 10
    readings["mean"] = readings_at((2, 2, 1)), readings_at((10, 10, 1))
    tracker.place(scans, ["inside", "beyond"])
    assert tracker.grid.devices["shadowing"][:2] == pytest.approx([TAUGHT_SHADOWING, SHADOWING], abs=0.015)


@pytest.mark.parametrize(("loss", "accused"), [(0.0, []), (14.0, [("node1-1", "deaf")])])
def test_a_node_upstairs_is_accused_of_being_deaf_but_not_of_the_phone_going_downstairs(loss, accused):
    rng, house = np.random.default_rng(1), House.drawn(np.random.default_rng(1), floors=2)
    floors = [1] * 70 + [1 if loss else 0] * 60
    stops = [(rng.uniform(0, house.xs[-1]), rng.uniform(0, house.ys[-1]), 1.0 + STOREY * floor) for floor in floors]
    paths, signal = {"phone": follow(stops, 1.0, [0] * len(stops))}, Signal(floor=12.0, reach=math.inf)
    before = [each for each in house.reports(paths, signal, 600, 1) if each.time < 350]
    after = [each for each in house.reports(paths, signal, 600, 1, {"node1-1": loss}) if each.time >= 350]
    result = run(Settings(house.site()), before + after)
    assert (result.accused, result.fixes[-1].floor) == (accused, f"floor{floors[-1]}")
