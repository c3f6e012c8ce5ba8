"""Keyframes: one for each device and place, so a phone that rests all day teaches no more than one that passes."""

import math

from rangefix.engine.store.records import Record, Table
from rangefix.engine.strength.belief import flatten, sharpen
from rangefix.engine.strength.likelihood import misfit
from rangefix.engine.strength.model import (
    POSE,
    add_evidence,
    expected,
    silence_weight,
    snapshot_weight,
    term_at,
)
from rangefix.engine.strength.records import TERMS, Grid
from rangefix.solve.jit import kernel
from rangefix.solve.jit.strips import WIDTH, load, repeated, sum_of

PLACE_CELLS = 3
"""Along the side of one place: half the way from a sensor to the next."""
LEAST_SENSORS = 5
"""Position and gain take up three readings. Only a keyframe with more, or with all that there are, teaches the site."""
GAIN_DRIFT = 0.03**2
"""Added to the variance of a device's gain at each place, so that it follows the site's model and the battery."""
DRAWS = 12
"""Cells that stand for where a keyframe may have been."""
MIX = 0x2545F491
"""An odd number that scatters the keys over the table."""


@kernel
def note_keyframe(grid: Grid, device: Record) -> None:
    """Keep the evidence, and if it is from a new place, learn the device's gain from it."""
    model, evidence = grid.model[0], grid.evidence[0]
    key = device.identity
    for axis in range(2):
        key = (key * MIX + math.floor(device.position[axis] / (PLACE_CELLS * model.cell))) % (1 << 31)
    key = (key * MIX + device.level) % (1 << 31) + 1
    frame = grid.keyframes[key % len(grid.keyframes)]
    if key not in (frame.key, device.place):
        _learn_gain(grid, device)
    device.place = key
    if frame.count == 0:
        frame.key = key
    if evidence.silence > 0.0:
        _impute_silence(grid, device)
    if model.learns and evidence.count >= min(LEAST_SENSORS, max(len(grid.terms), LEAST_SENSORS - 1)):
        frame.key, frame.count = key, evidence.count
        for axis in range(3):
            frame.patch[axis] = device.patch[axis]
        for i in range(frame.count):
            frame.sensors[i], frame.values[i] = evidence.sensors[i], evidence.values[i]
            frame.weights[i] = evidence.weights[i]
        model.noted += 1
        locate(grid, frame)


@kernel
def _impute_silence(grid: Grid, device: Record) -> None:
    """Add what the silent sensors would have read. To learn only from readings within reach would flatten the slope."""
    evidence = grid.evidence[0]
    for sensor in range(len(grid.nodes)):
        weight = silence_weight(grid, device.patch, sensor)
        if weight > 0.0 and evidence.count < len(evidence.sensors) and sensor not in evidence.sensors[: evidence.count]:
            reach, usual = grid.nodes[sensor].reach, device.gain + expected(grid, sensor, device.cell)
            # This hyperbola is close to the mean of a normal distribution's part that is past the reach.
            value = (usual + reach + math.sqrt((usual - reach) ** 2 + 4.0 * device.shadowing)) / 2
            add_evidence(grid, sensor, value, weight * snapshot_weight(device, 1.0))


@kernel
def revisit(grid: Grid, indices: Table) -> None:
    """Locate these keyframes again, by what has been learned since."""
    for index in indices:
        locate(grid, grid.keyframes[index])


@kernel
def snapshot(grid: Grid, patch: Table) -> float:
    """Leave in `costs` the probabilities that the evidence alone gives. Returns the weight of `gains`."""
    weight = misfit(grid, patch)
    belief = grid.beliefs[0]
    flatten(belief)
    sharpen(grid, patch, belief)
    return weight


@kernel
def _learn_gain(grid: Grid, device: Record) -> None:
    """The mean and variance of the gain, over every cell that the device may be in."""
    weight = snapshot(grid, device.patch)
    means = squares = repeated(0.0)
    for i in range(0, grid.gains.size, WIDTH):
        probabilities, gains = load(grid.costs, (0, 0, i)), load(grid.gains, (0, 0, i))
        means, squares = means + probabilities * gains, squares + probabilities * gains * gains
    mean, square = sum_of(means), sum_of(squares)
    own = device.gain_variance / (device.gain_variance + POSE)  # the rest of it is this place's pose
    variance = (1.0 - own) * device.gain_variance + own**2 * (square - mean**2 + 1.0 / weight)
    device.gain += own * mean
    device.gain_variance = min(variance, device.gain_variance) + GAIN_DRIFT
    device.places += 1


@kernel
def locate(grid: Grid, frame: Record) -> None:
    """The expectation step: the moments of the keyframe's terms, over evenly drawn cells."""
    model, evidence, patch = grid.model[0], grid.evidence[0], frame.patch
    evidence.count, evidence.silence = frame.count, 0.0
    evidence.gain, evidence.gain_weight = model.usual_gain, 1.0 / (model.gain_variance + POSE)
    for i in range(frame.count):
        evidence.sensors[i], evidence.values[i], evidence.weights[i] = (
            frame.sensors[i],
            frame.values[i],
            frame.weights[i],
        )
    weight = snapshot(grid, patch)
    frame.terms[:] = 0.0
    frame.scatter[:] = 0.0
    _, rows, columns = grid.costs.shape
    probabilities, total, drawn = grid.costs.reshape(-1), 0.0, 0
    for cell in range(len(probabilities)):
        total += probabilities[cell]
        while drawn < DRAWS and total > (drawn + 0.5) / DRAWS:
            drawn += 1
            level, row, column = patch[0] + cell // (rows * columns), patch[1] + cell // columns % rows, cell % columns
            for i in range(frame.count):
                for term in range(TERMS):
                    evidence.terms[i, term] = term_at(grid, frame.sensors[i], term, level, row, patch[2] + column)
                    frame.terms[i, term] += evidence.terms[i, term] / DRAWS
            _add_products(frame, evidence.terms, weight, 1.0 / DRAWS)
    _add_products(frame, frame.terms, weight, -1.0)


@kernel
def _add_products(frame: Record, terms: Table, weight: float, factor: float) -> None:
    for a in range(TERMS):
        for b in range(TERMS):
            product = sum_a = sum_b = 0.0
            for i in range(frame.count):
                product += frame.weights[i] * terms[i, a] * terms[i, b]
                sum_a += frame.weights[i] * terms[i, a]
                sum_b += frame.weights[i] * terms[i, b]
            frame.scatter[a, b] += factor * (product - sum_a * sum_b / weight)
