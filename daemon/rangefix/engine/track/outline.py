"""What is known of a position before any range: sensors are mostly put up around where the targets go.

A blocked path reads long, and long ranges push a position outwards. So where the ranges are unsure, a place far outside
the sensors' outline is the less likely one. Ranges that are sure overrule that, and so does a site whose targets
are often outside.
"""

import math

import numpy as np

from rangefix.engine.records import DIRECTIONS, Radio, SiteRecord
from rangefix.solve.algebra import ORIGIN, Symmetric, Vector, as_vector, clip, dot, form, plus, times
from rangefix.solve.jit import kernel
from rangefix.solve.maths import exp, log, sqrt
from rangefix.solve.records import Floats

MARGIN_SHARE = 0.08  # Of the sensors' extent: how far beyond their outline a room usually goes.
FIRST_ODDS = 6.0  # That a target is within the margin, until the site has shown otherwise.
PRIOR_POWER = 2.0  # Between two solutions the prior is (1 + (distance beyond / margin)²) to the minus this power.
MAX_SHIFT_SIGMAS = 5.0  # A covariance that allows more says that the ranges disagree, not that blocked paths pushed.
NORMALS = np.array([(math.cos(angle), math.sin(angle)) for angle in np.arange(DIRECTIONS) * 2 * math.pi / DIRECTIONS])


def outline_of(sensors: Floats) -> Floats:
    reach: Floats = (sensors[:, :2] @ NORMALS.T).max(axis=0)
    return reach


@kernel
def outside(radio: Radio, position: Vector) -> tuple[float, Vector]:
    """How far the position is beyond the outline, or 0, and which way."""
    distance, normal = 0.0, ORIGIN
    for side in range(DIRECTIONS):
        beyond = NORMALS[side, 0] * position[0] + NORMALS[side, 1] * position[1] - radio.outline[side]
        if beyond > distance:
            distance, normal = beyond, (NORMALS[side, 0], NORMALS[side, 1], 0.0)
    return distance, normal


@kernel
def margin(radio: Radio) -> float:
    return MARGIN_SHARE * radio.extent


def inside_odds(radio: Radio, places: Floats) -> float:
    """Of a target being within the outline, given the places that targets have been."""
    beyond = (places[:, :2] @ NORMALS.T - radio.outline).max(axis=1) > margin(radio)
    return float((len(beyond) - beyond.sum() + FIRST_ODDS) / (beyond.sum() + 1.0))


@kernel
def outside_cost(radio: Radio, position: Vector) -> float:
    """−ln of the prior, less a constant. It is nothing on a site whose targets are mostly outside."""
    power = PRIOR_POWER * min(radio.inside_odds / FIRST_ODDS, 1.0)
    return power * log(1.0 + (outside(radio, position)[0] / margin(radio)) ** 2)


@kernel
def drawn_in(radio: Radio, position: Vector, covariance: Symmetric) -> Vector:
    """The mean position, given an estimate from the ranges alone: it is within the margin, or else anywhere."""
    distance, normal = outside(radio, position)
    variance = margin(radio) ** 2 + form(covariance, normal)
    odds = radio.inside_odds * exp(-0.5 * distance**2 / variance)
    shift = plus(ORIGIN, -distance / variance * odds / (1.0 + odds), times(covariance, normal))
    most = MAX_SHIFT_SIGMAS * radio.nominal
    return plus(position, most / max(most, sqrt(dot(shift, shift))), shift)


@kernel
def box(site: SiteRecord, radio: Radio) -> tuple[Vector, Vector]:
    """The site's bounds, cut down to the outline and its margin. Where the two do not meet, the bounds stand."""
    reach, room, quarter = radio.outline, margin(radio), DIRECTIONS // 4
    low, high = as_vector(site.low), as_vector(site.high)
    least = -reach[2 * quarter] - room, -reach[3 * quarter] - room, low[2]
    return clip(least, low, high), clip((reach[0] + room, reach[quarter] + room, high[2]), low, high)


@kernel
def within(site: SiteRecord, position: Vector) -> Vector:
    """The nearest position within the site's bounds."""
    x, y, z = clip(position, as_vector(site.low), as_vector(site.high))
    return x, y, z if site.dimensions == 3 else position[2]
