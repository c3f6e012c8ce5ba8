"""Weighs a fault that a sensor's whole record shows: one that was there from the start, or came on slowly."""

import math

import numpy as np

from rangefix.engine.health import odds
from rangefix.engine.health.finding import PRIOR_LOG_ODDS, News
from rangefix.engine.site.cells import unseen_share
from rangefix.solve.records import Floats, Integers

TOUR_SECONDS = 150.0  # How long targets on the move usually take to come by a given room.
MEDIAN_DEVIATION = 0.6745  # Of a standard normal variable.


def standing_log_odds(news: News, cells: Integers, errors: Floats, size: float, seconds: float) -> float:
    """`errors` are those at the places `cells` after `seconds` of checks, and `size` their median, in `News.sigma`.

    Whatever adds the same to every path into the site needs mending, be it a wall. So a shadow is an excuse only as far
    as it adds more to some paths than to others, or may leave clear what has not been seen: a direction, or early on
    the sensor's own room.
    """
    usual = news.profile
    unseen = unseen_share(cells, news.site[:, :2] - news.position[:2])
    early = math.exp(-((seconds / TOUR_SECONDS) ** 2))
    variance = (float(np.median(np.abs(errors - size))) / MEDIAN_DEVIATION) ** 2 - odds.STEP_VARIANCE
    share = min(max(unseen, early, variance / (1.0 + (odds.WALL_SPREAD * size) ** 2)), 1.0)
    profile = usual._replace(long_shadow=share * usual.long_shadow, short_shadow=share * usual.short_shadow)
    sound = odds.Sound(profile, news.building.errors(news.name), news.blur, 0.0, odds.OFFSET_SIGMAS**2)
    some = slice(None, None, 1 + len(cells) // odds.MAX_VISITS)
    return PRIOR_LOG_ODDS + float(odds.weigh(odds.Visits.of_places(cells[some], errors[some]), sound).log_ratios[0])
