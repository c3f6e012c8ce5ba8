"""A sensor's residual map, which the docs call its record: its range error at each place, and where it is heard."""

import math

import numpy as np
from numpy.typing import NDArray

from rangefix.engine.hearing.reach import Places
from rangefix.engine.site.cells import CELLS
from rangefix.solve.records import Floats, Integers

MAX_PLACES = 400  # Of one sensor, to bound memory. The least visited place makes room for a new one.
MAX_SITE_PLACES = 200_000  # Of all sensors together: about 4 MB of stored rows.
MEMORY_SECONDS = 30.0  # Seconds of data that a place keeps. Older data fades, so that the map follows the furniture.
WALL_SIGMAS = 2.5  # A place is blocked if it reads this many nominal sigmas long. Less would take noise for walls.
MIN_WALL_SECONDS = 3.0  # Of data before a place's ranges are discounted: a target on the stairs is no wall.
MAX_STORED_VALUE = 1e18  # A larger one is taken for damage. Its square still fits a float32.
_COLUMNS = ("checked", "error", "variance", "heard", "missed")
STORED = np.dtype([("cell", "<u2"), *((name, "<f4") for name in _COLUMNS)])
# A place's seconds of data behind its mean error, that mean and its variance, the seconds for which the sensor heard
# targets there and did not, and the error of the last few seconds there, which may not be in the mean yet.
CHECKED, ERROR, VARIANCE, HEARD, MISSED, LATEST = range(len(_COLUMNS) + 1)


class ResidualMap:
    """One sensor's places: a row of `rows` for each of `cells`."""

    def __init__(self, capacity: int, stored: bytes = b"") -> None:
        self._capacity = capacity
        self._index: dict[int, int] = {}
        self.cells: Integers = np.zeros(0, np.int64)
        self.rows: Floats = np.zeros((0, LATEST + 1))
        whole = stored[: len(stored) - len(stored) % STORED.itemsize]
        for cell, *values in np.frombuffer(whole, STORED)[:capacity].tolist():
            if _is_valid(cell, values):
                self.at(cell)[:] = *values, values[ERROR] if values[CHECKED] else math.nan

    def at(self, cell: int) -> Floats:
        """The cell's row, which is made if need be."""
        number = self._index.get(cell)
        if number is None:
            if (number := len(self.cells)) < self._capacity:
                self.cells = np.concatenate([self.cells, [cell]])
                self.rows = np.concatenate([self.rows, np.empty((1, LATEST + 1))])
            else:
                number = int(np.argmin(self.rows[:, HEARD] + self.rows[:, MISSED] / 2))
                del self._index[int(self.cells[number])]
            self._index[cell], self.cells[number], self.rows[number] = number, cell, (0.0,) * LATEST + (math.nan,)
        row: Floats = self.rows[number]
        return row

    def add_error(self, cell: int, error: float, seconds: float) -> None:
        row = self.at(cell)
        checked, mean, variance, *_ = row.tolist()
        checked = min(checked + seconds, MEMORY_SECONDS)
        share, deviation = min(seconds / checked, 1.0), error - mean
        row[CHECKED], row[ERROR] = checked, mean + share * deviation
        row[VARIANCE] = (1.0 - share) * (variance + share * deviation**2)

    def add_latest(self, cell: int, error: float, share: float) -> None:
        row = self.at(cell)
        latest = row.item(LATEST)
        row[LATEST] = error if math.isnan(latest) else latest + share * (error - latest)

    def add_hearing(self, cell: int, heard: float, missed: float) -> None:
        row = self.at(cell)
        heard, missed = heard + row.item(HEARD), missed + row.item(MISSED)
        kept = MEMORY_SECONDS / max(heard + missed, MEMORY_SECONDS)
        row[HEARD], row[MISSED] = kept * heard, kept * missed

    def forget_errors(self) -> None:
        self.rows[:, [CHECKED, ERROR, VARIANCE, LATEST]] = 0.0, 0.0, 0.0, math.nan

    def hearing(self) -> Places:
        return Places(self.cells, self.rows[:, HEARD], self.rows[:, MISSED])

    def mark_walls(self, walls: NDArray[np.float32], nominal: float, own_offset: float) -> None:
        """Write the mean squared error that calibration leaves at each blocked place into the sensor's row."""
        excess = self.rows[:, ERROR] - own_offset
        blocked = (excess > WALL_SIGMAS * nominal) & (self.rows[:, CHECKED] >= MIN_WALL_SECONDS)
        if walls[CELLS] or blocked.any():
            walls[self.cells], walls[CELLS] = blocked * (excess**2 + self.rows[:, VARIANCE]), True

    def export(self) -> bytes:
        stored = np.zeros(len(self.cells), STORED)
        for name, column in zip(("cell", *_COLUMNS), (self.cells, *self.rows.T), strict=False):
            stored[name] = column
        return stored.tobytes()


def _is_valid(cell: int, values: list[float]) -> bool:
    checked, error, variance, heard, missed = values
    return cell < CELLS and all(0 <= each < MAX_STORED_VALUE for each in (checked, abs(error), variance, heard, missed))
