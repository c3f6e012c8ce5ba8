"""Whether ranges fit a 2D site far better with its sensors at another height above the targets.

A wrong height lengthens near ranges much and far ones little, for every sensor alike. That is the site's fault, and no
sensor's.
"""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from rangefix.engine.events import Notice
from rangefix.engine.settings import Point, Site
from rangefix.solve.geometry import Floats, extent

LEAST_PLACES, MOST_PLACES, PLACE_SHARE = 6, 40, 0.07
"""It looks at the ranges from that many places, which are this share of the sensors' extent apart."""
WIDTH = 8
"""The nearest sensors of each place."""
RISES = np.array([0.0, -3.0, -2.0, -1.5, -1.0, -0.5, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.5, 8.0])
"""Metres by which the sensors are tried higher."""
CLEARLY_BETTER, LEAST_MISFIT = 1.6, 0.04
"""The misfit must fall by that factor, from at least this many metres, though a common offset is allowed for."""
SOMEWHAT_BETTER, OFFSET_MISFITS = 1.15, 6.0
"""In a small room such an offset hides most of a wrong height. So that factor will do if the rise takes away most of an
offset of over this many times the misfit. To excuse a sensor, the rise need only fit about as well."""
LEAST_SPARE, ROOM_HEIGHT = 2, 4.0
"""A sensor could be accused before there are enough places to warn. So fewer excuse it, if they have that many ranges
beyond what is fitted, the misfit falls further, and the rise is no more than this."""
STEPS = 6


class HeightCheck:
    """`wrong` says whether the heights seem wrong."""

    def __init__(self, site: Site) -> None:
        self._site, self._apart = site, PLACE_SHARE * extent(np.array(list(site.sensors.values())))
        self._places: deque[tuple[Point, Floats]] = deque(maxlen=MOST_PLACES)
        self._seen = self._next = 0
        self.wrong = self._told = False

    def wants(self, position: Point) -> bool:
        """Those of a new place, and any while it excuses the sensors on too few places to warn."""
        return self._site.dimensions == 2 and (self._is_new(position) or (self.wrong and not self._told))

    def _is_new(self, position: Point) -> bool:
        return all(math.dist(position, old) > self._apart for old, _ in self._places)

    def add(self, position: Point, ranges: Mapping[str, float]) -> list[Notice]:
        """Take the ranges as they were reported at a place. Checks grow rarer once there are enough places to warn."""
        rows = sorted(
            (value, *self._site.sensors[name]) for name, value in ranges.items() if name in self._site.sensors
        )
        if len(rows) < 4:
            return []
        held = [*self._places, (position, np.array(rows[:WIDTH] + [(math.nan, *position)] * (WIDTH - len(rows))))]
        if self._is_new(position):
            self._places.append(held[-1])
            self._seen += 1
            if self._seen < self._next:
                return []
            self._next = self._seen + 1 + self._seen // 3 * (self._seen > LEAST_PLACES)
        if sum(np.isfinite(rows[:, 0]).sum() - 2 for _, rows in self._places) - 2 < LEAST_SPARE:
            return []
        places, table = np.array([place for place, _ in held]), np.array([rows for _, rows in held])
        (misfits, offsets), few = _misfits(places, table), self._seen < LEAST_PLACES
        if few:
            misfits[RISES > ROOM_HEIGHT] = math.inf
        best, factor = misfits.argmin(), CLEARLY_BETTER * math.sqrt(max(LEAST_PLACES / self._seen, 1.0))
        margin = SOMEWHAT_BETTER if few else 1.0 / SOMEWHAT_BETTER
        instead = (misfits < margin * misfits[0]) & (2.0 * np.abs(offsets) < abs(offsets[0]))
        self.wrong = bool(misfits[0] > max(factor * misfits[best], LEAST_MISFIT))
        self.wrong |= bool(abs(offsets[0]) > OFFSET_MISFITS * misfits[0] and instead.any())
        before, self._told = self._told, self.wrong and not few
        if before or not self._told:
            return []
        # Ranges cannot tell sensors above the targets from ones as far below.
        lift = float(np.median((table[..., 3] - places[:, 2:])[np.isfinite(table[..., 0])]))
        rise = abs(lift + float(RISES[best])) - abs(lift)
        way = "higher above" if rise > 0 else "nearer to"
        message = (
            f"the ranges fit far better with the sensors about {abs(rise):.1f} m {way} "
            "the targets: give each sensor its height, and set site.target_height"
        )
        return [Notice("height", message)]


def _misfits(positions: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """For each rise, the mean residual and the offset, fitted with the places. Arrays: (rises, places, ranges)."""
    present = ~np.isnan(rows[..., 0])
    ranges, lifts = np.nan_to_num(rows[..., 0]), rows[..., 3] - positions[:, 2:] + RISES[:, None, None]
    points, offsets = np.tile(positions[:, :2], (len(RISES), 1, 1)), np.zeros((len(RISES), 1, 1))
    for step in range(STEPS + 1):
        arrows = points[:, :, None] - rows[..., 1:3]
        distances = np.sqrt((arrows**2).sum(axis=3) + lifts**2 + 1e-12)
        errors = (ranges - distances - offsets) * present
        misfits: Floats = np.abs(errors).sum(axis=(1, 2)) / present.sum()
        if step == STEPS:
            break
        weights = present / (np.abs(errors) + misfits[:, None, None] + 1e-9)
        slopes = arrows / distances[..., None]
        leaning = (slopes * weights[..., None]).swapaxes(2, 3)
        gains = np.linalg.solve(leaning @ slopes + 1e-3 * weights.sum(axis=2)[..., None, None] * np.eye(2), leaning)
        left = (1.0 - (slopes @ gains.sum(axis=3, keepdims=True))[..., 0]) * weights
        change = (left * errors).sum(axis=(1, 2), keepdims=True) / (left.sum(axis=(1, 2), keepdims=True) + 1e-9)
        offsets += change
        points += (gains @ (errors - change)[..., None])[..., 0]
    return misfits, offsets[:, 0, 0]
