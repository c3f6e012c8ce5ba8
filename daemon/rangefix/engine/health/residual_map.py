"""A sensor's residual map, which the docs call its record: its range error at each place, and where it is heard."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rangefix.engine.health.cells import CELLS, RINGS, SECTORS, ring_of
from rangefix.solve.records import Floats

MAX_PLACES = 400  # Of one sensor, to bound memory. The least visited place makes room for a new one.
MAX_SITE_PLACES = 200_000  # Of all sensors together: about 4 MB of stored rows.
MEMORY_SECONDS = 30.0  # Seconds of data that a place keeps. Older data fades, so that the map follows the furniture.
WALL_SIGMAS = 2.5  # A place is blocked if it reads this many nominal sigmas long. Less would take noise for walls.
MIN_WALL_SECONDS = 3.0  # Of data before a place's ranges are discounted: a target on the stairs is no wall.
STORED = np.dtype([("cell", "<u2"), *((name, "<f4") for name in ("checked", "error", "variance", "heard", "missed"))])
MAX_STORED_VALUE = 1e18  # A larger one is taken for damage. Its square still fits a float32.
# Rows of a tally, by ring: places checked, those blocked, the sum of their errors, places visited, and those unheard.
PLACES, BLOCKED, EXCESS, VISITED, UNHEARD = range(5)


@dataclass(slots=True)
class Place:
    """The statistics of one cell."""

    checked: float = 0.0  # Seconds of data behind the mean error and its variance.
    error: float = 0.0
    variance: float = 0.0
    heard: float = 0.0  # Seconds for which the sensor heard targets here.
    missed: float = 0.0  # Seconds for which it did not.
    latest: float = field(init=False)  # The newest error, which may not be in the mean yet.

    def __post_init__(self) -> None:
        self.latest = self.error if self.checked else math.nan

    def add_error(self, error: float, seconds: float) -> None:
        self.checked = min(self.checked + seconds, MEMORY_SECONDS)
        share, deviation = min(seconds / self.checked, 1.0), error - self.error
        self.error += share * deviation
        self.variance = (1.0 - share) * (self.variance + share * deviation**2)

    def add_hearing(self, heard: float, missed: float) -> None:
        self.heard, self.missed = self.heard + heard, self.missed + missed
        total = self.heard + self.missed
        if total > MEMORY_SECONDS:
            self.heard, self.missed = MEMORY_SECONDS / total * self.heard, MEMORY_SECONDS / total * self.missed


class ResidualMap:
    """One sensor's places, by cell."""

    def __init__(self, capacity: int, stored: bytes = b"") -> None:
        self.capacity = capacity
        rows = np.frombuffer(stored[: len(stored) - len(stored) % STORED.itemsize], STORED)[:capacity].tolist()
        self.places = {cell: Place(*values) for cell, *values in rows if _is_valid(cell, values)}
        self.age = sum(place.checked for place in self.places.values())  # Seconds of data, over all places.

    def at(self, cell: int) -> Place:
        place = self.places.get(cell)
        if place is None:
            if len(self.places) >= self.capacity:
                del self.places[min(self.places, key=lambda old: self.places[old].heard + self.places[old].missed / 2)]
            place = self.places[cell] = Place()
        return place

    def checked(self) -> list[tuple[int, Place]]:
        return [item for item in self.places.items() if item[1].checked]

    def heard_beyond(self, cell: int) -> float:
        """The most seconds for which the sensor was heard further out on a ray through the cell."""
        further = (self.places.get(cell + step * SECTORS) for step in (1, 2, 3))
        return max((place.heard for place in further if place and not place.missed), default=0.0)

    def last_ring(self) -> int:
        """The farthest ring in which the sensor is mostly heard, or −1."""
        return max((ring_of(cell) for cell, place in self.places.items() if place.heard > place.missed), default=-1)

    def tally(self, nominal: float, recorded: bool = False) -> Floats:
        """Count the places of each ring, by their newest errors or, if `recorded`, by their mean errors."""
        checked, blocked, excess, visited, unheard = rows = [[0.0] * RINGS for _ in range(5)]
        for cell, place in self.places.items():
            ring = ring_of(cell)
            error = (place.error if place.checked else math.nan) if recorded else place.latest
            if not math.isnan(error):
                checked[ring] += 1
                if error > WALL_SIGMAS * nominal:
                    blocked[ring] += 1
                    excess[ring] += error
            if place.heard or place.missed:
                visited[ring] += 1
                unheard[ring] += place.missed / (place.heard + place.missed)
        return np.array(rows)

    def mark_walls(self, walls: NDArray[np.float32], nominal: float, own_offset: float) -> None:
        """Write the mean squared error that calibration leaves at each blocked place into the sensor's row."""
        for cell, place in self.checked():
            excess = place.error - own_offset
            if excess > WALL_SIGMAS * nominal and place.checked >= MIN_WALL_SECONDS:
                walls[cell], walls[CELLS] = excess**2 + place.variance, True
            elif walls[cell]:
                walls[cell] = 0.0

    def export(self) -> bytes:
        rows = [(cell, p.checked, p.error, p.variance, p.heard, p.missed) for cell, p in self.places.items()]
        return np.array(rows, STORED).tobytes()


def _is_valid(cell: int, values: list[float]) -> bool:
    checked, error, variance, heard, missed = values
    return cell < CELLS and all(0 <= each < MAX_STORED_VALUE for each in (checked, abs(error), variance, heard, missed))
