"""From the cells' probabilities to a fix: a position in the chosen room, and its error."""

import math

import numpy as np

from rangefix.engine import motion
from rangefix.engine.grid.belief import cut_patch
from rangefix.engine.grid.ranges import HEIGHT_VARIANCE, add_range_sensors, narrowed
from rangefix.engine.grid.records import Device, Grid
from rangefix.engine.measurement import strength
from rangefix.engine.records import PathLoss, Scan, State, Target
from rangefix.engine.rooms.modelled import OUTSIDE_METRES
from rangefix.engine.store.fixes import ROOM_METRES, add_fix, add_sensor, newest_fix, rounded
from rangefix.solve.algebra import Symmetric, Vector, add, assign
from rangefix.solve.jit import kernel, vectorised
from rangefix.solve.maths import double, single
from rangefix.solve.records import Singles
from rangefix.solve.window import AMBIGUOUS, DEGRADED, GOOD

PARTS_OF_A_METRE = 1e3  # In which a fix is given, and its probability. Cells are hundreds of times as large.
HIDDEN_VARIANCE_RATIO = 1.8  # Real shadowing is alike for neighbouring sensors, which no residual shows.
OUTLINE_ERROR_SPACINGS = 0.2  # A further error, of the sensors' spacing, where no walls keep targets in their outline.
WINDOW_LAG_SECONDS = 3.0  # The mean age of a window's readings, which place a target that has no belief.
VELOCITY_SECONDS = 5.0  # Over which the velocity is smoothed: about as long as one shadowing lasts.
GOOD_SENSORS = 3  # The fewest that surround a target.
GOOD_PROBABILITY = 0.5  # Of the room. With less, it is more likely wrong than right.


@kernel
def write_fix(state: State, grid: Grid, scan: Scan, seconds: float, in_zone: float) -> None:
    """Place the target by the probabilities in `costs`, in its room, which has the probability `in_zone`.

    `seconds` have passed since the last time, if there was one.
    """
    model, target, device = state.path_loss[0], state.targets[scan.target], grid.devices[scan.target]
    _find_cell(grid, device)
    if model.shadowing < strength.SHADOWING_VARIANCE:
        cut_patch(grid.mapped, device.patch, grid.spare[0])
        expect_shadowing(model, device, mean_of(grid, grid.spare[0].reshape(-1)))
    position, covariance = _estimate(state, grid, scan, target, device)
    for axis in range(2):
        innovation = position[axis] - target.position[axis] - seconds * target.velocity[axis]
        change = innovation / (seconds + VELOCITY_SECONDS)
        target.velocity[axis] = target.velocity[axis] + change if seconds < math.inf else 0.0
    target.velocity[2] = 0.0
    assign(target.position, position)
    assign(target.covariance, covariance)
    if not add_fix(state, target, scan.time, position, covariance, 0.0, PARTS_OF_A_METRE):
        return
    cell, patch, fix = device.cell, device.patch, newest_fix(state)
    gain = target.gain + grid.gains[cell[0] - patch[0], cell[1] - patch[1], cell[2] - patch[2]]
    for i in range(scan.count):
        reading = scan.readings[i]
        residual = reading.mean - gain - strength.expected_in_cell(state, reading.sensor, cell)
        add_sensor(state, reading.sensor, reading.samples, strength.is_outlier(state.sensors[reading.sensor], residual))
    add_range_sensors(state, scan, position)
    for entry in range(len(fix.covariance)):
        fix.covariance[entry] = rounded(fix.covariance[entry], PARTS_OF_A_METRE)
    fix.zone_probability = rounded(in_zone, PARTS_OF_A_METRE) if grid.has_zones else math.nan
    is_good = fix.sensors - fix.outliers >= GOOD_SENSORS and fix.accuracy <= ROOM_METRES
    is_good &= not fix.zone_probability < GOOD_PROBABILITY
    fix.quality = AMBIGUOUS if target.floor_unsure else GOOD if is_good else DEGRADED


@kernel
def expect_shadowing(model: PathLoss, device: Device, mapped: float) -> None:
    """A map takes shadowing away only as far as it knows the device's surroundings: `mapped` is from 0 to 1."""
    device.shadowing = strength.SHADOWING_VARIANCE + mapped * (model.shadowing - strength.SHADOWING_VARIANCE)
    device.shadow_time = strength.SHADOW_SECONDS + mapped * (model.shadow_time - strength.SHADOW_SECONDS)


@vectorised
def mean_of(grid: Grid, values: Singles) -> float:
    """Of a patch's values, end to end, over the probabilities in `costs`."""
    cells, total = grid.costs.reshape(-1), single(0.0)
    for i in range(len(cells)):
        total += cells[i] * values[i]
    return double(total)


