"""A target's belief over its patch: how it spreads with time, and how evidence sharpens it.

A belief is kept divided by the prior. Left alone it becomes flat, so a target that nothing places is where the prior
says.
"""

import math

from rangefix.engine.store.records import Table
from rangefix.engine.strength.records import Grid
from rangefix.solve.jit import inlined, kernel
from rangefix.solve.jit.strips import WIDTH, Strip, if_positive, least_of, load, repeated, store, sum_of

DIFFUSION = 0.5
"""Square metres a second: in 4 s a person has typically gone 2 m along each axis."""
STABLE_STEP = 0.2
"""Of a cell's belief, the share that may go to each neighbour in one step. Past a quarter it would oscillate."""
MAX_STEPS = 30
JUMPS, CLIMBS = 0.002, 0.005
"""How often in a second a target turns up anywhere in its patch, and on the next floor."""
MAX_COST = 25.0
"""No one scan makes a cell less likely than this allows, which keeps single precision from underflow."""
LEAST_BELIEF = math.exp(-MAX_COST)
HALVINGS = 6
"""Of a cost, after which six terms of its exponential's series are enough: good to 0.1% even at the most."""


@kernel
def spread(grid: Grid, patch: Table, belief: Table, seconds: float) -> None:
    """Let the target move for this long. The belief must be normalised."""
    levels, rows, columns = belief.shape
    amount = min(DIFFUSION * seconds / grid.model[0].cell ** 2, MAX_STEPS * STABLE_STEP)
    steps = math.ceil(amount / STABLE_STEP)
    for k in range(levels):
        for _ in range(steps):
            _diffuse(grid, patch, belief, k, amount / steps)
    climb, stay = min(CLIMBS * seconds, STABLE_STEP), math.exp(-JUMPS * seconds)
    arrive = (1.0 - stay) / belief.size
    for j in range(rows):
        for i in range(0, columns, WIDTH):
            lower = load(belief, (0, j, i))
            for k in range(1, levels):
                upper = load(belief, (k, j, i))
                flow = climb * (lower - upper)
                store(belief, (k - 1, j, i), stay * (lower - flow) + arrive)
                lower = upper + flow
            store(belief, (levels - 1, j, i), stay * lower + arrive)


@kernel
def _diffuse(grid: Grid, patch: Table, belief: Table, k: int, step: float) -> None:
    _, rows, columns = belief.shape
    padded, flows, level, bottom, left = grid.padded, grid.flows, patch[0] + k, patch[1], patch[2]
    for j in range(rows):
        for i in range(0, columns, WIDTH):
            store(padded, (j + 1, i + 1), load(belief, (k, j, i)))
    for j in range(rows):
        for i in range(0, columns, WIDTH):
            here, row, column = load(padded, (j + 1, i + 1)), bottom + j, left + i
            west = load(flows, (0, level, row, column)) * (load(padded, (j + 1, i)) - here)
            east = load(flows, (1, level, row, column)) * (load(padded, (j + 1, i + 2)) - here)
            south = load(flows, (2, level, row, column)) * (load(padded, (j, i + 1)) - here)
            north = load(flows, (3, level, row, column)) * (load(padded, (j + 2, i + 1)) - here)
            store(belief, (k, j, i), here + step * ((west + east) + (south + north)))


@kernel
def sharpen(grid: Grid, patch: Table, belief: Table) -> None:
    """Multiply the belief by the likelihood in `costs` and normalise it. `costs` becomes the cells' probabilities."""
    levels, rows, columns = belief.shape
    costs, priors, lowest, bottom, left = grid.costs, grid.prior, patch[0], patch[1], patch[2]
    lows, sums = repeated(math.inf), repeated(0.0)
    for k in range(levels):
        for j in range(rows):
            for i in range(0, columns, WIDTH):
                prior = load(priors, (lowest + k, bottom + j, left + i))
                lows = min(if_positive(prior, load(costs, (k, j, i)), math.inf), lows)
    least = least_of(lows)
    for k in range(levels):
        for j in range(rows):
            for i in range(0, columns, WIDTH):
                prior = load(priors, (lowest + k, bottom + j, left + i))
                likelihood = likelihood_of(min(load(costs, (k, j, i)) - least, MAX_COST))
                cells = if_positive(prior, max(load(belief, (k, j, i)), LEAST_BELIEF) * likelihood, 0.0)
                store(belief, (k, j, i), cells)
                store(costs, (k, j, i), cells * prior)
                sums += cells * prior
    scale = 1.0 / sum_of(sums)
    for i in range(0, belief.size, WIDTH):  # The rows of a patch lie end to end.
        store(belief, (0, 0, i), scale * load(belief, (0, 0, i)))
        store(costs, (0, 0, i), scale * load(costs, (0, 0, i)))


@inlined
def likelihood_of(cost: Strip) -> Strip:
    """exp(-cost), for costs from 0 to `MAX_COST`."""
    x = cost * (-1.0 / (1 << HALVINGS))
    power = 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    for _ in range(HALVINGS):
        power *= power
    return power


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
    for i in range(0, belief.size, WIDTH):
        store(belief, (0, 0, i), load(grid.gains, (0, 0, i)))


@kernel
def flatten(belief: Table) -> None:
    """Forget where the target was."""
    for i in range(0, belief.size, WIDTH):
        store(belief, (0, 0, i), 1.0)
