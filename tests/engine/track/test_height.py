"""Floors, and the side of the sensors' plane."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from rangefix.engine.events import Crossing, Fix
from rangefix.engine.reports import Report
from rangefix.engine.settings import Floor, Site, Zone
from rangefix.study.simulator import Radio, follow, simulate, wander
from tests.support.scenes import place, rms, rounds, run, settings_for
from tests.support.sites import HALL, ROOM

CORNERS = [(0, 0), (10, 0), (10, 8), (0, 8), (5, 8)]
SENSORS = {f"{k}-{n}": (x, y, 3 * k + 2.5) for k in range(3) for n, (x, y) in enumerate(CORNERS)}
FLOORS = (Floor("cellar", (0, 3), 0.4), Floor("ground", (3, 6), 4.0), Floor("attic", (6, 9), 7.6))
ROOMS = tuple(Zone("Room", ((0, 0), (10, 0), (10, 8), (0, 8)), floor=floor.name) for floor in FLOORS)
SITE = Site(SENSORS, 2, 0.4, zones=ROOMS, radio="uwb", floors=FLOORS)
PATH = follow([(2, 2, 4), (8, 5, 4), (8, 3, 7.6), (3, 6, 7.6), (2, 2, 0.4), (6, 3, 0.4), (6, 4, 0.4)], 1.0, [8] * 6)


def through_concrete(report):
    """Only the sensors of the target's own floor hear it."""
    level = str(SITE.level_at(PATH.at(report.time)[2]))
    heard = [pair for pair in zip(report.sensors, report.ranges, strict=True) if pair[0][0] == level]
    return Report(report.target, *zip(*heard, strict=True), report.time)


@pytest.mark.parametrize(("side", "z"), [("below", 1), ("above", 4)])
def test_in_3d_under_one_ceiling_the_side_is_chosen(side, z):
    for fix in run(settings_for(ROOM, site=Site(ROOM, 3, side=side)), rounds([5.22] * 4)).fixes:
        assert place(fix) == pytest.approx((3, 4, z), abs=0.1)
        assert len(fix.covariance) == 9


def test_in_3d_a_target_in_the_ceiling_is_unsure_of_height_and_can_leave_it():
    fixes = run(settings_for(ROOM, site=Site(ROOM, 3)), rounds([4.99] * 4) + rounds([5.22] * 4, 80, start=3)).fixes
    assert place(fixes[29]) == pytest.approx((3, 4, 2.5), abs=0.11)
    assert fixes[29].covariance[8] > 20 * fixes[29].covariance[0]
    assert fixes[-1].z < 2
    assert fixes[-1].z == pytest.approx(1, abs=2 * math.sqrt(fixes[-1].covariance[8]))


@pytest.mark.simulation
def test_a_drone_is_followed_through_the_plane_of_anchors_of_little_height():
    sensors = {name: (x / 1.6, y / 1.4, 0.4 + 1.8 * (k % 2)) for k, (name, (x, y, _)) in enumerate(HALL.items())}
    path = wander(np.random.default_rng(3), (1, 1, 0.3), (11, 8, 3.5), 90, 1.5, 2)
    result = run(settings_for(sensors, site=Site(sensors, 3)), simulate(sensors, {"drone": path}, Radio(), 90, 3))
    heights = np.array([(fix.z, path.at(fix.time)[2]) for fix in result.of(Fix)])
    assert heights[:, 1].max() > 3
    assert rms(heights[:, 0] - heights[:, 1]) < 0.25


@pytest.mark.simulation
@pytest.mark.parametrize(("dimensions", "heard"), [(2, through_concrete), (2, lambda r: r), (3, lambda r: r)])
def test_a_tag_is_placed_on_its_floor_at_that_floors_height(dimensions, heard):
    reports = map(heard, simulate(SENSORS, {"tag": PATH}, Radio(rate=5), PATH.times[-1], 1))
    result = run(settings_for(SENSORS, site=replace(SITE, dimensions=dimensions)), reports)
    level = [fix for fix in result.fixes if np.ptp(PATH.at([fix.time - 3, fix.time])[:, 2]) < 1e-6]
    assert len(level) > 200
    assert all(fix.floor == SITE.floor_at(PATH.at(fix.time)[2]).name for fix in level)
    assert rms([np.linalg.norm(PATH.at(fix.time) - (fix.x, fix.y, fix.z)) for fix in level]) < 0.15
    assert [each.floor for each in result.of(Crossing, event="enter")] == ["ground", "attic", "ground", "cellar"]
    assert not result.fired
