"""Plane geometry for zones. A query is of one point, for which plain Python is faster than NumPy."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

GRID_CELLS = 64  # Along each axis of the index. More leave fewer polygons to test, but take more memory.


class Polygon:
    """A closed ring of corners, in either direction."""

    def __init__(self, corners: Sequence[tuple[float, float]]) -> None:
        ends = [*corners[1:], corners[0]]
        self._sides = [(*start, *end) for start, end in zip(corners, ends, strict=True) if start != end]
        xs, ys = zip(*corners, strict=True)
        self.box: tuple[float, float, float, float] = (min(xs), min(ys), max(xs), max(ys))
        self.area = abs(sum((x0 + x1 - 2 * xs[0]) * (y1 - y0) for x0, y0, x1, y1 in self._sides)) / 2
        self.perimeter = sum(math.hypot(x1 - x0, y1 - y0) for x0, y0, x1, y1 in self._sides)

    def contains(self, x: float, y: float) -> bool:
        """Whether a ray from the point crosses an odd number of sides."""
        inside = False
        for x0, y0, x1, y1 in self._sides:
            if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
                inside = not inside
        return inside

    def contains_each(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.bool_]:
        """As `contains`, for arrays of points."""
        inside = np.zeros(x.shape, np.bool_)
        for x0, y0, x1, y1 in self._sides:
            if y0 != y1:
                inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return inside

    def depth(self, x: float, y: float) -> float:
        """The distance to the border: positive inside, negative outside."""
        nearest = math.inf
        for x0, y0, x1, y1 in self._sides:
            dx, dy = x1 - x0, y1 - y0
            length = math.hypot(dx, dy)
            along = min(max(((x - x0) * dx + (y - y0) * dy) / length, 0.0), length) / length
            nearest = min(nearest, math.hypot(x - x0 - along * dx, y - y0 - along * dy))
        return nearest if self.contains(x, y) else -nearest

    def crosses_itself(self) -> bool:
        """Whether two sides cross, as they do when the corners are out of order. Touching is no crossing."""
        starts = np.array([complex(x, y) for x, y, _, _ in self._sides])
        sides = np.roll(starts, -1) - starts
        # Entry (i, j) tells how far corner j is to the left of side i.
        left = (sides.conj()[:, None] * (starts[None, :] - starts[:, None])).imag
        left[np.abs(left) < 1e-9 * self.perimeter**2] = 0
        straddles = left * np.roll(left, -1, axis=1) < 0
        return bool((straddles & straddles.T).any())


class Grid:
    """Finds the few polygons that may hold a point, however many there are."""

    def __init__(self, polygons: Sequence[Polygon]) -> None:
        boxes = [polygon.box for polygon in polygons] or [(0.0, 0.0, 1.0, 1.0)]
        left, bottom, right, top = zip(*boxes, strict=True)
        self._width = (max(right) - min(left)) / GRID_CELLS
        self._height = (max(top) - min(bottom)) / GRID_CELLS
        self._cells: dict[tuple[float, float], list[int]] = {}
        for index, polygon in enumerate(polygons):
            first, last = self._cell(*polygon.box[:2]), self._cell(*polygon.box[2:])
            for column in range(int(first[0]), int(last[0]) + 1):
                for row in range(int(first[1]), int(last[1]) + 1):
                    self._cells.setdefault((column, row), []).append(index)

    def near(self, x: float, y: float) -> Sequence[int]:
        """The indices of the polygons that may contain the point, in rising order."""
        return self._cells.get(self._cell(x, y), ())

    def _cell(self, x: float, y: float) -> tuple[float, float]:
        return x // self._width, y // self._height
