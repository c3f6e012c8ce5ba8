"""The ranges seen from each place on the site.

A place holds one keyframe, its newest. So a target that stands still for a week teaches little more than one that
passes by: only a rare stray fix gives it another place.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rangefix.engine.records import NONE, Frame
from rangefix.solve.records import Table

MAX_FRAMES = 1000  # For one radio. They are fitted in a few milliseconds.


class Keyframes:
    def __init__(self) -> None:
        self._table, self._count = Frame.zeros(MAX_FRAMES), 0
        self._places = np.zeros((3, MAX_FRAMES))  # Each stays where it began, or a slow target would take it along.

    @property
    def frames(self) -> Table[Frame]:
        return self._table[: self._count]

    def add(self, taken: Table[Frame], spacing: float) -> Iterator[None]:
        """Each renews the nearest place within `spacing`. A full table gives up the one with the most neighbours."""
        table = _as_bytes(self._table)
        for frame, position in zip(_as_bytes(taken).copy(), taken[Frame.position].copy(), strict=True):
            yield
            squares = np.square(self._places[:, : self._count] - position[:, None]).sum(axis=0)
            if self._count and squares.min() < spacing**2:
                row = int(squares.argmin())
            else:
                row = self._count if self._count < MAX_FRAMES else int(self._table[Frame.neighbours].argmax())
                self._places[:, row], self._count = position, max(self._count, row + 1)
            table[row] = frame

    def purge(self, sensor: int) -> None:
        sensors = self.frames[Frame.sensors]
        sensors[sensors == sensor] = NONE


def _as_bytes(frames: Table[Frame]) -> NDArray[np.uint8]:
    """NumPy copies a row of bytes ten times as fast as a record, which it takes field by field."""
    return np.asarray(frames).view(np.uint8).reshape(len(frames), -1)
