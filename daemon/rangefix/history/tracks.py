"""Where targets were: thinning their samples, and what follows from those that are kept.

A *run* is a stretch in which a target was followed without a break. Within one, it is taken to move in a straight line
from each sample to the next. Each function takes samples that are `in_order`.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from rangefix.history.samples import TEXT, Floats, Integers, Mask, Samples, Series

TRACKS = Series("tracks", name=TEXT, time=1000, x=100, y=100, z=100, accuracy=100, zone=TEXT, floor=TEXT, after_gap=1)
"""On a site with no plan, the lengths are missing."""

MAX_GAP_SECONDS = 120.0  # A longer wait for a fix ends a run, even if the target was not lost, as in an outage.
KEPT_SECONDS = 60.0  # A target at rest keeps one sample in this long.
REACH_SECONDS = MAX_GAP_SECONDS + KEPT_SECONDS  # So no two neighbours in a run are further apart than this.
TOLERANCE_METRES = 0.25  # How far a thinned track may pass from a sample: about the error of a good UWB fix,
TOLERANCE_SHARE = 0.25  # or this share of the sample's `accuracy`, if that is more.


class Stay(Struct):
    """A time that a target spent in one zone, without a break."""

    start: float
    end: float
    zone: Annotated[str, Meta(description="Empty outside all zones.")]
    floor: str | None


def thinned(samples: Samples) -> Samples:
    """Douglas and Peucker's method, with each error measured at the sample's own time."""
    starts = _run_starts(samples) | samples.changes("zone", "floor")
    kept = starts | np.roll(starts, -1) | (np.diff(samples["time"] // KEPT_SECONDS, prepend=0) != 0)
    tolerance = np.fmax(TOLERANCE_SHARE * samples["accuracy"], TOLERANCE_METRES)
    while len(loose := np.flatnonzero(~kept)):
        before, after = (np.flatnonzero(kept)[np.cumsum(kept)[loose] + side] for side in (-1, 0))
        x, y = (_between(samples, axis, before, after, samples["time"][loose]) - samples[axis][loose] for axis in "xy")
        errors, worst = np.nan_to_num(np.hypot(x, y) / tolerance[loose]), np.ones(len(samples))
        np.maximum.at(worst, before, errors)
        if not (is_needed := (errors > 1) & (errors == worst[before])).any():
            break
        kept[loose[is_needed]] = True
    return samples.where(kept)


def at_times(samples: Samples, since: float, until: float, fraction: float = 0.0) -> Samples:
    """Each target's place at each whole second plus `fraction`, from `since` and before `until`, while it had one."""
    times = samples["time"]
    before = np.flatnonzero(~_run_starts(samples)) - 1
    first, last = (np.ceil(np.clip(times[before + side], since, until) - fraction) for side in (0, 1))
    counts = (last - first).astype(int)
    moments = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum()) + fraction
    before = np.repeat(before, counts)
    placed = samples.where(before)
    for axis in "xyz":
        placed[axis][:] = np.round(_between(samples, axis, before, before + 1, moments), 2)
    placed["time"][:] = moments
    return placed


def stays(blocks: Iterable[Samples]) -> Iterator[Stay]:
    """Of one target, whose samples come a block at a time. In a run, each stay ends as the next begins."""
    stay: Stay | None = None
    for block in blocks:
        breaks = _follows_gap(block, stay.end if stay else -math.inf)
        starts = breaks | block.changes("zone", "floor")
        is_edge = starts | np.roll(starts, -1)
        rows = block.where(is_edge).rows("time", "zone", "floor")
        for (time, zone, floor), is_break in zip(rows, breaks[is_edge].tolist(), strict=True):
            if stay and not is_break:
                stay.end = time
            if stay is None or is_break or (stay.zone, stay.floor) != (zone or "", floor):
                yield from filter(None, [stay])
                stay = Stay(time, time, zone or "", floor)
    yield from filter(None, [stay])


def _run_starts(samples: Samples) -> Mask:
    return samples.changes("name") | _follows_gap(samples)


def _follows_gap(samples: Samples, earlier: float = -math.inf) -> Mask:
    """`earlier` is the time of the sample before these. Samples that were never stored leave a gap with no mark."""
    follows: Mask = (samples["after_gap"] > 0) | (np.diff(samples["time"], prepend=earlier) > REACH_SECONDS)
    return follows


def _between(samples: Samples, axis: str, before: Integers, after: Integers, moments: Floats) -> Floats:
    times, values = samples["time"], samples[axis]
    share = (moments - times[before]) / (times[after] - times[before])
    between: Floats = values[before] + share * (values[after] - values[before])
    return between
