"""Reduces a recording to the places that its targets visited, with one range from each sensor at each."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from rangefix.engine.reports import Report
from rangefix.solve.paper import MEDIAN_TO_SIGMA
from rangefix.solve.records import Floats

Indices = NDArray[np.intp]
Series = tuple[Floats, Floats]  # The times and ranges of one sensor to one target.

MAX_RANGES = 5_000_000  # Read from a recording: 80 MB, and a day of a brisk walk. The rest is left unread.
MAX_PLACES = 800  # More add little, since errors last from one place to the next. They are thinned evenly.
MIN_STEP_SECONDS = 0.4  # Between places: half a metre of a walk.
MAX_GAP_PERIODS = 3.5  # Ranges are interpolated over a gap of up to this many periods, which bridges two lost ones.
STILL_SIGMAS = 2.0  # A target is still while the RMS change of its ranges is under this many times what jitter gives.
MIN_SENSORS = 3  # At each place, since two ranges fit any layout.


class Ranges(Struct, frozen=True):
    """Parallel arrays, by range. An `end` below `places` is a place; any other is the sensor `end - places`."""

    sensor: Indices
    end: Indices
    metres: Floats
    places: int


def gather(reports: Iterable[Report], index: Mapping[str, int]) -> Ranges:
    """Collect the ranges of timed reports, which are in time order. A target with a sensor's id is that sensor."""
    places: list[dict[int, float]] = []
    links: list[tuple[int, int, float]] = []
    for target, heard in _series(reports, index).items():
        if target in index:
            others = heard.keys() - {index[target]}
            links += [(sensor, index[target], float(np.median(heard[sensor][1]))) for sensor in sorted(others)]
        elif len(heard) >= MIN_SENSORS:
            places += _places(heard)
    if len(places) > MAX_PLACES:
        places = [places[int(at)] for at in np.linspace(0, len(places) - 1, MAX_PLACES)]
    rows = [(sensor, end, metres) for end, place in enumerate(places) for sensor, metres in place.items()]
    rows += [(sensor, len(places) + other, metres) for sensor, other, metres in links]
    table = np.array(rows, dtype=float).reshape(-1, 3)
    return Ranges(table[:, 0].astype(np.intp), table[:, 1].astype(np.intp), table[:, 2], len(places))


def _series(reports: Iterable[Report], index: Mapping[str, int]) -> dict[str, dict[int, Series]]:
    pairs: dict[str, dict[int, array[float]]] = defaultdict(lambda: defaultdict(lambda: array("d")))
    count = 0
    for report in reports:
        for name, metres in zip(report.sensors, report.ranges, strict=True):
            # A failed exchange is reported as exactly 0. An offset can make a true range negative.
            if name in index and report.time is not None and metres != 0 and math.isfinite(metres):
                pairs[report.target][index[name]].extend((report.time, metres))
                count += 1
        if count >= MAX_RANGES:
            break
    return {
        target: {sensor: (np.array(both[::2]), np.array(both[1::2])) for sensor, both in heard.items()}
        for target, heard in pairs.items()
    }


def _places(heard: Mapping[int, Series]) -> Iterator[dict[int, float]]:
    """One target's places in order, each as its ranges by sensor. A stay, however long, is one place."""
    periods = {sensor: _period(times) for sensor, (times, _) in heard.items()}
    step = max(MIN_STEP_SECONDS, float(np.median(list(periods.values()))))
    times = np.concatenate([times for times, _ in heard.values()])
    _, slots = np.unique(np.floor((times - times.min()) / step), return_inverse=True)
    instants = np.bincount(slots, times) / np.bincount(slots)
    table = np.stack([_resample(instants, *heard[sensor], step, periods[sensor]) for sensor in heard], axis=1)
    table = table[np.isfinite(table).sum(axis=1) >= MIN_SENSORS]
    for stay in _stays(table):
        columns = np.flatnonzero(np.isfinite(stay).any(axis=0))
        medians = np.nanmedian(stay[:, columns], axis=0) if len(stay) > 1 else stay[0, columns]
        yield dict(zip(np.array(list(heard))[columns].tolist(), medians.tolist(), strict=True))


def _period(times: Floats) -> float:
    gaps = np.diff(np.unique(times))
    return float(np.median(gaps)) if len(gaps) else 0.0


def _resample(instants: Floats, times: Floats, metres: Floats, step: float, period: float) -> Floats:
    """A sensor's range at each instant, or NaN. Sensors take turns, and the target moves meanwhile."""
    _, starts = np.unique(np.floor((times - times[0]) / step), return_index=True)
    if len(times) > 2 * len(starts):
        metres = np.array([np.median(part) for part in np.split(metres, starts[1:])])
        times = np.array([np.median(part) for part in np.split(times, starts[1:])])
    after = np.searchsorted(times, instants)
    earlier, later = times[np.maximum(after - 1, 0)], times[np.minimum(after, len(times) - 1)]
    between = (earlier < later) & (later - earlier <= MAX_GAP_PERIODS * max(step, period))
    nearest = np.where(instants - earlier < later - instants, np.maximum(after - 1, 0), after).clip(0, len(times) - 1)
    near = np.where(np.abs(times[nearest] - instants) <= step / 2, metres[nearest], np.nan)
    return np.where(between, np.interp(instants, times, metres), near)


def _stays(table: Floats) -> Iterator[Floats]:
    """Runs of rows over which the target did not move."""
    second_differences = np.abs(np.diff(table, 2, axis=0))  # A steady walk cancels, and leaves six times the variance.
    second_differences = second_differences[np.isfinite(second_differences)]
    jitter = MEDIAN_TO_SIGMA * float(np.median(second_differences)) / math.sqrt(6) if len(second_differences) else 0.0
    start = 0
    for row in range(1, len(table)):
        changes = table[row] - table[start]
        changes = changes[np.isfinite(changes)]
        if not len(changes) or np.mean(changes**2) > 2 * (STILL_SIGMAS * jitter) ** 2:
            yield table[start:row]
            start = row
    if len(table):
        yield table[start:]
