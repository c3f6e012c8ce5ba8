"""From the cells' probabilities to one floor, one zone, and a position inside that zone."""

import math

from rangefix.engine.store.records import NONE, Record, Table
from rangefix.engine.strength.model import SHADOWING, expect_shadowing
from rangefix.engine.strength.records import Grid
from rangefix.engine.track.uncertainty import radius_95
from rangefix.solve.algebra import as_symmetric
from rangefix.solve.jit import kernel
from rangefix.solve.jit.strips import WIDTH, counting, load, most_of, repeated, sum_of

LOYALTY = 0.15
"""A floor or a zone stays until another is likelier by this much, so that a target on a border does not flicker."""
HIDDEN_SPREAD, MODEL_ERROR = 1.3, 0.28
"""Real shadowing is alike for neighbouring sensors, and targets do leave the outline. No residual shows either, so the
belief's variance is widened by the first, and an error of the second times the sensors' spacing is added."""
HEIGHT_VARIANCE = 0.5**2
"""Of a carried device about its floor's target height."""
VELOCITY_SECONDS = 5.0
NEGLIGIBLE = 1e-6
"""Neighbouring cells that are less likely than this together count for no zone. All such are under 0.1%."""


@kernel
def summarise(grid: Grid, device: Record, seconds: float, placement: Record) -> None:
    """Place the device by the probabilities in `costs`. `seconds` have passed since the last time, if there was one."""
    placement.level_probability = _choose_level(grid, device)
    placement.zone_probability = _choose_zone(grid, device)
    model, patch = grid.model[0], device.patch
    costs, (levels, rows, columns) = grid.costs, grid.costs.shape
    mx = my = xx = yy = xy = zz = on_x = on_y = best = 0.0
    for k in range(levels):
        masses = xs = ys = xxs = yys = xys = tops = repeated(0.0)
        for j in range(rows):
            for i in range(0, columns, WIDTH):
                cells, across = load(costs, (k, j, i)), counting() + i
                masses, xs, ys, tops = masses + cells, xs + cells * across, ys + cells * j, max(cells, tops)
                xxs, yys, xys = xxs + cells * across * across, yys + cells * j * j, xys + cells * across * j
        mass, sum_x, sum_y, best = sum_of(masses), sum_of(xs), sum_of(ys), max(most_of(tops), best)
        mx, my, xx, yy, xy = mx + sum_x, my + sum_y, xx + sum_of(xxs), yy + sum_of(yys), xy + sum_of(xys)
        zz += mass * (grid.heights[patch[0] + k] - grid.heights[device.level]) ** 2
        if patch[0] + k == device.level:
            on_x, on_y = sum_x / mass, sum_y / mass
    _find_cell(grid, device, best)
    expect_shadowing(model, device, _mean_of(grid, patch, grid.mapped) if model.shadowing < SHADOWING else 0.0)
    x, y = _inside_zone(grid, device, on_x, on_y)
    scale, least = HIDDEN_SPREAD * model.cell**2, (MODEL_ERROR * model.spacing) ** 2 + model.cell**2 / 12
    spread = placement.spread
    spread[0] = scale * (xx - 2.0 * x * mx + x * x) + least
    spread[1] = scale * (yy - 2.0 * y * my + y * y) + least
    spread[2], spread[3] = zz + HEIGHT_VARIANCE, scale * (xy - x * my - y * mx + x * y)
    spread[4] = spread[5] = 0.0
    placement.accuracy = radius_95(as_symmetric(spread))
    placement.position[0] = model.corner[0] + (patch[2] + x) * model.cell
    placement.position[1] = model.corner[1] + (patch[1] + y) * model.cell
    placement.position[2] = grid.heights[device.level]
    for axis in range(2):
        if seconds < math.inf:
            surprise = placement.position[axis] - device.position[axis] - seconds * device.velocity[axis]
            device.velocity[axis] += surprise / (seconds + VELOCITY_SECONDS)
        else:
            device.velocity[axis] = 0.0
        device.position[axis], placement.velocity[axis] = placement.position[axis], device.velocity[axis]


