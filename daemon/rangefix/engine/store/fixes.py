"""Fixes on their way out: either filter writes a row, and Python reads the rows after each batch."""

import math
import struct
from itertools import islice

import numpy as np

from rangefix.engine.events import Fix
from rangefix.engine.records import FixRecord, State, Target
from rangefix.engine.store.tables import Tables
from rangefix.solve.algebra import ENTRY, Symmetric, Vector
from rangefix.solve.jit import kernel
from rangefix.solve.maths import sqrt
from rangefix.solve.records import struct_format
from rangefix.solve.window import QUALITIES

ROOM_METRES = 5.0  # A fix from signal strength with a wider radius does not tell the room, and is degraded.
# By the number of axes, since 2D leaves five of the covariance's entries unused. NumPy would take longer over a batch.
ROWS = {3: struct.Struct(struct_format(FixRecord)), 2: struct.Struct(struct_format(FixRecord).replace("9d", "4d 40x"))}


@kernel
def radius_95(covariance: Symmetric) -> float:
    """The radius of the horizontal circle that holds 95% of a normal distribution, to within 1%."""
    xx, yy, _, xy, _, _ = covariance
    middle, half = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    roundness = sqrt(max(middle - half, 0.0) / (middle + half))
    # From 1.96 deviations for a line to 2.448 for a circle.
    return sqrt(middle + half) * (1.960 + 0.488 * roundness**2 * (0.24 + 0.76 * roundness))


@kernel
def rounded(value: float, parts: float) -> float:
    """To whole parts of a unit. More digits would only lengthen the payloads."""
    whole: float = np.rint(value * parts)
    return whole / parts


@kernel
def add_fix(
    state: State, target: Target, time: float, position: Vector, covariance: Symmetric, rival: float, parts: float
) -> bool:
    """Add a row in `parts` of a metre, unless a figure is not finite. Its radius also reaches a `rival` so far off."""
    site, fix = state.site[0], state.fixes[state.site[0].fixes]
    fix.target, fix.time, fix.accuracy = target.slot, time, rounded(radius_95(covariance) + rival, parts)
    fix.zone_probability, fix.sensors, fix.samples, fix.outliers = math.nan, 0, 0, 0
    total = fix.accuracy
    for axis in range(3):
        fix.position[axis], fix.velocity[axis] = rounded(position[axis], parts), rounded(target.velocity[axis], parts)
        total += fix.position[axis] + fix.velocity[axis]
    for row in range(site.dimensions):
        for column in range(site.dimensions):
            fix.covariance[row * site.dimensions + column] = covariance[ENTRY[row, column]]
            total += covariance[ENTRY[row, column]]
    site.fixes += math.isfinite(total)
    return math.isfinite(total)


@kernel
def newest_fix(state: State) -> FixRecord:
    return state.fixes[state.site[0].fixes - 1]


@kernel
def add_sensor(state: State, sensor: int, samples: int, is_outlier: bool) -> None:
    """Count a sensor among those behind the newest fix."""
    site, fix = state.site[0], newest_fix(state)
    fix.sensors, fix.samples = fix.sensors + 1, fix.samples + samples
    if is_outlier:
        state.outliers[site.outliers] = sensor
        site.outliers, fix.outliers = site.outliers + 1, fix.outliers + 1


def take_fixes(tables: Tables, targets: list[str]) -> list[Fix]:
    """The fixes that have been written since the last call. `targets` are the names by slot."""
    site, state = tables.site, tables.state
    if not (count := site.fixes):
        return []
    outliers, n = map(tables.names.__getitem__, state.outliers[: site.outliers]), site.dimensions
    site.fixes = site.outliers = 0
    return [
        Fix(
            targets[slot], time, x, y, z, vx, vy, accuracy, covariance, QUALITIES[quality], sensors, samples,
            [*islice(outliers, rejected)] if rejected else [], vz if n == 3 else None,
            None, None, None, None, in_zone if in_zone >= 0.0 else None,
        )
        for slot, time, x, y, z, vx, vy, vz, accuracy, in_zone, quality, sensors, samples, rejected, *covariance
        in ROWS[n].iter_unpack(state.fixes[:count].tobytes())
    ]  # fmt: skip
