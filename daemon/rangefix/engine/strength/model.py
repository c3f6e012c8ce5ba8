"""How signal strength errs, and how well each cell of a patch explains a set of readings.

    ln(range) = ln(4 m) + slope × ln(distance / 4 m) + wall × walls + floor × floors + the taught bend
                + the sensor's gain + the device's gain + shadowing + fading

*Fading* is new in each sample. *Shadowing* belongs to the place, and stays while the device does. One unit of
ln(range) is 11.7 dB.
"""

import math

import numpy as np

from rangefix.engine.radio.model import Real
from rangefix.engine.store.records import Record, Table
from rangefix.engine.strength.records import BEND, DISTANCE, FLOORS, WALLS, Grid
from rangefix.solve.jit import formula, kernel

PIVOT = 4.0
"""Metres. At this usual distance the slope changes nothing, so it can be learned apart from the gains."""
NEAR = 0.8
"""Metres, added in quadrature: neither a device's height nor its antenna's pattern is known closer in."""
SHADOWING, FADING = 0.33**2, 0.33**2
"""Variances of about 4 dB each, as the public recordings have them."""
SHADOW_SECONDS = 5.0
"""About how long a carried device keeps its shadowing. However many samples come in that time, it counts once."""
POSE = 0.1**2
"""The variance of a device's gain from place to place, as with how it is held."""
CLOSE_TO_REACH = 0.2
CROWDED = (0.07, 0.14)
"""A sensor with over this share of its readings that close to its highest has been told to report no farther. Between
the two shares, its silence goes from meaning nothing to meaning that the device is beyond."""
REACH_MEMORY = 300.0
"""Readings over which that share is taken."""
SILENCE_VARIANCE, SILENCE_MARGIN = 0.25**2, 0.15
"""Several rounds without a report say that the mean reading is about this far past the reach, or more."""
MAX_SHORTFALL = 1.0
"""Silence counts as a reading that is at most this far off, since the sensor may also have failed."""


@formula
def snapshot_weight(model: Record, samples: Real) -> Real:
    """Of the mean of some samples from one place."""
    weight: Real = 1.0 / (model["shadowing"] + FADING / samples)
    return weight


@kernel
def term_at(grid: Grid, sensor: int, term: int, level: int, row: int, column: int) -> float:
    node = grid.nodes[sensor]
    if term == FLOORS:
        return float(abs(level - node.cell[0]))
    return float(grid.terms[node.table, term, level, row, column])


@kernel
def expected(grid: Grid, sensor: int, cell: Table) -> float:
    """The sensor's mean reading of a device with no gain."""
    value = math.log(PIVOT) + grid.nodes[sensor].gain
    for term in range(len(grid.model[0].factors)):
        value += grid.model[0].factors[term] * term_at(grid, sensor, term, cell[0], cell[1], cell[2])
    return float(value)


@kernel
def note_reach(node: Record, value: float) -> None:
    node.readings = min(node.readings + 1.0, REACH_MEMORY)
    if value > node.reach + CLOSE_TO_REACH:
        node.crowding = 0.0
    node.reach = max(node.reach, value)
    # The first few readings are all close to the highest, so they count as if more had come before.
    node.crowding += ((value > node.reach - CLOSE_TO_REACH) - node.crowding) / max(node.readings, 0.1 * REACH_MEMORY)


@kernel
def is_in_patch(grid: Grid, patch: Table, cell: Table) -> bool:
    inside = True
    for axis in range(3):
        inside &= 0 <= cell[axis] - patch[axis] < grid.costs.shape[axis]
    return inside


@kernel
def add_evidence(grid: Grid, sensor: int, value: float, weight: float) -> None:
    evidence = grid.evidence[0]
    if not grid.nodes[sensor].muted:
        i = evidence.count
        evidence.sensors[i], evidence.values[i], evidence.weights[i] = sensor, value, weight
        evidence.count += 1


