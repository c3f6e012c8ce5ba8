"""Checks whether ranges fit a site better in some unit other than metres."""

from collections.abc import Generator, Iterator, Mapping, Sequence

import numpy as np

from rangefix.engine.events import Notice
from rangefix.engine.measurement.ranging import predict
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.settings import METRES_PER_UNIT, Site, Unit
from rangefix.solve.geometry import extent
from rangefix.solve.records import Floats

MAX_SNAPSHOTS = 5  # Targets in one check. More would take longer and give the same answer.
MAX_SENSORS = 12  # Of each target, to bound the cost of the grid search.
GOOD_FIT_SHARE = 0.04  # Of the sensors' extent: a misfit that a radio's noise explains.
MAX_ERROR_SHARE = 0.3  # Of that extent: the most that a range counts as off by, so that one outlier does not decide.
CLEAR_FACTOR = 2.5  # Another unit must fit this many times better than metres. Less risks a false warning.
HEADROOM_METRES = 3.0  # How far below or above the sensors a target may be. Unbounded, depth explains any long ranges.
GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, 21)] * 2), axis=-1).reshape(-1, 2)  # The points that are tried.
ZOOMS = (1.0, 0.15, 0.02)  # The grid's size in each pass. Each reaches a little over one step of the pass before.
CHECK_TICKS = 60  # Between checks while the unit is right, since it seldom changes.
MISREAD_TICKS = 5  # Between checks while it is wrong, so that a correction is soon noticed.
UNIT_NAMES = {"cm": "centimetres", "mm": "millimetres", "km": "kilometres", "ft": "feet", "in": "inches"}


class UnitCheck:
    """Looks at a running site now and then. `misread` says whether its ranges seem not to be metres."""

    def __init__(self, site: Site, scale: float) -> None:
        self._site, self._scale = site, scale
        self._wait = 0
        self.misread = False

    def is_due(self) -> bool:
        """Call once a tick."""
        self._wait -= 1
        return self._wait <= 0

    def check(self, snapshots: Sequence[Mapping[str, float]]) -> Iterator[Notice | None]:
        unit = yield from _search(self._site, snapshots, self._scale)
        if unit is None:
            return
        before, self.misread = self.misread, unit != "m"
        self._wait = MISREAD_TICKS if self.misread else CHECK_TICKS
        if self.misread and not before:
            yield Notice("unit", unit_warning(unit))


def likely_unit(site: Site, snapshots: Sequence[Mapping[str, float]], scale: float = 1.0) -> Unit | None:
    """The unit that the ranges seem to be in, once divided by `scale`; None if there are too few to tell.

    Each snapshot holds one target's ranges by sensor, from about the same time.
    """
    search = _search(site, snapshots, scale)
    while True:
        try:
            next(search)
        except StopIteration as end:
            unit: Unit | None = end.value
            return unit


def _search(site: Site, snapshots: Sequence[Mapping[str, float]], scale: float) -> Generator[None, None, Unit | None]:
    """`likely_unit`, with pauses."""
    known = [[name for name in each if name in site.sensors][:MAX_SENSORS] for each in snapshots]
    problems = [
        (np.array([site.sensors[name] for name in names]), np.array([each[name] for name in names]) / scale)
        for names, each in zip(known, snapshots, strict=True)
        if len(names) > site.dimensions
    ][:MAX_SNAPSHOTS]
    if not (problems and site.has_plan):
        return None
    # A weak transmitter alone makes ranges from signal strength three times too long.
    is_timed = not any(is_strength(site.radio_of(name)) for names in known for name in names)
    misfits: dict[Unit, float] = {}
    for unit, metres in METRES_PER_UNIT.items():  # Metres come first.
        if is_timed or unit != "ft":
            each = []
            for sensors, ranges in problems:
                each.append((yield from _misfit(site, sensors, ranges * metres)))
            misfits[unit] = float(np.median(each))
        if misfits["m"] <= 2 * GOOD_FIT_SHARE:
            return "m"
    best = min(misfits, key=misfits.__getitem__)
    return best if misfits[best] <= GOOD_FIT_SHARE and misfits["m"] > CLEAR_FACTOR * misfits[best] else "m"


def unit_warning(unit: Unit) -> str:
    return (
        f"the ranges fit the sensors' positions only as {UNIT_NAMES[unit]}: send metres, "
        f'set unit = "{unit}" in [[sources]], or correct the positions'
    )


def _misfit(site: Site, sensors: Floats, ranges: Floats) -> Generator[None, None, float]:
    """The mean residual at the best point of a grid that closes in."""
    size = extent(sensors)
    heights = np.array([site.target_height])
    if site.dimensions == 3:
        heights = np.linspace(sensors[:, 2].min() - HEADROOM_METRES, sensors[:, 2].max() + HEADROOM_METRES, 9)
    centre, reach = sensors[:, :2].mean(axis=0), size + float(np.median(np.abs(ranges)))
    for zoom in ZOOMS:
        yield
        points = centre + zoom * reach * GRID
        distances, _ = predict(tuple(sensors.T), (points[:, :1], points[:, 1:], heights[:, None, None]))
        misfits = np.minimum(np.abs(distances - ranges) / size, MAX_ERROR_SHARE).mean(axis=2).min(axis=0)
        centre = points[misfits.argmin()]
    return float(misfits.min())