@kernel
def _mean_of(grid: Grid, patch: Table, table: Table) -> float:
    """Of one of the site's tables, over the probabilities in `costs`."""
    costs, (levels, rows, columns), sums = grid.costs, grid.costs.shape, repeated(0.0)
    for k in range(levels):
        for j in range(rows):
            for i in range(0, columns, WIDTH):
                sums += load(costs, (k, j, i)) * load(table, (patch[0] + k, patch[1] + j, patch[2] + i))
    return float(sum_of(sums))


@kernel
def _find_cell(grid: Grid, device: Record, probability: float) -> None:
    """Make the first cell that is this likely the device's."""
    costs, (_, rows, columns), at = grid.costs, grid.costs.shape, 0
    while at + WIDTH < costs.size and most_of(load(costs, (0, 0, at))) < probability:
        at += WIDTH
    k, j, i = at // (rows * columns), at // columns % rows, at % columns
    while i + 1 < columns and costs[k, j, i] < probability:
        i += 1
    device.cell[0], device.cell[1], device.cell[2] = device.patch[0] + k, device.patch[1] + j, device.patch[2] + i


@kernel
def _choose_level(grid: Grid, device: Record) -> float:
    best, chosen, probability = -1.0, NONE, 1.0
    costs, (levels, rows, columns) = grid.costs, grid.costs.shape
    for k in range(levels):
        masses = repeated(0.0)
        for i in range(0, rows * columns, WIDTH):
            masses += load(costs, (k, 0, i))
        mass = sum_of(masses)
        score = mass + LOYALTY * (device.patch[0] + k == device.level)
        if score > best:
            best, chosen, probability = score, device.patch[0] + k, mass
    if chosen != device.level:
        device.level, device.zone = chosen, NONE
    return min(probability, 1.0)


@kernel
def _choose_zone(grid: Grid, device: Record) -> float:
    """The likeliest zone of the chosen level. `shares` is left at zero."""
    if len(grid.shares) == 1:
        device.zone = 0
        return 1.0
    best, chosen, probability = -1.0, 0, 0.0
    for zone in grid.candidates[: _share_out(grid, device)]:
        share, grid.shares[zone] = grid.shares[zone], 0.0
        score = share + LOYALTY * (zone == device.zone and share > LOYALTY)
        if score > best:
            best, chosen, probability = score, zone, share
    device.zone = chosen
    return min(probability, 1.0)


@kernel
def _share_out(grid: Grid, device: Record) -> int:
    """Add the probabilities of the chosen level to their zones' `shares`, and return how many `candidates` have any."""
    costs, labels, shares, level, count = grid.costs, grid.labels, grid.shares, device.level, 0
    k, bottom, left = level - device.patch[0], device.patch[1], device.patch[2]
    for j in range(costs.shape[1]):
        for first in range(0, costs.shape[2], WIDTH):
            if sum_of(load(costs, (k, j, first))) > NEGLIGIBLE:
                for i in range(first, first + WIDTH):
                    zone, probability = labels[level, bottom + j, left + i], costs[k, j, i]
                    if shares[zone] == 0.0 and probability > 0.0:
                        grid.candidates[count] = zone
                        count += 1
                    shares[zone] += probability
    return count


@kernel
def _inside_zone(grid: Grid, device: Record, x: float, y: float) -> tuple[float, float]:
    """A point of the patch, in cells, if it is surely in the device's zone; else the nearest centre that is."""
    patch, zones = device.patch, grid.zones[device.level]
    row, column = patch[1] + round(y), patch[2] + round(x)
    if zones[row, column] == device.zone and grid.uniform[device.level, row, column]:
        return x, y
    least, nearest = math.inf, (x, y)
    for j in range(grid.costs.shape[1]):
        for i in range(grid.costs.shape[2] if (j - y) ** 2 < least else 0):
            gap = (i - x) ** 2 + (j - y) ** 2
            if gap < least and zones[patch[1] + j, patch[2] + i] == device.zone:
                least, nearest = gap, (float(i), float(j))
    return nearest
