"""A target's belief over its patch: its prediction over time, and its update by a likelihood.

A belief is kept divided by the prior. Left alone it becomes flat, so a target that nothing places is where the prior
says. Cells are single floats, and the loops over them are long and plain, so that they are done several at once.
"""

import math

import numpy as np

from rangefix.engine import motion
from rangefix.engine.grid.records import Grid
from rangefix.solve.jit import kernel, vectorised
from rangefix.solve.maths import exp, exp_minus, single
from rangefix.solve.records import Integers, Singles

STABLE_SHARE = 0.2  # Of a cell's belief, that may go to each neighbour in one step. Past a quarter it would oscillate.
MAX_STEPS = 30  # Of diffusion for one scan, which bounds its cost. By then belief has gone a room's width.
MAX_COST = 25.0  # No one scan makes a cell less likely than this allows, which keeps single floats from underflow.
LEAST_BELIEF = math.exp(-MAX_COST)  # So that a cell can always recover.
INFINITE_BITS = np.float32(math.inf).view(np.int32)


@vectorised
def copy_rows(source: Singles, j: int, i: int, target: Singles, b: int, a: int, rows: int, columns: int) -> None:
    """target[b:, a:] = source[j:, i:], for a block of this size."""
    j, i, b, a = max(j, 0), max(i, 0), max(b, 0), max(a, 0)  # So that the compiler need not allow for negative indices.
    for row in range(rows):
        for column in range(columns):
            target[b + row, a + column] = source[j + row, i + column]


@vectorised
def fill(cells: Singles, value: float) -> None:
    flat = cells.reshape(-1)
    for i in range(len(flat)):
        flat[i] = value


@kernel
def copy_cells(source: Singles, target: Singles) -> None:
    """One whole patch."""
    for k in range(len(source)):
        copy_rows(source[k], 0, 0, target[k], 0, 0, source.shape[1], source.shape[2])


@kernel
def cut_patch(table: Singles, patch: Integers, cells: Singles) -> None:
    """Copy a patch of one of the site's tables into `cells`."""
    for k in range(len(cells)):
        copy_rows(table[patch[0] + k], patch[1], patch[2], cells[k], 0, 0, cells.shape[1], cells.shape[2])


@vectorised
def predict(grid: Grid, patch: Integers, belief: Singles, seconds: float, cell_metres: float) -> None:
    """Let the target move for this long. The belief must be normalised."""
    amount = min(motion.DIFFUSION_SQUARE_METRES_A_SECOND * seconds / cell_metres**2, MAX_STEPS * STABLE_SHARE)
    climb = single(motion.climb_share(seconds))
    for k in range(len(belief)):
        _diffuse(grid, patch, k, belief[k], amount)
    for k in range(1, len(belief)):
        lower, upper = belief[k - 1].reshape(-1), belief[k].reshape(-1)
        for i in range(len(lower)):
            lower[i], upper[i] = motion.climbed(lower[i], upper[i], climb)
    cells, kept = belief.reshape(-1), exp(-motion.JUMPS_A_SECOND * seconds)
    stay, arrive = single(kept), single((1.0 - kept) / len(cells))
    for i in range(len(cells)):
        cells[i] = stay * cells[i] + arrive


@kernel
def _diffuse(grid: Grid, patch: Integers, k: int, belief: Singles, amount: float) -> None:
    """One floor of the patch, in as many steps as are stable. Nothing flows into the border, which stays empty."""
    (rows, columns), steps = belief.shape, math.ceil(amount / STABLE_SHARE)
    copy_rows(belief, 0, 0, grid.padded[0], 1, 1, rows, columns)
    for side in range(4):
        copy_rows(grid.flows[side, patch[0] + k], patch[1], patch[2], grid.padded[2 + side], 1, 1, rows, columns)
    for step in range(steps):
        _diffusion_step(grid.padded, step % 2, single(amount / steps))
    copy_rows(grid.padded[steps % 2], 1, 1, belief, 0, 0, rows, columns)


@vectorised
def _diffusion_step(padded: Singles, source: int, share: float) -> None:
    """From one of the first two layers to the other. With the rows end to end, a neighbour is a fixed step away."""
    layers, width = padded.reshape(len(padded), -1), padded.shape[2]
    old, new = layers[source], layers[1 - source, width:-width]
    here, west, east, south, north = old[width:], old[width - 1 :], old[width + 1 :], old, old[2 * width :]
    from_west, from_east = layers[2, width:], layers[3, width:]
    from_south, from_north = layers[4, width:], layers[5, width:]
    for i in range(len(new)):
        across = from_west[i] * (west[i] - here[i]) + from_east[i] * (east[i] - here[i])
        along = from_south[i] * (south[i] - here[i]) + from_north[i] * (north[i] - here[i])
        new[i] = here[i] + share * (across + along)


@vectorised
def update(grid: Grid, patch: Integers, belief: Singles) -> None:
    """Multiply the belief by the likelihood in `costs` and normalise it. `costs` becomes the cells' probabilities."""
    cut_patch(grid.prior, patch, grid.spare[0])
    prior, costs, cells = grid.spare[0].reshape(-1), grid.costs.reshape(-1), belief.reshape(-1)
    # No cost is below 0, so their bits are in the order of their values. Unlike floats, those compare several at once.
    bits, lowest = costs.view(np.int32), INFINITE_BITS
    for i in range(len(cells)):
        lowest = min(lowest, max(bits[i], INFINITE_BITS * np.int32(prior[i] == 0)))
    least, total = np.int32(lowest).view(np.float32), single(0.0)
    for i in range(len(cells)):
        likelihood = single(exp_minus(min(max(costs[i] - least, single(0.0)), single(MAX_COST))))
        cells[i] = max(cells[i], single(LEAST_BELIEF)) * likelihood * single(prior[i] > 0)
        total += cells[i] * prior[i]
    scale = single(1.0) / total
    for i in range(len(cells)):
        cells[i] *= scale
        costs[i] = cells[i] * prior[i]


@kernel
def centre(grid: Grid, patch: Integers, belief: Singles, cell: Integers, slack: float) -> None:
    """Move the patch onto a cell that is over `slack` of its size from its middle. Belief that stays in it is kept."""
    before = patch[0], patch[1], patch[2]
    for axis in range(3):
        wanted = min(max(cell[axis] - belief.shape[axis] // 2, 0), grid.prior.shape[axis] - belief.shape[axis])
        if abs(wanted - patch[axis]) > slack * belief.shape[axis]:
            patch[axis] = wanted
    if before == (patch[0], patch[1], patch[2]):
        return
    (floors, rows, columns), moved = belief.shape, grid.spare[0]
    for k in range(floors):
        for j in range(rows):
            for i in range(columns):
                c, b, a = k + patch[0] - before[0], j + patch[1] - before[1], i + patch[2] - before[2]
                moved[k, j, i] = belief[c, b, a] if 0 <= c < floors and 0 <= b < rows and 0 <= a < columns else 0.0
    copy_cells(moved, belief)


@kernel
def is_in_patch(grid: Grid, patch: Integers, cell: Integers, with_floor: bool) -> bool:
    inside = True
    for axis in range(0 if with_floor else 1, 3):
        inside &= 0 <= cell[axis] - patch[axis] < grid.costs.shape[axis]
    return inside
