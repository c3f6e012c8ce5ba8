"""What a whole record says, in a building where one path in thirty is blocked."""

import math
from types import SimpleNamespace

import numpy as np

from rangefix.engine.health.building import Building, Counts
from rangefix.engine.health.finding import News
from rangefix.engine.health.standing import standing_log_odds
from rangefix.engine.site.cells import cell_of

CELLS = np.array([cell_of(far, side * far, 0) for far in (10, 16, 24, 36) for side in (-0.2, 0.2)])
CORNER = np.array([(0, 0, 2), (40, 10, 2), (40, -10, 2), (20, 0, 2)])
MIDDLE = np.vstack([CORNER, -CORNER[1:]])
STEADY = np.array([7.0, 7.5, 6.5, 7.0, 8.0, 6.5, 7.0, 7.5])
SURE = math.log(99)


def log_odds(site, errors, seconds=600.0):
    building = Building()
    building.update("others", Counts.of(np.array([1.0, -1.0] * 30 + [6.0] * 2)))
    stats = SimpleNamespace(timed=True, nominal=1.5)
    return standing_log_odds(
        News("a", (0, 0, 2), site, None, building, stats, 0.0, 1.0), CELLS, errors, float(np.median(errors)), seconds
    )


def test_the_same_error_towards_the_whole_site_is_a_fault():
    assert log_odds(CORNER, STEADY) > SURE


def test_it_may_be_a_wall_while_half_of_the_site_is_unseen():
    assert log_odds(MIDDLE, STEADY) < SURE


def test_it_may_be_a_wall_in_the_first_minute():
    assert log_odds(CORNER, STEADY, seconds=60.0) < SURE


def test_it_may_be_walls_if_it_differs_from_path_to_path():
    assert log_odds(CORNER, np.array([4.0, 10.0, 5.0, 12.0, 7.0, 4.5, 13.0, 8.0])) < SURE
