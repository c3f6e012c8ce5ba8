"""One round of bundle adjustment: the keyframes' positions and the calibration, fitted together.

    range = scale × distance + common offset + the sensor's own offset + error

Each frame's position is eliminated from the normal equations, so what is left is only what the frame's
redundancy says of the calibration. Arrays are (frames, ranges) unless a comment says otherwise.
"""

from typing import NamedTuple

import numpy as np

from rangefix.engine.measurement.mixture import SHAPE, flat_density, shape_density
from rangefix.engine.measurement.ranging import shared_variance
from rangefix.engine.records import Radio
from rangefix.solve.records import Flags, Floats, Integers

SCALE, COMMON, OWN = range(3)  # Places in the parameters. The sensors' own offsets run from the last.
MAX_LEVERAGE = 0.999  # A range that alone decides an axis would otherwise be divided by zero.


class Residuals(NamedTuple):
    """The ranges of the frames, against the present fit."""

    sensors: Integers
    present: Flags
    distances: Floats
    jacobians: Floats  # (frames, ranges, axes): how each range grows as the position moves.
    errors: Floats
    vague: float  # The precision of a position with no ranges.


class Classes(NamedTuple):
    """What each range is, judged by the other ranges of its frame."""

    errors: Floats  # Against the position that the others give.
    predicted: Floats  # The variance of the range that they predict.
    probabilities: Floats  # (shapes, frames, ranges): the probability of each shape of error.
    weights: Floats
    shifts: Floats  # How long the range is expected to read, given those probabilities.
    growth: Floats  # The slope of its log-likelihood in the logarithm of the core's variance.


def classify(residuals: Residuals, core: Floats, shares: Floats, weights: Floats, shifts: Floats) -> Classes:
    """`weights` and `shifts` are those of the round before. A new frame's are zero: its track is trusted."""
    inverse = _inverse(residuals, weights)
    leverage = ((residuals.jacobians @ inverse) * residuals.jacobians).sum(axis=2)
    leverage *= weights.any(axis=1, keepdims=True)
    others = 1.0 - np.minimum(weights * leverage, MAX_LEVERAGE)
    left = residuals.errors - shifts
    left -= _along(residuals, position_steps(residuals, weights, left, inverse))
    errors, predicted = shifts + left / others, leverage / others

    means = SHAPE[:, 0, None, None] * np.sqrt(core)
    variances = SHAPE[:, 1, None, None] ** 2 * core
    precisions = 1.0 / (variances + predicted)
    deviations = errors - means
    squares = deviations**2 * precisions
    probabilities = shape_density(np.moveaxis(shares, -1, 0), squares, precisions)
    probabilities *= residuals.present / (probabilities.sum(axis=0) + flat_density(errors, 1.0 / (core + predicted)))
    # All ranges of a frame are judged at once, each by the others, which would swing back and forth undamped.
    total = weights + (probabilities / variances).sum(axis=0)
    shifts = (weights * shifts + (probabilities * means / variances).sum(axis=0)) / np.maximum(total, 1e-300)
    weights = total / (1 + weights.any(axis=1, keepdims=True))
    growth = 0.5 * (probabilities * precisions * (variances * (squares - 1.0) + deviations * means)).sum(axis=0)
    return Classes(errors, predicted, probabilities, weights, shifts, growth)


def normal_equations(
    residuals: Residuals, classes: Classes, columns: Floats, count: int, groups: Integers
) -> list[tuple[Floats, Floats]]:
    """The information about the scale, the common offset and `count` own offsets, and their score.

    There is a pair for each group of frames; `groups` numbers them from 0.
    `columns` gives each range's sensor a number below `count`, or `count` if its offset is held.
    """
    weights, size = classes.weights, count + 1
    weighted = residuals.jacobians * weights[..., None]
    reduced = -weighted @ _inverse(residuals, weights) @ weighted.swapaxes(1, 2)  # (frames, ranges, ranges)
    diagonal = np.arange(weights.shape[1])
    reduced[:, diagonal, diagonal] += weights
    by_scale = (reduced @ residuals.distances[..., None])[..., 0]
    scores = (reduced @ (residuals.errors - classes.shifts)[..., None])[..., 0]
    total = int(groups.max()) + 1
    rows = (groups[:, None] * size + columns).astype(np.int64)
    pairs = (rows[:, :, None] * size + columns[:, None, :]).ravel().astype(np.int64)
    owns = np.bincount(pairs, reduced.ravel(), total * size * size).reshape(total, size, size)
    with_scales, own_scores = (
        np.bincount(rows.ravel(), x.ravel(), total * size).reshape(total, size) for x in (by_scale, scores)
    )
    scales, scale_scores = (np.bincount(groups, (x * residuals.distances).sum(axis=1)) for x in (by_scale, scores))
    equations = []
    for own, with_scale, score, scale, scale_score in zip(
        owns, with_scales, own_scores, scales, scale_scores, strict=True
    ):
        matrix = np.empty((OWN + count, OWN + count))
        matrix[SCALE] = matrix[:, SCALE] = [scale, with_scale.sum(), *with_scale[:-1]]
        matrix[COMMON, COMMON:] = matrix[COMMON:, COMMON] = [own.sum(), *own.sum(axis=0)[:-1]]
        matrix[OWN:, OWN:] = own[:-1, :-1]
        equations.append((matrix, np.array([scale_score, score.sum(), *score[:-1]])))
    return equations


def shared_variance_left(residuals: Residuals, weights: Floats, radio: Radio) -> Floats:
    """The variance that an unknown scale and common offset leave once the positions are fitted."""
    inverse = _inverse(residuals, weights)
    by_scale, by_offset = (
        change - _along(residuals, position_steps(residuals, weights, change, inverse))
        for change in (residuals.distances, np.ones_like(weights))
    )
    return shared_variance(radio, by_scale, by_offset)


def position_steps(residuals: Residuals, weights: Floats, errors: Floats, inverse: Floats | None = None) -> Floats:
    """(frames, axes): the Gauss-Newton step of each frame."""
    score = ((weights * errors)[:, None] @ residuals.jacobians).swapaxes(1, 2)
    steps: Floats = ((_inverse(residuals, weights) if inverse is None else inverse) @ score)[..., 0]
    return steps


def _along(residuals: Residuals, steps: Floats) -> Floats:
    changes: Floats = (residuals.jacobians @ steps[..., None])[..., 0]
    return changes


def _inverse(residuals: Residuals, weights: Floats) -> Floats:
    matrix = (residuals.jacobians * weights[..., None]).swapaxes(1, 2) @ residuals.jacobians
    floor = residuals.vague + 1e-10 * weights.sum(axis=1)
    return np.linalg.inv(matrix + floor[:, None, None] * np.eye(matrix.shape[1])).astype(float, copy=False)
