"""The ranges seen from each place on the site.

A place holds one keyframe, its newest. So a target that stands still for a week teaches no more than one that
passes by, and the calibration has nothing to drift on.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from rangefix.engine.records import Frame, Position
from rangefix.solve.records import Array, Count, FlagArray, IntegerArray, Record, Table

LEAST_FRAMES = 600  # The table's size. When it is full, places grow. This many are fitted in milliseconds.
FRAMES_PER_SENSOR = 10  # A site with many sensors gets more,
MOST_FRAMES = 2000  # up to what one tick can fit.
WIDTH = 20  # Ranges in a frame. The cost of a fit grows as the square.
RESTART_FACTOR = 2.5  # An estimated σ that falls by more than this is not merely settling.
COARSEN_FACTOR = 1.3  # By which places grow: enough to free about 40% of the table.


class Keyframe(Record):
    position: Position
    sensors: Annotated[IntegerArray, WIDTH]
    ranges: Annotated[Array, WIDTH]  # m, as reported.
    jitter: Annotated[Array, WIDTH]  # m²
    present: Annotated[FlagArray, WIDTH]
    weights: Annotated[Array, WIDTH]  # 1/m²: from the last round of fitting, or 0.
    shifts: Annotated[Array, WIDTH]  # m: likewise.
    order: Count  # In which they were taken.


class Keyframes:
    """`spacing` is the side of a place, in metres."""

    def __init__(self, sensors: int) -> None:
        self.spacing = 0.0
        self._table = Keyframe.zeros(min(max(LEAST_FRAMES, FRAMES_PER_SENSOR * sensors), MOST_FRAMES))
        self._rows: dict[tuple[float, ...], int] = {}
        self._added, self._asked = 0, math.inf

    @property
    def frames(self) -> Table[Keyframe]:
        return self._table[: len(self._rows)]

    def add(self, taken: Table[Frame]) -> int:
        """Store the kernel's frames, and return how many are of new places."""
        frames, counts = Keyframe.zeros(len(taken)), taken[Frame.count][:, None]
        frames[Keyframe.position] = taken[Frame.position]
        frames[Keyframe.order] = self._added + 1 + np.arange(len(taken))
        frames[Keyframe.present] = np.arange(WIDTH) < counts
        # With more ranges than fit, each frame leaves out different ones.
        chosen = np.arange(len(taken))[:, None], (np.arange(WIDTH) + frames[Keyframe.order][:, None] * WIDTH) % counts
        frames[Keyframe.sensors], frames[Keyframe.ranges] = taken[Frame.sensors][chosen], taken[Frame.ranges][chosen]
        frames[Keyframe.jitter] = taken[Frame.variances][chosen]
        self._added, new = self._added + len(taken), 0
        table, new_rows = _as_bytes(self._table), _as_bytes(frames)
        for frame, position in zip(new_rows, taken[Frame.position].tolist(), strict=True):
            while len(self._rows) == len(self._table):
                self._coarsen()
            before = len(self._rows)
            table[self._rows.setdefault(self._place(position), before)] = frame
            new += len(self._rows) - before
        return new

    def resize(self, spacing: float) -> None:
        """Take the first spacing. A far smaller one means that the first noise was wrong, and the frames with it."""
        if spacing < self._asked / RESTART_FACTOR:
            self.spacing = self._asked = spacing
            self._rows = {}

    def purge(self, sensor: int) -> None:
        frames = self.frames
        frames[Keyframe.present] &= frames[Keyframe.sensors] != sensor

    def _place(self, position: list[float]) -> tuple[float, ...]:
        x, y, z = position
        return x // self.spacing, y // self.spacing, z // self.spacing

    def _coarsen(self) -> None:
        self.spacing *= COARSEN_FACTOR
        frames = self.frames[np.argsort(self.frames[Keyframe.order])]
        newest = {self._place(position): row for row, position in enumerate(frames[Keyframe.position].tolist())}
        self._table[: len(newest)] = frames[list(newest.values())]
        self._rows = {place: row for row, place in enumerate(newest)}


def _as_bytes(frames: Table[Keyframe]) -> NDArray[np.uint8]:
    """NumPy copies a row of bytes ten times as fast as a record, which it takes field by field."""
    return np.asarray(frames).view(np.uint8).reshape(len(frames), -1)
