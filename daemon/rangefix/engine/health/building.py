"""The site's NLOS statistics: how often walls lengthen or block a sound sensor's ranges, from the residual maps."""

import math

import numpy as np
from msgspec import Struct

from rangefix.engine.health.cells import RINGS
from rangefix.engine.health.residual_map import BLOCKED, EXCESS, PLACES, UNHEARD, VISITED
from rangefix.solve.records import Floats

# The weight of one ring's counts in another's statistics. It falls off, since far paths meet more walls than near ones.
RING_WEIGHTS = 0.4 ** np.abs(np.subtract.outer(np.arange(RINGS), np.arange(RINGS)))
PRIOR_BLOCKED_SHARE = 0.1  # Of places, before any is mapped. More blames a new site's long ranges on walls.
PRIOR_PLACES = 2.0  # The weight of that prior. It is small, so that a few real places outweigh it.
PRIOR_EXCESS_SIGMAS = 4.0  # What a wall is assumed to add, in nominal sigmas, with the weight of one place.
PRIOR_UNHEARD_SHARE = 0.02  # Of places where a sound sensor is not heard, with the weight of one place.
DOUBTFUL_WALL_PLACES = 2.0  # This many blocked places are as likely to be things passing in an open hall as walls.
OWN_WALL_WEIGHT = 4.0  # A sensor's own walls count this many times another's, since one in a corridor has more.
T_DEGREES = 5.0  # Of freedom of Student's t, for a clear path. Its tails allow for a position that is sometimes wrong.
T_PEAK = math.gamma((T_DEGREES + 1) / 2) / math.gamma(T_DEGREES / 2) / math.sqrt(T_DEGREES * math.pi)  # Density at 0.


class Ring(Struct, frozen=True, gc=False):
    """The NLOS statistics of paths of about one length."""

    blocked: float  # The share of paths that read long.
    excess: float  # How much too long those read, on average.
    unheard: float  # The share of places where a sensor is not heard.
    walls: float  # The confidence that the building has any walls, from 0 to 1.

    def density(self, error: float, sigma: float) -> float:
        """The probability density of an error at an unmapped place. A wall adds a Lomax length, with a cubic tail."""
        wall = 2.0 * self.excess**2 / (self.excess + error) ** 3 if error > 0.0 else 0.0
        return (1.0 - self.blocked) * student_density(error, sigma) + self.blocked * wall


def student_density(error: float, sigma: float) -> float:
    return float(T_PEAK / sigma * (1.0 + (error / sigma) ** 2 / T_DEGREES) ** (-(T_DEGREES + 1) / 2))


class Building:
    """Sums the tallies of the sensors' residual maps, for each radio."""

    def __init__(self) -> None:
        self._tallies: dict[str, tuple[str, Floats, float]] = {}
        self._sums: dict[str, Floats] = {}
        self.gaps: dict[str, tuple[float, float]] = {}
        """By radio: the longest recent gap in a sound sensor's ranges, and when it ended."""

    def thickest(self, radio: str) -> float:
        """The largest error on any residual map of the radio."""
        return max((thickest for own, _, thickest in self._tallies.values() if own == radio), default=0.0)

    def update(self, sensor: str, radio: str, tally: Floats, thickest: float) -> None:
        self.remove(sensor)
        self._tallies[sensor] = radio, tally, thickest
        self._sums[radio] = self._sums.get(radio, 0.0) + tally

    def remove(self, sensor: str) -> None:
        if old := self._tallies.pop(sensor, None):
            self._sums[old[0]] -= old[1]

    def walls(self, sensor: str, radio: str) -> float:
        """`Ring.walls` of `rings`, without the cost of the rest."""
        return _confidence(self._others(sensor, radio))

    def rings(self, sensor: str, radio: str, nominal: float, own_tally: Floats | None = None) -> list[Ring]:
        """The statistics of each ring, from the radio's other sensors and from the walls in `own_tally`."""
        total = self._others(sensor, radio)
        if own_tally is not None:
            total = total + OWN_WALL_WEIGHT * own_tally[[BLOCKED, BLOCKED, EXCESS, VISITED, UNHEARD]]
        near = np.maximum(total, 0.0) @ RING_WEIGHTS
        blocked = (near[BLOCKED] + PRIOR_BLOCKED_SHARE * PRIOR_PLACES) / (near[PLACES] + PRIOR_PLACES)
        excess = (near[EXCESS] + PRIOR_EXCESS_SIGMAS * nominal) / (near[BLOCKED] + 1.0)
        unheard = (near[UNHEARD] + PRIOR_UNHEARD_SHARE) / (near[VISITED] + 1.0)
        return list(map(Ring, blocked.tolist(), excess.tolist(), unheard.tolist(), [_confidence(total)] * RINGS))

    def _others(self, sensor: str, radio: str) -> Floats:
        total, own = self._sums.get(radio, np.zeros((5, RINGS))), self._tallies.get(sensor)
        return total - own[1] if own and own[0] == radio else total


def _confidence(tally: Floats) -> float:
    walls = max(float(tally[BLOCKED].sum()), 0.0)
    return walls / (walls + DOUBTFUL_WALL_PLACES)
