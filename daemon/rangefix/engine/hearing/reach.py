"""The chance that a sound, listening sensor misses a target that others hear, by where the target is.

It is estimated in three steps, each the prior of the next: from all the radio's sensors at that distance, from this
sensor at that distance, and from this sensor near that place.
"""

from typing import NamedTuple

import numpy as np

from rangefix.engine.site.cells import CELLS, SECTORS, correlation
from rangefix.solve.records import Floats, Integers

NEXT_RING_WEIGHT = 0.3  # Of what is known one ring nearer or further.
SITE_PLACES = 2.0  # The site's chance counts as this many of a sensor's own places, since reach differs between them.
KNOWN_PLACES = 4.0  # Its own count as no more than this, since the next direction may be another matter.
LEAST_CHANCE = 0.07  # Something may stand in the way anywhere.
KNOWN_SECONDS = 1.5  # The most that a sensor's past near a place counts for, since things get moved.
MEMORY_SECONDS = 10_000.0  # Of data at one distance. Older data fades, so that the model follows the building.


class Places(NamedTuple):
    """The cells in which one sensor has heard or missed targets, and for how many seconds."""

    cells: Integers
    heard: Floats
    missed: Floats


class Reach:
    """Of one radio."""

    def __init__(self) -> None:
        self._heard, self._missed = ([0.0] * (CELLS // SECTORS + 1) for _ in range(2))
        self.missing: set[str] = set()
        """The sensors that have ever missed a target."""

    def note(self, cell: int, heard: float, missed: float) -> None:
        """Add the seconds for which a working sensor heard or missed a target."""
        ring = cell // SECTORS
        totals = self._heard[ring] + heard, self._missed[ring] + missed
        self._heard[ring], self._missed[ring] = _at_most(MEMORY_SECONDS, *totals)

    def usual_chance(self, cell: int) -> float:
        """Of any sensor. Being heard further out counts, and being missed nearer in. With no data it is a half."""
        ring = cell // SECTORS
        heard = self._heard[ring] + NEXT_RING_WEIGHT * self._heard[ring + 1]
        missed = self._missed[ring] + NEXT_RING_WEIGHT * self._missed[ring - 1]
        return (missed + 0.5) / (heard + missed + 1.0)

    def own_chance(self, cell: int, places: Places, unrecorded: Integers) -> float:
        """Of the sensor with these places, anywhere at that distance. It has also missed in the `unrecorded` cells."""
        alike = _same_distance(cell, places.cells) / np.maximum(places.heard + places.missed, 1.0)
        heard, missed = _at_most(KNOWN_PLACES, float(alike @ places.heard), float(alike @ places.missed))
        missed += float(_same_distance(cell, unrecorded).sum())
        return max((missed + SITE_PLACES * self.usual_chance(cell)) / (heard + missed + SITE_PLACES), LEAST_CHANCE)


def seconds_near(cell: int, places: Places, blur: float) -> tuple[float, float]:
    """For how long the sensor has heard targets near a cell, and missed them. Its own chance counts as one more."""
    alike = correlation(cell, places.cells, blur)
    return _at_most(KNOWN_SECONDS, float(alike @ places.heard), float(alike @ places.missed))


def _at_most(total: float, heard: float, missed: float) -> tuple[float, float]:
    kept = total / max(heard + missed, total)
    return kept * heard, kept * missed


def _same_distance(cell: int, others: Integers) -> Floats:
    return NEXT_RING_WEIGHT ** np.abs(others // SECTORS - cell // SECTORS)
