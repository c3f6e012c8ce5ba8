"""What a scan's ranges add to its signal strengths, when they are too few or too coarse to place the target.

So few cannot check each other. The signal strengths check them instead: a range that stays far from where those alone
put the target counts less.
"""

import math

from rangefix.engine import motion
from rangefix.engine.grid.records import Grid
from rangefix.engine.measurement import model
from rangefix.engine.records import HYPOTHESES, RANGE, Measurement, Scan, ScanRange, State
from rangefix.engine.store.fixes import add_sensor
from rangefix.engine.window.views import LEARNED_GATE_SIGMAS
from rangefix.solve.algebra import Symmetric, Vector, diagonal, form, invert, plus_outer
from rangefix.solve.jit import kernel
from rangefix.solve.maths import expm1, log, sqrt
from rangefix.solve.records import Integers

CELL_VARIANCE_SHARE = 1 / 6  # Of a cell's area. Smeared so, a narrow ring passes smoothly from one cell to the next.
HEIGHT_VARIANCE = 0.5**2  # m²: of a carried device about its floor's target height, from a pocket to an ear.
UNCHECKED_SIGMAS = 4.0  # By `mixture.FIRST_SHARES`, one range in 20 is long by twice this. Here none would show it.
HIDDEN_ERROR_SPACINGS = 0.28  # Of the sensors' spacing: the error in a position that no signal strength shows.
MISMATCH_SECONDS = 40.0  # A range is compared with the strengths over several shadowings, which then partly cancel:
MISMATCH_NOISE_SHARE = 0.5  # of the variance of one comparison, about this much is left.


@kernel
def add_ranges(state: State, grid: Grid, scan: Scan, seconds: float) -> None:
    """Add the ranges' −ln(likelihood) to `costs`. The belief is `seconds` old, or infinitely if it is new."""
    cells, costs, patch = state.scratch[0].hypotheses, grid.costs.reshape(-1), grid.devices[scan.target].patch
    across, solid = CELL_VARIANCE_SHARE * state.path_loss[0].cell ** 2, state.site[0].dimensions == 3
    covariance = across, across, HEIGHT_VARIANCE * solid, 0.0, 0.0, 0.0
    for each in scan.ranges[: scan.range_count]:
        measurement = _measurement(state, each)
        # The belief remembers a bias until it has diffused as far, and meets it again in every sample until then.
        diffused = 2.0 * motion.DIFFUSION_SQUARE_METRES_A_SECOND * max(seconds, state.links[each.link].period)
        variance = measurement.jitter + measurement.bias
        weight = variance / (variance + measurement.bias**2 / diffused)
        for first in range(0, len(costs) if each.fresh or seconds == math.inf else 0, HYPOTHESES):
            cells.count = min(HYPOTHESES, len(costs) - first)
            for i in range(cells.count):
                cells.predicted[i], jacobian = model.predict(state, measurement, _centre(state, grid, patch, first + i))
                cells.projected[i], cells.trace[i] = form(covariance, jacobian), 2.0 * across + covariance[2]
            model.likelihood(state, measurement, cells, each.age)
            for i in range(cells.count):
                costs[first + i] += weight * max(-log(cells.density[i] * sqrt(variance)), 0.0)


@kernel
def check_ranges(state: State, grid: Grid, scan: Scan, seconds: float) -> None:
    """Compare the ranges with the probabilities in `costs`, which the strengths alone gave, after this long."""
    cells, patch = grid.costs.reshape(-1), grid.devices[scan.target].patch
    hidden = (HIDDEN_ERROR_SPACINGS * state.path_loss[0].spacing) ** 2
    for each in scan.ranges[: scan.range_count]:
        measurement, link, mean, square = _measurement(state, each), state.links[each.link], 0.0, 0.0
        for cell in range(len(cells)):
            error = each.value - model.predict(state, measurement, _centre(state, grid, patch, cell))[0]
            mean, square = mean + cells[cell] * error, square + cells[cell] * error**2
        link.mismatch -= (mean - link.mismatch) * expm1(-seconds / MISMATCH_SECONDS)
        explained = MISMATCH_NOISE_SHARE * (square - mean**2 + hidden) + each.bias
        link.mismatch_variance = max(link.mismatch**2 - explained, 0.0)


@kernel
def narrowed(state: State, scan: Scan, position: Vector, variance: float) -> Symmetric:
    """What the ranges leave of an error that the strengths alone have, with this variance along each axis."""
    information = diagonal(1.0 / variance)
    for each in scan.ranges[: scan.range_count]:
        x, y, _ = model.predict(state, _measurement(state, each), position)[1]
        precision = 0.0 if _is_outlier(state, each, position) else 1.0 / _variance(state, each)
        information = plus_outer(information, precision, (x, y, 0.0))
    return invert(information)


@kernel
def add_range_sensors(state: State, scan: Scan, position: Vector) -> None:
    """To the newest fix."""
    for each in scan.ranges[: scan.range_count]:
        add_sensor(state, each.sensor, each.samples, _is_outlier(state, each, position))


@kernel
def _measurement(state: State, each: ScanRange) -> Measurement:
    bias = each.bias + state.links[each.link].mismatch_variance
    return Measurement(RANGE, each.sensor, each.value, each.jitter, bias, 1.0, 0.0)


@kernel
def _variance(state: State, each: ScanRange) -> float:
    """Of a range's whole error at the scan's time."""
    unchecked = (UNCHECKED_SIGMAS * each.nominal) ** 2 + (each.age * motion.WALKING_SPEED) ** 2
    return each.jitter + _measurement(state, each).bias + unchecked


@kernel
def _is_outlier(state: State, each: ScanRange, position: Vector) -> bool:
    error = each.value - model.predict(state, _measurement(state, each), position)[0]
    return error**2 > LEARNED_GATE_SIGMAS**2 * (_variance(state, each) - state.links[each.link].mismatch_variance)


@kernel
def _centre(state: State, grid: Grid, patch: Integers, cell: int) -> Vector:
    """Of one of the patch's cells, counted end to end."""
    floor, index = divmod(cell, grid.coordinates.shape[1])
    corner, size = state.path_loss[0].corner, state.path_loss[0].cell
    x, y = patch[2] + grid.coordinates[0, index], patch[1] + grid.coordinates[1, index]
    return corner[0] + size * x, corner[1] + size * y, state.floors[patch[0] + floor]
