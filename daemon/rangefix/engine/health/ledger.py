"""Each sensor's record, place by place: how long it reads there, and whether it hears targets there at all."""

import math
from collections.abc import Iterator

import numpy as np

from rangefix.engine.health.cells import CELLS, RINGS, SECTORS, ring_of
from rangefix.engine.store.records import Table
from rangefix.solve.geometry import Floats

MAX_PLACES, MAX_SITE_PLACES = 400, 200_000
"""Of one sensor, and of all. The least visited makes room."""
MEMORY = 30.0
"""Seconds at a place. Older ones fade, so that the record follows the furniture."""
WALL_SIGMAS = 2.5
"""A place is blocked if the sensor reads this many nominal sigmas long there."""
WALL_SECONDS = 3.0
"""Ranges are discounted only once a place has this long on the record: a target on the stairs is no wall."""
STORED = np.dtype([("cell", "<u2"), *((name, "<f4") for name in ("checked", "error", "variance", "heard", "missed"))])
MAX_STORED = 1e18
PLACES, BLOCKED, EXCESS, VISITED, UNHEARD = range(5)
"""Rows of a tally, by ring: places checked, those blocked and the sum of their errors; places visited, and unheard."""


class Place:
    """`checked`, `heard` and `missed` are seconds. `latest` is the newest error, be it not yet on the record."""

    __slots__ = ("checked", "error", "heard", "latest", "missed", "variance")

    def __init__(
        self, checked: float = 0, error: float = 0, variance: float = 0, heard: float = 0, missed: float = 0
    ) -> None:
        self.checked, self.error, self.variance, self.heard, self.missed = checked, error, variance, heard, missed
        self.latest = error if checked else math.nan

    def add_error(self, error: float, seconds: float) -> None:
        self.checked = min(self.checked + seconds, MEMORY)
        share, apart = min(seconds / self.checked, 1.0), error - self.error
        self.error += share * apart
        self.variance = (1.0 - share) * (self.variance + share * apart**2)

    def add_hearing(self, heard: float, missed: float) -> None:
        kept = min(1.0, MEMORY / (self.heard + self.missed + heard + missed))
        self.heard, self.missed = kept * (self.heard + heard), kept * (self.missed + missed)


class Page:
    """One sensor's places."""

    def __init__(self, capacity: int, stored: bytes = b"") -> None:
        self.capacity = capacity
        rows = np.frombuffer(stored[: len(stored) - len(stored) % STORED.itemsize], STORED)[:capacity].tolist()
        self.places = {cell: Place(*figures) for cell, *figures in rows if _is_sound(cell, figures)}
        self.age = sum(place.checked for place in self.places.values())
        """Seconds for which targets have checked the sensor."""

    def at(self, cell: int) -> Place:
        place = self.places.get(cell)
        if place is None:
            if len(self.places) >= self.capacity:
                del self.places[min(self.places, key=lambda old: self.places[old].heard + self.places[old].missed / 2)]
            place = self.places[cell] = Place()
        return place

    def checked(self) -> Iterator[tuple[int, Place]]:
        return ((cell, place) for cell, place in self.places.items() if place.checked)

    def heard_beyond(self, cell: int) -> float:
        """The most seconds for which the sensor was heard further out on a ray through the cell."""
        further = (self.places.get(cell + step * SECTORS) for step in (1, 2, 3))
        return max((place.heard for place in further if place and not place.missed), default=0.0)

    def last_ring(self) -> int:
        """The farthest in which it is mostly heard, or −1."""
        return max((ring_of(cell) for cell, place in self.places.items() if place.heard > place.missed), default=-1)

    def tally(self, nominal: float, recorded: bool = False) -> Floats:
        """Of the newest errors, or of those on the record."""
        rows = [[0.0] * RINGS for _ in range(5)]
        for cell, place in self.places.items():
            ring = ring_of(cell)
            error = (place.error if place.checked else math.nan) if recorded else place.latest
            if not math.isnan(error):
                rows[PLACES][ring] += 1
                if error > WALL_SIGMAS * nominal:
                    rows[BLOCKED][ring] += 1
                    rows[EXCESS][ring] += error
            if place.heard or place.missed:
                rows[VISITED][ring] += 1
                rows[UNHEARD][ring] += place.missed / (place.heard + place.missed)
        return np.array(rows)

    def mark_walls(self, walls: Table, nominal: float, own_offset: float) -> None:
        """Write the mean squared error that calibration leaves at each blocked place into the sensor's row."""
        for cell, place in self.checked():
            excess = place.error - own_offset
            if excess > WALL_SIGMAS * nominal and place.checked >= WALL_SECONDS:
                walls[cell], walls[CELLS] = excess**2 + place.variance, True
            elif walls[cell]:
                walls[cell] = 0.0

    def export(self) -> bytes:
        rows = [(cell, p.checked, p.error, p.variance, p.heard, p.missed) for cell, p in self.places.items()]
        return np.array(rows, STORED).tobytes()


def _is_sound(cell: int, figures: list[float]) -> bool:
    checked, error, variance, heard, missed = figures
    return cell < CELLS and all(0 <= each < MAX_STORED for each in (checked, abs(error), variance, heard, missed))
