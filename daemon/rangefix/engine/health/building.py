"""How sound sensors err in this building, pooled over the places that those of one radio have seen.

Errors are in nominal σ. Most are noise. The rest are long, as behind a wall, or short, as when walls misplace a target.
"""

import math
from typing import NamedTuple

import numpy as np

from rangefix.engine.health.residual_map import WALL_SIGMAS
from rangefix.engine.hearing.reach import Reach
from rangefix.solve.records import Floats

OPEN_PLACES = 0.8  # The odds of walls fall by e for this many exact places, since among walls few fit within a σ.
PRIOR_PLACES = 4.0  # So a new one starts with one path blocked in this many.
LEAST_SHARE = 1e-4  # Of paths that err lastingly, even in an open hall. It bounds what one observation can show.
PRIOR_EXCESS_SIGMAS = 6.0  # By how much such a path errs, with the weight of one place.
PRIOR_MOVES = 20.0  # One in this many of a target's moves is taken to cross a wall's edge, with the weight of one.
T_PEAK = 8 / (3 * math.pi * math.sqrt(5))  # The density at 0 of Student's t with five degrees of freedom.


class Counts(NamedTuple):
    """What one sensor's places add to the statistics."""

    places: float = 0.0
    long: float = 0.0
    long_sum: float = 0.0
    short: float = 0.0
    short_sum: float = 0.0
    squares: float = 0.0  # Of the errors, each cut off at `WALL_SIGMAS`.
    moves: float = 0.0  # Of a target, between two of its observations,
    steps: float = 0.0  # and those at which the error jumped.

    @staticmethod
    def of(errors: Floats, moves: float = 0.0, steps: float = 0.0) -> Floats:
        long, short, squares = errors > WALL_SIGMAS, errors < -WALL_SIGMAS, np.minimum(errors**2, WALL_SIGMAS**2).sum()
        longs, shorts = np.count_nonzero(long), np.count_nonzero(short)
        return np.array([len(errors), longs, errors @ long, shorts, -errors @ short, squares, moves, steps])


class Errors(NamedTuple):
    """The distribution of a sound sensor's error at a place of which nothing is known."""

    long: float  # The share of paths that read long,
    long_size: float  # and their mean excess.
    short: float
    short_size: float
    variance: float  # What the building adds to the noise of the others.
    steady: float  # The odds against a jump, when a target moves a little.

    def density(self, error: Floats, variance: Floats) -> Floats:
        """The excess has a Lomax distribution, whose cubic tail allows for a thicker wall than any yet seen."""
        is_long = error > 0
        share, size = np.where(is_long, self.long, self.short), np.where(is_long, self.long_size, self.short_size)
        beyond = size + np.abs(error)
        clear = (1.0 - self.long - self.short) * student_density(error, variance + self.variance)
        density: Floats = clear + 2.0 * share * size**2 / (beyond * beyond * beyond)
        return density


def student_density(error: Floats, variance: Floats) -> Floats:
    """Its tails allow for a position that is sometimes wrong."""
    spread = 1.0 + error * error / (5.0 * variance)
    density: Floats = T_PEAK / (np.sqrt(variance) * spread * spread * spread)
    return density


class Building:
    """Of one radio."""

    def __init__(self) -> None:
        self.reach = Reach()
        self._counts: dict[str, Floats] = {}
        self._total = np.zeros(len(Counts._fields))

    def update(self, sensor: str, counts: Floats) -> None:
        self._total += counts - self._counts.get(sensor, 0.0)
        self._counts[sensor] = counts

    def errors(self, sensor: str, own: Floats | float = 0.0) -> Errors:
        """By the other sensors' newest errors, and those of the sensor's `own` that are known to be no fault."""
        seen = Counts(*np.maximum(self._total - self._counts.get(sensor, 0.0) + own, 0.0).tolist())
        doubt, places = math.exp(min(seen.squares - seen.places, 0.0) / OPEN_PLACES), seen.places + PRIOR_PLACES
        return Errors(
            (seen.long + doubt) / places + LEAST_SHARE,
            (seen.long_sum + PRIOR_EXCESS_SIGMAS) / (seen.long + 1.0),
            (seen.short + doubt / PRIOR_PLACES) / places + LEAST_SHARE,
            (seen.short_sum + PRIOR_EXCESS_SIGMAS) / (seen.short + 1.0),
            seen.squares / (seen.places + 1.0),
            (seen.moves + PRIOR_MOVES) / (seen.steps + 1.0),
        )
