"""Ranges in another unit."""

import pytest

from rangefix.engine.events import Fix, Notice
from tests.support.scenes import rounds, run, settings_for
from tests.support.sites import ROOM

pytestmark = pytest.mark.simulation


@pytest.mark.parametrize("sigma", [0.1, None])
def test_ranges_in_feet_give_no_good_fix_and_a_warning_that_says_so(sigma):
    result = run(settings_for(ROOM, sigma), rounds([17.13] * 4, 300))
    assert not result.of(Fix, quality="good")
    assert ["feet" in notice.message for notice in result.of(Notice)] == [True]
    assert not result.fired
