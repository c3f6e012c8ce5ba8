"""When fixes come."""

from itertools import pairwise

import pytest

from rangefix.engine.reports import Report
from rangefix.engine.settings import WindowSettings
from tests.support.scenes import place, run, settings_for
from tests.support.sites import ROOM


@pytest.mark.parametrize(("interval", "count"), [(0, 198), (0.1, 50), (1.0, 5)])
def test_the_interval_is_the_least_time_between_fixes(interval, count):
    reports = [
        Report("cart", [name], [5.22], step / 10 + n / 1000) for step in range(50) for n, name in enumerate(ROOM)
    ]
    fixes = run(settings_for(ROOM, window=WindowSettings(interval=interval)), reports).fixes
    assert len(fixes) == count
    assert min(after.time - before.time for before, after in pairwise(fixes)) >= interval - 1e-6


def test_reports_that_come_one_at_a_time_and_seconds_apart_give_fixes():
    reports = [Report("cart", [name], [5.22], 1.2 * step) for step, name in enumerate(list(ROOM) * 5)]
    fixes = run(settings_for(ROOM, None), reports).fixes
    assert len(fixes) == 18
    assert (place(fixes[-1]), fixes[-1].quality) == (pytest.approx((3, 4, 1), abs=0.05), "good")
