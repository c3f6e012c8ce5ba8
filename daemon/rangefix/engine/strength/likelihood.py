"""How well each cell of a patch explains a set of readings."""

import math

from rangefix.engine.store.records import Record, Table
from rangefix.engine.strength.model import PIVOT, silence_weight
from rangefix.engine.strength.records import BEND, DISTANCE, FLOORS, WALLS, Grid
from rangefix.solve.jit import kernel
from rangefix.solve.jit.strips import WIDTH, if_positive, load, repeated, store

SILENCE_VARIANCE, SILENCE_MARGIN = 0.25**2, 0.15
"""Several rounds without a report say that the mean reading is about this far past the reach, or more."""
MAX_SHORTFALL = 1.0
"""Silence counts as a reading that is at most this far off, since the sensor may also have failed."""


@kernel
def misfit(grid: Grid, patch: Table) -> float:
    """Fill `costs` with each cell's -ln(likelihood) of the evidence, with the device's gain integrated out.

    `gains` gets how far the gain then is from its prior, and the weight of that estimate is returned. Sensors that
    are not stamped as heard count as silent: where one should have heard the device, it has read just past its reach.
    """
    evidence = grid.evidence[0]
    total, count = evidence.gain_weight, evidence.count
    for i in range(count):
        total += evidence.weights[i]
        _summon(grid, grid.witnesses[i], evidence.sensors[i], evidence.values[i], evidence.weights[i])
    for sensor in range(len(grid.nodes) if evidence.silence > 0.0 else 0):
        weight = evidence.silence * silence_weight(grid, patch, sensor) / SILENCE_VARIANCE
        if weight > 0.0:
            _summon(grid, grid.witnesses[count], sensor, grid.nodes[sensor].reach + SILENCE_MARGIN, weight)
            count += 1
    for k in range(len(grid.costs)):
        for i in range(count):
            witness = grid.witnesses[i]
            witness.left = witness.value - grid.model[0].factors[FLOORS] * abs(patch[0] + k - witness.level)
        _weigh(grid, patch, k, count, total)
    return float(total)


@kernel
def _summon(grid: Grid, witness: Record, sensor: int, value: float, weight: float) -> None:
    """Make the sensor a witness, and bring its path losses up to what has been learned."""
    node, factors, terms, losses = grid.nodes[sensor], grid.model[0].factors, grid.terms, grid.losses
    table, slope, wall = node.table, factors[DISTANCE], factors[WALLS]
    witness.start, witness.level, witness.weight = table * grid.prior.size, node.cell[0], weight
    witness.value = value - grid.evidence[0].gain - math.log(PIVOT) - node.gain
    if node.slope != slope or node.wall != wall:
        node.slope, node.wall = slope, wall
        for i in range(0, grid.prior.size, WIDTH):
            loss = slope * load(terms, (table, DISTANCE, 0, 0, i)) + wall * load(terms, (table, WALLS, 0, 0, i))
            store(losses, (table, 0, 0, i), loss + load(terms, (table, BEND, 0, 0, i)))


@kernel
def _weigh(grid: Grid, patch: Table, k: int, count: int, total: float) -> None:
    """One level of the patch. The witnesses that heard the device come first, and the silent ones up to `count`."""
    witnesses, losses, costs, gains, heard = grid.witnesses, grid.losses, grid.costs, grid.gains, grid.evidence[0].count
    level, bottom, left, share = patch[0] + k, patch[1], patch[2], 1.0 / total
    for j in range(costs.shape[1]):
        for i in range(0, costs.shape[2], WIDTH):
            squares = sums = pulls = weights = repeated(0.0)
            for index in range(heard):
                witness = witnesses[index]
                residual = witness.left - load(losses, (0, level, bottom + j, left + i + witness.start))
                squares += witness.weight * residual * residual
                sums += witness.weight * residual
            gain = share * sums
            for index in range(heard, count):
                witness = witnesses[index]
                short = witness.left - load(losses, (0, level, bottom + j, left + i + witness.start)) - gain
                short = min(max(short, 0.0), MAX_SHORTFALL)
                squares += witness.weight * short * short
                pulls += witness.weight * short
                weights += if_positive(short, witness.weight, 0.0)
            shift = pulls / (total + weights)
            store(costs, (k, j, i), 0.5 * (squares - gain * sums - shift * pulls))
            store(gains, (k, j, i), gain + shift)
