"""What the building does to a sound sensor, as the other sensors' records show it."""

import math
from typing import NamedTuple

import numpy as np

from rangefix.engine.health.cells import RINGS
from rangefix.engine.health.ledger import BLOCKED, EXCESS, PLACES, UNHEARD, VISITED
from rangefix.solve.geometry import Floats

NEARBY = 0.4 ** np.abs(np.subtract.outer(np.arange(RINGS), np.arange(RINGS)))
"""How much one ring says of another. Far paths meet more walls than near ones."""
FIRST_BLOCKED, FIRST_PLACES = 0.1, 2.0
"""Before any record, that share of the places is taken to be blocked, as if this many had been seen."""
FIRST_EXCESS = 4.0
"""Nominal sigmas that a wall adds, counted as one place."""
FIRST_UNHEARD = 0.02
FEW_WALLS = 2.0
"""So many blocked places are as likely to be things passing in an open hall."""
OWN_WEIGHT = 4.0
"""A sensor's own walls count as this many of another's: one that is in a corridor has more of them."""
FREEDOM = 5.0
"""Of Student's t, for an error with no wall: now and then the position is wrong."""
T_PEAK = math.gamma((FREEDOM + 1) / 2) / math.gamma(FREEDOM / 2) / math.sqrt(FREEDOM * math.pi)


class Ring(NamedTuple):
    """Paths of about one length."""

    blocked: float
    """The share that reads long."""
    excess: float
    """By how much, on average."""
    unheard: float
    walls: float
    """How sure it is that the building has any, from 0 to 1."""

    def density(self, error: float, sigma: float) -> float:
        """Of an error at a place that has no record. Walls add a Lomax length, whose tail falls as the cube."""
        wall = 2.0 * self.excess**2 / (self.excess + error) ** 3 if error > 0.0 else 0.0
        return (1.0 - self.blocked) * student(error, sigma) + self.blocked * wall


def student(error: float, sigma: float) -> float:
    return float(T_PEAK / sigma * (1.0 + (error / sigma) ** 2 / FREEDOM) ** (-(FREEDOM + 1) / 2))


class Building:
    """The sum of the sensors' tallies, for each radio."""

    def __init__(self) -> None:
        self._tallies: dict[str, tuple[str, Floats]] = {}
        self._sums: dict[str, Floats] = {}
        self._thickest: dict[str, dict[str, float]] = {}
        self.gaps: dict[str, tuple[float, float]] = {}
        """By radio: the longest recent time for which a sound sensor was missed, and when that ended."""

    def thickest(self, radio: str) -> float:
        """The most that a wall on any record adds."""
        return max(self._thickest.get(radio, {}).values(), default=0.0)

    def update(self, sensor: str, radio: str, tally: Floats, thickest: float) -> None:
        self.remove(sensor)
        self._thickest.setdefault(radio, {})[sensor] = thickest
        self._tallies[sensor] = radio, tally
        self._sums[radio] = self._sums.get(radio, 0.0) + tally

    def remove(self, sensor: str) -> None:
        if old := self._tallies.pop(sensor, None):
            self._sums[old[0]] -= old[1]
            del self._thickest[old[0]][sensor]

    def rings(self, sensor: str, radio: str, nominal: float, record: Floats | None = None) -> list[Ring]:
        """By the other sensors of its radio, and by the walls in a tally of its own `record`."""
        total = self._sums.get(radio, np.zeros((5, RINGS)))
        if (own := self._tallies.get(sensor)) and own[0] == radio:
            total = total - own[1]
        if record is not None:
            total = total + OWN_WEIGHT * record[[BLOCKED, BLOCKED, EXCESS, VISITED, UNHEARD]]
        near = np.maximum(total, 0.0) @ NEARBY
        blocked = (near[BLOCKED] + FIRST_BLOCKED * FIRST_PLACES) / (near[PLACES] + FIRST_PLACES)
        excess = (near[EXCESS] + FIRST_EXCESS * nominal) / (near[BLOCKED] + 1.0)
        unheard = (near[UNHEARD] + FIRST_UNHEARD) / (near[VISITED] + 1.0)
        walls = max(float(total[BLOCKED].sum()), 0.0)
        rows = zip(blocked.tolist(), excess.tolist(), unheard.tolist(), strict=True)
        return [Ring(*row, walls / (walls + FEW_WALLS)) for row in rows]
