"""The ranges seen from each place on the site.

A place holds one keyframe, its newest. So a target that stands still for a week teaches no more than one that
passes by, and the calibration has nothing to drift on.
"""

import math

import numpy as np

from rangefix.engine.store.records import Table

MAX_FRAMES = 600
"""When this many places are filled, places grow."""
FRAMES_PER_SENSOR = 10
MOST_FRAMES = 2000
"""A site with many sensors gets more, up to this."""
WIDTH = 20
"""Ranges in a frame."""
RESTART_FACTOR = 2.5
"""An estimated σ that falls by more than this is not merely settling."""
COARSEN = 1.3
"""How much they grow: enough to free about 40% of the table."""

FRAME = np.dtype(
    [
        ("position", "f8", 3),
        ("sensors", "i8", WIDTH),
        ("ranges", "f8", WIDTH),
        ("jitter", "f8", WIDTH),
        ("present", "?", WIDTH),
        ("weights", "f8", WIDTH),  # From the last round of fitting, or 0.
        ("shifts", "f8", WIDTH),
        ("order", "i8"),
    ]
)


class Keyframes:
    """`spacing` is the side of a place, in metres."""

    def __init__(self, sensors: int) -> None:
        self.spacing = 0.0
        self._table = np.zeros(min(max(MAX_FRAMES, FRAMES_PER_SENSOR * sensors), MOST_FRAMES), FRAME)
        self._rows: dict[tuple[float, ...], int] = {}
        self._added, self._asked = 0, math.inf

    @property
    def frames(self) -> Table:
        return self._table[: len(self._rows)]

    def add(self, taken: Table) -> int:
        """Store the kernel's frames, and return how many are of new places."""
        frames, counts = np.zeros(len(taken), FRAME), taken["count"][:, None]
        frames["position"], frames["order"] = taken["position"], self._added + 1 + np.arange(len(taken))
        frames["present"] = np.arange(WIDTH) < counts
        # With more ranges than fit, each frame leaves out different ones.
        chosen = np.arange(len(taken))[:, None], (np.arange(WIDTH) + frames["order"][:, None] * WIDTH) % counts
        frames["sensors"], frames["ranges"] = taken["sensors"][chosen], taken["ranges"][chosen]
        frames["jitter"] = taken["variances"][chosen]
        self._added, new = self._added + len(taken), 0
        for frame, position in zip(frames, taken["position"].tolist(), strict=True):
            while len(self._rows) == len(self._table):
                self._coarsen()
            before = len(self._rows)
            self._table[self._rows.setdefault(self._place(position), before)] = frame
            new += len(self._rows) - before
        return new

    def resize(self, spacing: float) -> None:
        """Take the first spacing. A far smaller one means that the first noise was wrong, and the frames with it."""
        if spacing < self._asked / RESTART_FACTOR:
            self.spacing = self._asked = spacing
            self._rows = {}

    def purge(self, sensor: int) -> None:
        frames = self.frames
        frames["present"] &= frames["sensors"] != sensor

    def _place(self, position: list[float]) -> tuple[float, ...]:
        x, y, z = position
        return x // self.spacing, y // self.spacing, z // self.spacing

    def _coarsen(self) -> None:
        self.spacing *= COARSEN
        frames = self.frames[np.argsort(self.frames["order"])]
        newest = {self._place(position): row for row, position in enumerate(frames["position"].tolist())}
        self._table[: len(newest)] = frames[list(newest.values())]
        self._rows = {place: row for row, place in enumerate(newest)}
