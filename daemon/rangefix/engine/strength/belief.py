"""A target's belief over its patch: how it spreads with time, and how evidence sharpens it.

A belief is kept divided by the prior. Left alone it becomes flat, so a target that nothing places is where the prior
says.
"""

import math

import numpy as np

from rangefix.engine.store.records import Table
from rangefix.engine.strength.records import Grid
from rangefix.solve.jit import kernel

DIFFUSION = 0.5
"""Square metres a second: in 4 s a person has typically gone 2 m along each axis."""
STABLE_STEP = 0.2
"""Of a cell's belief, the share that may go to each neighbour in one step. Past a quarter it would oscillate."""
MAX_STEPS = 30
JUMPS, CLIMBS = 0.002, 0.005
"""How often in a second a target turns up anywhere in its patch, and on the next floor."""
MAX_COST = 25.0
"""No one scan makes a cell less likely than this allows, which keeps single precision from underflow."""


@kernel
def spread(grid: Grid, patch: Table, belief: Table, seconds: float) -> None:
    """Let the target move for this long. The belief must be normalised."""
    levels, rows, columns = belief.shape
    amount = min(DIFFUSION * seconds / grid.model[0].cell ** 2, MAX_STEPS * STABLE_STEP)
    steps = math.ceil(amount / STABLE_STEP)
    for k in range(levels):
        for _ in range(steps):
            _diffuse(grid, patch, k, belief[k], np.float32(amount / steps))
    climb = np.float32(min(CLIMBS * seconds, STABLE_STEP))
    for k in range(levels - 1):
        for j in range(rows):
            lower, upper = belief[k, j], belief[k + 1, j]
            for i in range(columns):
                flow = climb * (lower[i] - upper[i])
                lower[i] -= flow
                upper[i] += flow
    cells, stay = belief.reshape(-1), np.float32(math.exp(-JUMPS * seconds))
    arrive = np.float32((1.0 - stay) / len(cells))
    for i in range(len(cells)):
        cells[i] = stay * cells[i] + arrive


@kernel
def _diffuse(grid: Grid, patch: Table, k: int, layer: Table, step: np.float32) -> None:
    rows, columns = layer.shape
    padded, level, first, last = grid.padded, patch[0] + k, patch[2], patch[2] + columns
    for j in range(rows):
        source, copy = layer[j], padded[j + 1, 1:]
        for i in range(columns):
            copy[i] = source[i]
    for j in range(rows):
        row = patch[1] + j
        from_west, from_east = grid.flows[0, level, row, first:last], grid.flows[1, level, row, first:last]
        from_south, from_north = grid.flows[2, level, row, first:last], grid.flows[3, level, row, first:last]
        west, here, east = padded[j + 1], padded[j + 1, 1:], padded[j + 1, 2:]
        south, north, out = padded[j, 1:], padded[j + 2, 1:], layer[j]
        for i in range(columns):
            across = from_west[i] * (west[i] - here[i]) + from_east[i] * (east[i] - here[i])
            along = from_south[i] * (south[i] - here[i]) + from_north[i] * (north[i] - here[i])
            out[i] = here[i] + step * (across + along)


@kernel
def sharpen(grid: Grid, patch: Table, belief: Table) -> None:
    """Multiply the belief by the likelihood in `costs` and normalise it. `costs` becomes the cells' probabilities."""
    levels, rows, columns = belief.shape
    least = np.float32(np.inf)
    for k in range(levels):
        for j in range(rows):
            prior, costs = grid.prior[patch[0] + k, patch[1] + j, patch[2] :], grid.costs[k, j]
            for i in range(columns):
                if prior[i] > 0.0 and costs[i] < least:
                    least = costs[i]
    total, most, smallest = 0.0, np.float32(MAX_COST), np.float32(math.exp(-MAX_COST))
    for k in range(levels):
        for j in range(rows):
            prior, costs, cells = grid.prior[patch[0] + k, patch[1] + j, patch[2] :], grid.costs[k, j], belief[k, j]
            for i in range(columns):
                cost = costs[i] - least
                if prior[i] > 0.0:
                    cells[i] = max(cells[i], smallest) * (np.exp(-cost) if cost < most else smallest)
                else:
                    cells[i] = 0.0
                costs[i] = cells[i] * prior[i]
                total += costs[i]
    cells, costs, scale = belief.reshape(-1), grid.costs.reshape(-1), np.float32(1.0 / total)
    for i in range(len(cells)):
        cells[i] *= scale
        costs[i] *= scale


@kernel
def centre(grid: Grid, patch: Table, belief: Table, cell: Table, slack: float) -> None:
    """Move the patch onto a cell that is over `slack` of its size from its middle. Belief that stays in it is kept."""
    moved = False
    before = patch[0], patch[1], patch[2]
    for axis in range(3):
        size = belief.shape[axis]
        wanted = min(max(cell[axis] - size // 2, 0), grid.prior.shape[axis] - size)
        if abs(wanted - patch[axis]) > slack * size:
            patch[axis], moved = wanted, True
    if not moved:
        return
    levels, rows, columns = belief.shape
    for k in range(levels):
        for j in range(rows):
            for i in range(columns):
                c, b, a = k + patch[0] - before[0], j + patch[1] - before[1], i + patch[2] - before[2]
                grid.gains[k, j, i] = belief[c, b, a] if 0 <= c < levels and 0 <= b < rows and 0 <= a < columns else 0.0
    cells, shifted = belief.reshape(-1), grid.gains.reshape(-1)
    for i in range(len(cells)):
        cells[i] = shifted[i]