@kernel
def misfit(grid: Grid, patch: Table) -> float:
    """Fill `costs` with each cell's -ln(likelihood) of the evidence, with the device's gain integrated out.

    `gains` gets how far the gain then is from its prior, and the weight of that estimate is returned. Sensors that
    are not stamped as heard count as silent.
    """
    evidence = grid.evidence[0]
    costs, gains = grid.costs.reshape(-1), grid.gains.reshape(-1)
    costs[:] = 0.0
    gains[:] = 0.0
    total = evidence.gain_weight
    for i in range(evidence.count):
        total += evidence.weights[i]
        _weigh(grid, patch, evidence.sensors[i], evidence.values[i] - evidence.gain, evidence.weights[i], False)
    share, half = np.float32(1.0 / total), np.float32(0.5)
    for i in range(len(costs)):
        costs[i] = half * (costs[i] - gains[i] * gains[i] * share)
        gains[i] *= share
    if evidence.silence > 0.0:
        _weigh_silence(grid, patch, total)
    return float(total)


@kernel
def silence_weight(grid: Grid, patch: Table, sensor: int) -> float:
    """From 0 to 1: how surely the sensor's not hearing the device puts it beyond its reach."""
    node = grid.nodes[sensor]
    if node.crowding <= CROWDED[0] or node.heard == grid.model[0].stamp or node.muted:
        return 0.0
    sureness = min((node.crowding - CROWDED[0]) / (CROWDED[1] - CROWDED[0]), 1.0)
    return float(sureness) if is_in_patch(grid, patch, node.cell) else 0.0


@kernel
def _weigh_silence(grid: Grid, patch: Table, total: float) -> None:
    """In the cells where a silent sensor should have heard the device, it counts as having read just past its reach."""
    evidence, is_first = grid.evidence[0], True
    for sensor in range(len(grid.nodes)):
        weight = evidence.silence * silence_weight(grid, patch, sensor) / SILENCE_VARIANCE
        if weight > 0.0:
            if is_first:
                grid.pulls[:], is_first = 0.0, False
            _weigh(grid, patch, sensor, grid.nodes[sensor].reach + SILENCE_MARGIN - evidence.gain, weight, True)
    costs, gains = grid.costs.reshape(-1), grid.gains.reshape(-1)
    pulls, weights = grid.pulls[0].reshape(-1), grid.pulls[1].reshape(-1)
    for i in range(0 if is_first else len(costs)):
        shift = pulls[i] / (np.float32(total) + weights[i])
        costs[i] -= np.float32(0.5) * shift * pulls[i]
        gains[i] += shift


@kernel
def _weigh(grid: Grid, patch: Table, sensor: int, value: float, weight: float, silent: bool) -> None:
    """Add one reading, or for a silent sensor the least that it would have read. Single precision runs in SIMD."""
    node, factors = grid.nodes[sensor], grid.model[0].factors
    levels, rows, columns = grid.costs.shape
    slope, wall, w = np.float32(factors[DISTANCE]), np.float32(factors[WALLS]), np.float32(weight)
    half, most, zero = np.float32(0.5), np.float32(MAX_SHORTFALL), np.float32(0.0)
    first, last = patch[2], patch[2] + columns
    for k in range(levels):
        level = patch[0] + k
        left = np.float32(value - math.log(PIVOT) - node.gain - factors[FLOORS] * abs(level - node.cell[0]))
        for j in range(rows):
            distances = grid.terms[node.table, DISTANCE, level, patch[1] + j, first:last]
            walls = grid.terms[node.table, WALLS, level, patch[1] + j, first:last]
            bends = grid.terms[node.table, BEND, level, patch[1] + j, first:last]
            costs, gains = grid.costs[k, j], grid.gains[k, j]
            if silent:
                pulls, weights = grid.pulls[0, k, j], grid.pulls[1, k, j]
                for i in range(columns):
                    short = min(max(left - slope * distances[i] - wall * walls[i] - bends[i] - gains[i], zero), most)
                    costs[i] += half * w * short * short
                    pulls[i] += w * short
                    weights[i] += w if short > zero else zero
            else:
                for i in range(columns):
                    residual = left - slope * distances[i] - wall * walls[i] - bends[i]
                    costs[i] += w * residual * residual
                    gains[i] += w * residual
