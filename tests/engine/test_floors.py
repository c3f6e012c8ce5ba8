"""Floors, for radios that time their ranges."""

import numpy as np
import pytest
from msgspec.structs import replace

from rangefix.engine.events import Crossing
from rangefix.engine.reports import Report
from rangefix.engine.settings import Floor, Site, Zone
from rangefix.study.simulator import Radio, follow, simulate
from tests.support.scenes import rms, run, settings_for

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
