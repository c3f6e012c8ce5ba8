"""How well each cell of a patch explains a snapshot of readings."""

from rangefix.engine import floors
from rangefix.engine.grid.belief import fill, is_in_patch
from rangefix.engine.grid.records import Grid, Weighted
from rangefix.engine.hearing.sensitivity import could_have_heard, threshold_of
from rangefix.engine.measurement import strength
from rangefix.engine.records import BEND, DISTANCE, NONE, WALLS, State
from rangefix.solve.jit import kernel, vectorised
from rangefix.solve.maths import single
from rangefix.solve.records import Integers

SILENCE_MARGIN = 0.15  # In ln(range). Several rounds with no report put the mean reading this far past the threshold,
SILENCE_VARIANCE = 0.25**2  # give or take 3 dB, or further.
LEAST_WEIGHT = 1e-12  # A second scan of the same instant has no weight at all, which could not be divided by.
MAX_SHORTFALL = 1.0  # Silence counts as a reading that is at most this far off, since the sensor may also have failed.


@kernel
def add_reading(state: State, grid: Grid, sensor: int, value: float, weight: float) -> None:
    """To the snapshot, unless the sensor is muted."""
    if not state.sensors[sensor].muted:
        set_reading(grid.readings[grid.snapshot[0].count], sensor, value, weight)
        grid.snapshot[0].count += 1


@kernel
def set_reading(reading: Weighted, sensor: int, value: float, weight: float) -> None:
    reading.sensor, reading.value, reading.weight = sensor, value, weight


@kernel
def is_silent(state: State, grid: Grid, patch: Integers, row: int) -> bool:
    """Whether a sensor near the device is listening, and is not stamped as hearing it."""
    sensor, snapshot = state.sensors[row], grid.snapshot[0]
    if sensor.table == NONE or grid.nodes[row].heard == snapshot.stamp:
        return False
    return is_in_patch(grid, patch, sensor.cell, True) and could_have_heard(state, row, snapshot.since)


@kernel
def weigh_cells(state: State, grid: Grid, patch: Integers) -> float:
    """Fill `costs` with each cell's −ln(likelihood) of the snapshot, with the device's gain integrated out.

    `gains` gets how far the gain then is from its prior, and the precision of that estimate is returned. Where a
    silent sensor should have heard the device, it has read just past its threshold.
    """
    snapshot = grid.snapshot[0]
    total, count = max(snapshot.gain_weight, LEAST_WEIGHT), snapshot.count
    for i in range(count):
        total += grid.readings[i].weight
    for sensor in range(len(state.sensors) if snapshot.silence > 0.0 else 0):
        if is_silent(state, grid, patch, sensor):
            value = threshold_of(state, state.sensors[sensor]) + SILENCE_MARGIN
            set_reading(grid.readings[count], sensor, value, snapshot.silence / SILENCE_VARIANCE)
            count += 1
    for sums in (grid.costs, grid.gains, grid.spare[0], grid.spare[1]):
        fill(sums, 0.0)
    for i in range(count):
        _add_residuals(state, grid, patch, grid.readings[i], i >= snapshot.count, single(1.0 / total))
    _integrate_gain(grid, single(total))
    return total


@vectorised
def _add_residuals(state: State, grid: Grid, patch: Integers, reading: Weighted, silent: bool, share: float) -> None:
    """Add Σw·r² to `costs` and Σw·r to `gains`. Silent sensors come last, and keep their Σw·r and Σw in `spare`."""
    sensor, weight = state.sensors[reading.sensor], single(reading.weight)
    _renew_losses(state, grid, reading.sensor)
    bottom, left, (levels, rows, columns) = max(patch[1], 0), max(patch[2], 0), grid.costs.shape
    for k in range(levels):
        usual = strength.expected(state, sensor, (0.0, 0.0, 0.0, floors.crossed(sensor, patch[0] + k)))
        loss = single(reading.value - grid.snapshot[0].gain - usual)
        losses, squares, sums = grid.losses[sensor.table, patch[0] + k], grid.costs[k], grid.gains[k]
        silent_sums, silent_weights = grid.spare[0, k], grid.spare[1, k]
        for j in range(0 if silent else rows):
            for i in range(columns):
                residual = loss - losses[bottom + j, left + i]
                squares[j, i] += strength.misfit(weight, residual)
                sums[j, i] += weight * residual
        for j in range(rows if silent else 0):
            for i in range(columns):
                short = loss - losses[bottom + j, left + i] - share * sums[j, i]
                short = min(max(short, single(0)), single(MAX_SHORTFALL))
                squares[j, i] += strength.misfit(weight, short)
                silent_sums[j, i] += weight * short
                silent_weights[j, i] += weight * single(short > 0)


@vectorised
def _integrate_gain(grid: Grid, total: float) -> None:
    costs, gains = grid.costs.reshape(-1), grid.gains.reshape(-1)
    pulls, weights, share = grid.spare[0].reshape(-1), grid.spare[1].reshape(-1), single(1.0) / total
    for i in range(len(costs)):
        gain, shift = share * gains[i], pulls[i] / (total + weights[i])
        costs[i], gains[i] = single(0.5) * (costs[i] - gain * gains[i] - shift * pulls[i]), gain + shift


@vectorised
def _renew_losses(state: State, grid: Grid, sensor: int) -> None:
    """Bring the sensor's path loss to each cell up to what has been learned."""
    node, table, factors = grid.nodes[sensor], state.sensors[sensor].table, strength.factors_of(state.path_loss[0])
    if node.slope != factors[DISTANCE] or node.wall != factors[WALLS]:
        node.slope, node.wall = factors[DISTANCE], factors[WALLS]
        cells, terms = grid.losses[table].reshape(-1), state.path_terms[table].reshape(BEND + 1, -1)
        for i in range(len(cells)):
            cells[i] = strength.path_loss(factors, (terms[DISTANCE, i], terms[WALLS, i], terms[BEND, i], single(0.0)))
