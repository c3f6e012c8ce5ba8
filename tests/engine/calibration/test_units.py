"""Ranges in another unit."""

import math

import pytest

from rangefix.engine.calibration.units import likely_unit
from rangefix.engine.events import Fix, Notice
from rangefix.engine.settings import Site
from tests.support.scenes import rounds, run, settings_for
from tests.support.sites import HALL, ROOM

pytestmark = pytest.mark.simulation


@pytest.mark.parametrize("sigma", [0.1, None])
def test_ranges_in_feet_give_no_good_fix_and_a_warning_that_says_so(sigma):
    result = run(settings_for(ROOM, sigma), rounds([17.13] * 4, 300))
    assert not result.of(Fix, quality="good")
    assert ["feet" in notice.message for notice in result.of(Notice)] == [True]
    assert not result.fired


@pytest.mark.parametrize(("radio", "factor", "unit"), [("uwb", 3.28, "ft"), ("ble", 3.28, "m"), ("ble", 100, "cm")])
def test_signal_strength_that_reads_three_times_long_is_not_taken_for_feet(radio, factor, unit):
    ranges = {name: factor * math.dist(position, (8, 5, 1)) for name, position in HALL.items()}
    assert likely_unit(Site(HALL, 2, 1.0, radio=radio), [ranges]) == unit
