"""The grid's rooms, floors and radius."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from rangefix.engine.events import Crossing, Fix, Notice
from rangefix.engine.reports import Report
from rangefix.engine.settings import Settings, Site, Zone
from rangefix.engine.site.polygons import Polygon
from rangefix.study.house import Signal
from rangefix.study.simulator import follow
from tests.conftest import examples
from tests.support.homes import FLAT, Visit
from tests.support.scenes import run


def box(name, left, bottom, right, top):
    return Zone(name, ((left, bottom), (right, bottom), (right, top), (left, top)))


coordinates = st.sampled_from([0.0, 0.1, 3.0, 7.0, -500.0, 1e6])


@pytest.mark.simulation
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


@pytest.mark.parametrize("period", [5, 55])
def test_one_node_gives_its_room_and_a_radius_that_holds_the_room(period):
    site = Site(
        {"a": (2, 2, 1), "b": (6, 2, 1)}, 2, 1.0, zones=(box("A", 0, 0, 4, 4), box("B", 4, 0, 8, 4)), radio="ble"
    )
    fixes = run(Settings(site), [Report("keys", ["b"], [1.2 + k % 2 / 10], k * period) for k in range(20)]).fixes
    assert len(fixes) >= 19
    assert {(fix.zone, fix.quality, fix.sensors) for fix in fixes} == {("B", "degraded", 1)}
    assert min(fix.accuracy for fix in fixes) > 2


@pytest.mark.simulation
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


@examples(40)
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
    assert result.of(Fix) or not samples or samples[-1][1] < 1e-30 or result.of(Notice)
    for fix in result.fixes:
        assert math.isfinite(fix.x + fix.y + fix.vx + sum(fix.covariance))
        assert fix.accuracy > 0
        assert len(fix.covariance) == dimensions**2
        assert not bounds or (bounds[0][0] <= fix.x <= bounds[1][0] and bounds[0][1] <= fix.y <= bounds[1][1])
