"""Keyframes: one for each device and place, so a phone that rests all day teaches no more than one that passes."""

import math

from rangefix.engine.grid import belief
from rangefix.engine.grid.fix import mean_of
from rangefix.engine.grid.likelihood import add_reading, is_silent, set_reading, weigh_cells
from rangefix.engine.grid.records import Device, Grid, Keyframe
from rangefix.engine.hearing.sensitivity import threshold_of
from rangefix.engine.measurement import strength
from rangefix.engine.records import MAX_LINKS, TERMS, State, Target
from rangefix.solve.jit import entry_point, kernel
from rangefix.solve.maths import sqrt
from rangefix.solve.records import Integers, Singles

LEAST_SENSORS = 5  # Position and gain take up three readings. Only more, or all that there are, teach the site.
DRAWS = 12  # Cells that stand for where a keyframe may have been. More cost time, and add little.
HASH_FACTOR = 0x2545F491  # An odd number that scatters the keys over the table.


@kernel
def note_keyframe(state: State, grid: Grid, target: Target, device: Device) -> None:
    """Keep the snapshot, and if it is from a new place, learn the device's gain from it."""
    snapshot, key, side = grid.snapshot[0], device.identity, strength.PLACE_CELLS * state.path_loss[0].cell
    for axis in range(2):
        key = (key * HASH_FACTOR + math.floor(target.position[axis] / side)) % 2**31
    key = (key * HASH_FACTOR + target.floor) % 2**31 + 1
    frame = grid.keyframes[key % len(grid.keyframes)]
    if key not in (frame.key, device.place):
        _learn_gain(state, grid, target, device)
    device.place = key
    if frame.count == 0:
        frame.key = key
    if snapshot.silence > 0.0:
        _impute_silence(state, grid, target, device)
    if state.site[0].learns and snapshot.count >= min(LEAST_SENSORS, max(len(grid.losses), LEAST_SENSORS - 1)):
        frame.key, frame.count = key, snapshot.count
        for axis in range(3):
            frame.patch[axis] = device.patch[axis]
        for i in range(frame.count):
            reading = grid.readings[i]
            frame.sensors[i], frame.values[i], frame.weights[i] = reading.sensor, reading.value, reading.weight
        snapshot.keyframes += 1
        _locate(state, grid, frame)


@entry_point
def revisit(state: State, grid: Grid, rows: Integers) -> None:
    """Locate these keyframes again, by what has been learned since."""
    for row in rows:
        _locate(state, grid, grid.keyframes[int(row)])


@kernel
def _impute_silence(state: State, grid: Grid, target: Target, device: Device) -> None:
    """Add what the silent sensors would have read. To learn only from readings within reach would flatten the slope."""
    snapshot = grid.snapshot[0]
    for sensor in range(len(state.sensors)):
        is_new = is_silent(state, grid, device.patch, sensor)
        for i in range(snapshot.count if is_new else 0):
            is_new &= grid.readings[i].sensor != sensor
        if is_new and snapshot.count < MAX_LINKS:
            reach = threshold_of(state, state.sensors[sensor])
            usual = target.gain + strength.expected_in_cell(state, sensor, device.cell)
            # This hyperbola is close to the mean of a normal distribution's part that is past the reach.
            value = (usual + reach + sqrt((usual - reach) ** 2 + 4.0 * device.shadowing)) / 2
            add_reading(state, grid, sensor, value, strength.snapshot_weight(device.shadowing, 1.0))


@kernel
def weigh_alone(state: State, grid: Grid, patch: Integers) -> float:
    """Leave in `costs` the probabilities that the snapshot alone gives. Returns the precision of `gains`."""
    weight = weigh_cells(state, grid, patch)
    _normalise(grid, patch)
    return weight


@kernel
def _normalise(grid: Grid, patch: Integers) -> None:
    belief.fill(grid.beliefs[0], 1.0)
    belief.update(grid, patch, grid.beliefs[0])


@kernel
def _learn_gain(state: State, grid: Grid, target: Target, device: Device) -> None:
    """From its mean and variance over every cell that the device may be in."""
    weight, gains = weigh_alone(state, grid, device.patch), grid.gains.reshape(-1)
    mean = mean_of(grid, gains)
    for i in range(len(gains)):
        gains[i] *= gains[i]
    strength.learn_gain(target, mean, mean_of(grid, gains) - mean**2 + 1.0 / weight)


@kernel
def _locate(state: State, grid: Grid, frame: Keyframe) -> None:
    """The expectation step: the moments of the keyframe's terms, over evenly drawn cells."""
    model, snapshot, patch = state.path_loss[0], grid.snapshot[0], frame.patch
    snapshot.count, snapshot.silence = frame.count, 0.0
    snapshot.gain, snapshot.gain_weight = model.usual_gain, 1.0 / (model.gain_variance + strength.POSE_VARIANCE)
    for i in range(frame.count):
        set_reading(grid.readings[i], frame.sensors[i], frame.values[i], frame.weights[i])
    weight = weigh_cells(state, grid, patch)
    belief.copy_cells(grid.costs, grid.gains)  # The gains are not needed here, and the costs are about to go.
    _normalise(grid, patch)
    frame.misfit = 2.0 * mean_of(grid, grid.gains.reshape(-1))
    frame.terms[:] = 0.0
    frame.scatter[:] = 0.0
    (_, rows, columns), probabilities, total, drawn = grid.costs.shape, grid.costs.reshape(-1), 0.0, 0
    for cell in range(len(probabilities)):
        total += probabilities[cell]
        while drawn < DRAWS and total > (drawn + 0.5) / DRAWS:
            drawn += 1
            k, j, column = cell // (rows * columns), cell // columns % rows, cell % columns
            for i in range(frame.count):
                sensor = state.sensors[int(frame.sensors[i])]
                terms = strength.terms_in_cell(state, sensor, patch[0] + k, patch[1] + j, patch[2] + column)
                for term in range(TERMS):
                    snapshot.terms[i, term] = terms[term]
                    frame.terms[i, term] += terms[term] / DRAWS
            _add_products(frame, snapshot.terms, weight, 1.0 / DRAWS)
    _add_products(frame, frame.terms, weight, -1.0)


@kernel
def _add_products(frame: Keyframe, terms: Singles, weight: float, factor: float) -> None:
    for a in range(TERMS):
        for b in range(TERMS):
            product = sum_a = sum_b = 0.0
            for i in range(frame.count):
                product += frame.weights[i] * terms[i, a] * terms[i, b]
                sum_a += frame.weights[i] * terms[i, a]
                sum_b += frame.weights[i] * terms[i, b]
            frame.scatter[a, b] += factor * (product - sum_a * sum_b / weight)
