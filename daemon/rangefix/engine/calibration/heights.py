"""Checks whether ranges fit a 2D site far better with its sensors at another height above the targets.

A wrong height lengthens near ranges much and far ones little, for every sensor alike. That is a mistake in the
configuration, and no sensor is faulty.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator, Mapping

import numpy as np

from rangefix.engine.events import Notice
from rangefix.engine.measurement.ranging import predict_many
from rangefix.engine.settings import Point, Site
from rangefix.solve.geometry import extent
from rangefix.solve.records import Floats

MIN_PLACES = 6  # For a warning. Fewer can already suppress offset alerts, which might otherwise fire first.
MAX_PLACES = 30  # The newest are kept. More make each check slower.
PLACE_SPACING_SHARE = 0.07  # Of the sensors' extent: how far apart places must be. Nearer ones repeat each other.
NEAREST_SENSORS = 8  # Used at each place, since a wrong height shows most in short ranges.
# The rises that are tried: how much higher the sensors may be. The first is the site as it is configured.
RISES_METRES = np.array([0.0, -3.0, -2.0, -1.5, -1.0, -0.5, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.5, 8.0])
CLEAR_FACTOR = 1.6  # A rise must cut the misfit by this, with a common offset fitted too; by more with few places.
MIN_MISFIT_METRES = 0.04  # A site that fits better than this has too little misfit to go by.
OFFSET_MISFITS = 6.0  # A common offset of this many times the misfit may hide a wrong height, as in a small room.
# A rise that removes most of such an offset need cut the misfit only by this. With few places it may add as much.
SLIGHT_FACTOR = 1.15
MIN_SPARE_RANGES = 2  # Beyond the unknowns of the fit. With none to spare, any height would fit.
EARLY_RISE_METRES = 4.0  # The largest rise that is tried with under `MIN_PLACES`: the height of a room.
ITERATIONS = 6  # Of reweighted Gauss–Newton for each rise. A fixed few bound the cost of a check.


class HeightCheck:
    """`wrong` says whether the heights seem wrong."""

    def __init__(self, site: Site) -> None:
        self._site, self._spacing = site, PLACE_SPACING_SHARE * extent(np.array(list(site.sensors.values())))
        self._places: deque[tuple[Point, Floats]] = deque(maxlen=MAX_PLACES)
        self._seen = self._next_check = 0
        self.wrong = self._warned = False

    def wants(self, position: Point) -> bool:
        """Whether to `add` this place: a new one, or any while the heights seem wrong on too few places to warn."""
        return self._site.dimensions == 2 and (self._is_new(position) or (self.wrong and not self._warned))

    def _is_new(self, position: Point) -> bool:
        return all(math.dist(position, old) > self._spacing for old, _ in self._places)

    def add(self, position: Point, ranges: Mapping[str, float]) -> Iterator[Notice | None]:
        """Take the ranges as they were reported at a place. Checks grow rarer once there are enough places to warn."""
        rows = sorted(
            (value, *self._site.sensors[name]) for name, value in ranges.items() if name in self._site.sensors
        )
        if len(rows) < 4:
            return
        padding = [(math.nan, *position)] * (NEAREST_SENSORS - len(rows))
        held = [*self._places, (position, np.array(rows[:NEAREST_SENSORS] + padding))]
        if self._is_new(position):
            self._places.append(held[-1])
            self._seen += 1
            if self._seen < self._next_check:
                return
            self._next_check = self._seen + 1 + self._seen // 3 * (self._seen > MIN_PLACES)
        if sum(np.isfinite(rows[:, 0]).sum() - 2 for _, rows in self._places) - 2 < MIN_SPARE_RANGES:
            return
        places, table = np.array([place for place, _ in held]), np.array([rows for _, rows in held])
        misfits, offsets = yield from _misfits(places, table)
        few = self._seen < MIN_PLACES
        if few:
            misfits[RISES_METRES > EARLY_RISE_METRES] = math.inf
        best, factor = misfits.argmin(), CLEAR_FACTOR * math.sqrt(max(MIN_PLACES / self._seen, 1.0))
        margin = SLIGHT_FACTOR if few else 1.0 / SLIGHT_FACTOR
        explains_offset = (misfits < margin * misfits[0]) & (2.0 * np.abs(offsets) < abs(offsets[0]))
        self.wrong = bool(misfits[0] > max(factor * misfits[best], MIN_MISFIT_METRES))
        self.wrong |= bool(abs(offsets[0]) > OFFSET_MISFITS * misfits[0] and explains_offset.any())
        before, self._warned = self._warned, self.wrong and not few
        if before or not self._warned:
            return
        # Ranges cannot tell sensors above the targets from ones as far below.
        lift = float(np.median((table[..., 3] - places[:, 2:])[np.isfinite(table[..., 0])]))
        rise = abs(lift + float(RISES_METRES[best])) - abs(lift)
        way = "higher above" if rise > 0 else "nearer to"
        message = (
            f"the ranges fit far better with the sensors about {abs(rise):.1f} m {way} "
            "the targets: give each sensor its height, and set site.target_height"
        )
        yield Notice("height", message)


def _misfits(positions: Floats, rows: Floats) -> Generator[None, None, tuple[Floats, Floats]]:
    """For each rise, the mean residual and the offset, fitted with the places. Arrays: (rises, places, ranges)."""
    present = ~np.isnan(rows[..., 0])
    ranges, sensors = np.nan_to_num(rows[..., 0]), rows[..., 1:] + RISES_METRES[:, None, None, None] * (0, 0, 1)
    points, offsets = np.tile(positions, (len(RISES_METRES), 1, 1)), np.zeros((len(RISES_METRES), 1, 1))
    for step in range(ITERATIONS + 1):
        yield
        distances, directions = predict_many(sensors, points[:, :, None])
        errors = (ranges - distances - offsets) * present
        misfits: Floats = np.abs(errors).sum(axis=(1, 2)) / present.sum()
        if step == ITERATIONS:
            break
        yield
        weights = present / (np.abs(errors) + misfits[:, None, None] + 1e-9)
        jacobians = directions[..., :2]
        weighted = (jacobians * weights[..., None]).swapaxes(2, 3)
        normal = weighted @ jacobians + 1e-3 * weights.sum(axis=2)[..., None, None] * np.eye(2)
        gains = np.linalg.solve(normal, weighted)
        left = (1.0 - (jacobians @ gains.sum(axis=3, keepdims=True))[..., 0]) * weights
        change = (left * errors).sum(axis=(1, 2), keepdims=True) / (left.sum(axis=(1, 2), keepdims=True) + 1e-9)
        offsets += change
        points[..., :2] += (gains @ (errors - change)[..., None])[..., 0]
    return misfits, offsets[:, 0, 0]