@vectorised
def _moments(cells: Singles, coordinates: Singles) -> tuple[float, float, float, float, float, float]:
    """Σp, Σp·x, Σp·y, Σp·x², Σp·y² and Σp·x·y of one floor of a patch, in cells."""
    probabilities, xs, ys = cells.reshape(-1), coordinates[0], coordinates[1]
    mass = sum_x = sum_y = xx = yy = xy = single(0.0)
    for i in range(len(probabilities)):
        by_x, by_y = probabilities[i] * xs[i], probabilities[i] * ys[i]
        mass, sum_x, sum_y = mass + probabilities[i], sum_x + by_x, sum_y + by_y
        xx, yy, xy = xx + by_x * xs[i], yy + by_y * ys[i], xy + by_x * ys[i]
    return double(mass), double(sum_x), double(sum_y), double(xx), double(yy), double(xy)


@kernel
def _estimate(state: State, grid: Grid, scan: Scan, target: Target, device: Device) -> tuple[Vector, Symmetric]:
    """The mean on the chosen floor, moved into the chosen zone, and the whole belief's covariance about that."""
    model, patch, height = state.path_loss[0], device.patch, state.floors[target.floor]
    mean_x = mean_y = xx = yy = xy = zz = x = y = 0.0
    for k in range(len(grid.costs)):
        mass, sum_x, sum_y, sum_xx, sum_yy, sum_xy = _moments(grid.costs[k], grid.coordinates)
        mean_x, mean_y, xx, yy, xy = mean_x + sum_x, mean_y + sum_y, xx + sum_xx, yy + sum_yy, xy + sum_xy
        zz += mass * (state.floors[patch[0] + k] - height) ** 2
        if patch[0] + k == target.floor:
            x, y = _inside_zone(grid, target.floor, device, sum_x / mass, sum_y / mass)
    position = model.corner[0] + (patch[2] + x) * model.cell, model.corner[1] + (patch[1] + y) * model.cell, height
    xx, yy, xy = xx - 2.0 * x * mean_x + x * x, yy - 2.0 * y * mean_y + y * y, xy - x * mean_y - y * mean_x + x * y
    beyond = OUTSIDE_METRES * (device.zone == 0) if grid.is_enclosed else OUTLINE_ERROR_SPACINGS * model.spacing
    # Readings that fit worse than the model assumes widen the belief by themselves, as they contradict each other.
    scale = 1.0 if scan.range_count else min(model.misfit, 1.0)
    moved = 2.0 * motion.DIFFUSION_SQUARE_METRES_A_SECOND * WINDOW_LAG_SECONDS * (device.belief == 0)
    unmodelled = narrowed(state, scan, position, scale * beyond**2 + moved + model.cell**2 / 12)
    xx, yy, _, xy, _, _ = add(unmodelled, scale * HIDDEN_VARIANCE_RATIO * model.cell**2, (xx, yy, 0.0, xy, 0.0, 0.0))
    return position, (xx, yy, zz + HEIGHT_VARIANCE, xy, 0.0, 0.0)


@vectorised
def _find_cell(grid: Grid, device: Device) -> None:
    """Make the first of the likeliest cells the device's."""
    cells, (_, rows, columns) = grid.costs.reshape(-1).view(np.int32), grid.costs.shape  # As in `belief.update`.
    best, at = np.int32(0), len(cells) - 1
    for i in range(len(cells)):
        best = max(best, cells[i])
    for i in range(len(cells)):
        at = min(at, i if cells[i] == best else len(cells))
    k, j, i = at // (rows * columns), at // columns % rows, at % columns
    device.cell[0], device.cell[1], device.cell[2] = device.patch[0] + k, device.patch[1] + j, device.patch[2] + i


@kernel
def _inside_zone(grid: Grid, floor: int, device: Device, x: float, y: float) -> tuple[float, float]:
    """A point of the patch, in cells, if it is surely in the device's zone; else the nearest centre that is."""
    patch, zones = device.patch, grid.zones[floor]
    if math.isnan(x + y):  # It would index any memory at all.
        return x, y
    row, column = patch[1] + round(y), patch[2] + round(x)
    if zones[row, column] == grid.labels[floor, row, column] == device.zone and grid.uniform[floor, row, column]:
        return x, y
    least, nearest = math.inf, (x, y)
    for j in range(grid.costs.shape[1]):
        for i in range(grid.costs.shape[2] if (j - y) ** 2 < least else 0):
            gap = (i - x) ** 2 + (j - y) ** 2
            cell = floor, patch[1] + j, patch[2] + i
            if gap < least and grid.zones[cell] == grid.labels[cell] == device.zone:
                least, nearest = gap, (float(i), float(j))
    return nearest
