"""The part of a lesson that teaches rooms: its samples, cut into snapshots like those that the engine takes."""

import math

import numpy as np
from msgspec.structs import replace

from rangefix.config.taught import MAX_SNAPSHOTS
from rangefix.engine.measurement.strength import USUAL_ROUND_SECONDS, snapshot_seconds
from rangefix.engine.settings import Site, Stretch
from rangefix.engine.site.plan import Plan
from rangefix.solve.records import Floats
from rangefix.study.places import LEVEL, SENSOR, TIME, VALUE, X, Y
from rangefix.study.truth import Stay, Truth

STEP_SHARE = 0.5
"""Of a snapshot's length, from one to the next."""
LONGEST_GAP = 60.0
"""Seconds. A longer gap between a sensor's readings is an absence, and says nothing of its rate."""
DIGITS = 2
"""Of a reading, and of a position: a tenth of a decibel, and a centimetre."""


def stretches_of(
    site: Site, plan: Plan | None, names: list[str], heard: dict[str, Floats], walks: dict[str, Floats], truth: Truth
) -> list[Stretch]:
    """One for each stay, and for each target's walk. `heard` are the targets' samples, and `walks` those located."""
    stretches = []
    for target, stays in truth.stays.items():
        for start, end, zone, z in _joined(stays):
            floor = site.floor_at(z)
            step, parts = _cut(during(heard[target], start, end))
            snapshots = [_snapshot(part, names) for part in parts]
            stretches.append(Stretch(target, step, snapshots, site.zones[zone].name, floor.name if floor else None))
    for target, samples in walks.items() if plan else ():
        step, parts = _cut(samples)
        middles = np.reshape([part[len(part) // 2, [X, Y, LEVEL]] for part in parts], (-1, 3)).round(DIGITS).tolist()
        points = [(x, y, float(plan.heights[int(level)])) for x, y, level in middles if plan]
        stretches.append(Stretch(target, step, [_snapshot(part, names) for part in parts], points=points))
    every = math.ceil(sum(len(each.snapshots) for each in stretches) / MAX_SNAPSHOTS) or 1
    return [
        replace(each, step=each.step * every, snapshots=each.snapshots[::every], points=each.points[::every])
        for each in stretches
        if each.snapshots
    ]


def during(samples: Floats, start: float, end: float) -> Floats:
    """Samples are in the order of their times."""
    return samples[slice(*np.searchsorted(samples[:, TIME], [start, end]))]


def _joined(stays: list[Stay]) -> list[Stay]:
    """Stays in one room that touch are one."""
    joined: list[Stay] = []
    for start, end, zone, z in sorted(stays):
        if joined and joined[-1][2:] == (zone, z) and start <= joined[-1][1]:
            start, earlier_end, _, _ = joined.pop()
            end = max(end, earlier_end)
        joined.append((start, end, zone, z))
    return joined


def _cut(samples: Floats) -> tuple[float, list[Floats]]:
    """The seconds from one snapshot to the next, and the samples of each. They overlap by half."""
    step = round(STEP_SHARE * snapshot_seconds(_round_seconds(samples)), DIGITS)
    if not len(samples):
        return step, []
    starts = samples[0, TIME] + step * np.unique((samples[:, TIME] - samples[0, TIME]) // step)
    return step, [during(samples, start - 1e-6, start + step / STEP_SHARE) for start in starts[:-1].tolist() or starts]


def _round_seconds(samples: Floats) -> float:
    """The period of the sensor that reports most steadily. As in the engine, a gap weighs by its length."""
    gaps = (np.diff(samples[samples[:, SENSOR] == sensor, TIME]) for sensor in np.unique(samples[:, SENSOR]))
    short = [each[each < LONGEST_GAP] for each in gaps]
    most = max(map(len, short), default=0)
    periods = [each @ each / each.sum() for each in short if 2 * len(each) >= most and each.sum() > 0]
    return float(min(periods, default=USUAL_ROUND_SECONDS))


def _snapshot(samples: Floats, names: list[str]) -> dict[str, float]:
    sensors, which, counts = np.unique(samples[:, SENSOR].astype(int), return_inverse=True, return_counts=True)
    means = (np.bincount(which, samples[:, VALUE]) / counts).round(DIGITS)
    return {names[sensor]: mean for sensor, mean in zip(sensors.tolist(), means.tolist(), strict=True)}
