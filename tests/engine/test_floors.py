"""The one rule by which the motion filter and the grid name a floor."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from rangefix.engine import floors
from rangefix.engine.core import Engine
from rangefix.engine.events import Fix
from rangefix.engine.records import NONE, Target
from rangefix.engine.replay import drive
from rangefix.engine.reports import Report
from rangefix.engine.settings import Floor, Site
from tests.support.scenes import run, settings_for

CORNERS = [(0, 0), (10, 0), (10, 8), (0, 8), (5, 8)]
SENSORS = {f"{z}-{n}": (x, y, z) for z in (1.0, 4.0) for n, (x, y) in enumerate(CORNERS)}
SITE = Site(SENSORS, 2, 1.0, floors=(Floor("down", (0, 2.5), 1.0), Floor("up", (2.5, 5), 4.0)))


def standing(z, start, count, loss=1.0):
    """Exact ranges from that height. Those from a sensor at another are `loss` times as long."""
    ranges = [math.dist(at, (4, 3, z)) * (1.0 if at[2] == z else loss) for at in SENSORS.values()]
    return [Report("t", list(SENSORS), ranges, start + turn / 2) for turn in range(count)]


@pytest.mark.parametrize(
    ("probabilities", "held", "floor", "unsure"),
    [
        ([0.45, 0.55, 0.0], NONE, 5, True),
        ([0.45, 0.55, 0.0], 4, 4, True),
        ([0.40, 0.60, 0.0], 4, 5, True),
        ([0.10, 0.10, 0.8], 5, 6, False),
    ],
)
def test_a_floor_stays_until_another_is_clearly_likelier(probabilities, held, floor, unsure):
    target = Target.zeros(1)[0]
    floors.choose(target, 4, np.array(probabilities), held)
    assert (target.floor, target.floor_unsure) == (floor, unsure)


@pytest.mark.parametrize(("radio", "loss"), [("uwb", 1.0), ("ble", 2.0)])
def test_half_way_up_the_stairs_a_fix_is_ambiguous_and_at_the_top_it_is_not(radio, loss):
    reports = standing(2.5, 0, 8, loss) + standing(4.0, 4, 40, loss)
    fixes = run(settings_for(SENSORS, 1.0, site=replace(SITE, radio=radio)), reports).fixes
    assert {fix.quality for fix in fixes if fix.time < 4} == {"ambiguous"}
    assert {(fix.floor, fix.quality == "ambiguous") for fix in fixes if fix.time > 20} == {("up", False)}


def test_a_track_is_no_longer_unsure_of_its_floor_once_the_site_has_none():
    engine = Engine(settings_for(SENSORS, 1.0, site=SITE))
    before = [each for each in drive(engine, standing(2.5, 0, 8)) if type(each) is Fix]
    engine.reconfigure(settings_for(SENSORS, 1.0, site=Site(SENSORS, 2, 2.5)), 4.0)
    after = [each for each in drive(engine, standing(2.5, 4, 8)) if type(each) is Fix]
    assert (before[-1].quality, after[0].quality) == ("ambiguous", "good")
