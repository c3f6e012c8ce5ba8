"""How signal strength errs.

    ln(range) = ln(4 m) + slope × ln(distance / 4 m) + wall × walls + floor × floors + the taught bend
                + the sensor's gain + the device's gain + shadowing + fading

*Fading* is new in each sample. *Shadowing* belongs to the place, and stays while the device does. One unit of
ln(range) is 11.7 dB.
"""

import math

from rangefix.engine.radio.model import Real
from rangefix.engine.store.records import Record, Table
from rangefix.engine.strength.records import FLOORS, Grid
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


@formula
def snapshot_weight(where: Record, samples: Real) -> Real:
    """Of the mean of some samples from one place. `where` is the model, or a device."""
    weight: Real = 1.0 / (where["shadowing"] + FADING / samples)
    return weight


@kernel
def expect_shadowing(model: Record, device: Record, mapped: float) -> None:
    """A map takes shadowing away only as far as it knows the device's surroundings: `mapped` is from 0 to 1."""
    device.shadowing = SHADOWING + mapped * (model.shadowing - SHADOWING)
    device.lasting = SHADOW_SECONDS + mapped * (model.lasting - SHADOW_SECONDS)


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
def silence_weight(grid: Grid, patch: Table, sensor: int) -> float:
    """From 0 to 1: how surely the sensor's not hearing the device puts it beyond its reach."""
    node = grid.nodes[sensor]
    if node.crowding <= CROWDED[0] or node.heard == grid.model[0].stamp or node.muted:
        return 0.0
    sureness = min((node.crowding - CROWDED[0]) / (CROWDED[1] - CROWDED[0]), 1.0)
    return float(sureness) if is_in_patch(grid, patch, node.cell) else 0.0
