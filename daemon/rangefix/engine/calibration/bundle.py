"""One round of bundle adjustment: the keyframes' positions and the calibration, fitted together.

    range = scale × distance + common offset + the sensor's own offset + error

Each frame's position is eliminated from the normal equations, so what is left is only what the frame's
redundancy says of the calibration. Arrays are (frames, ranges) unless a comment says otherwise.
"""

from typing import NamedTuple

import numpy as np

from rangefix.engine.radio.mixture import SHAPE, floor_density, shape_density
from rangefix.engine.radio.model import shared_variance
from rangefix.engine.store.records import Record, Table
from rangefix.solve.geometry import Floats

SCALE, COMMON, OWN = 0, 1, 2
"""Places in the parameters; the sensors' own offsets run from the last."""
MAX_LEVERAGE = 0.999
"""A range that alone decides an axis would otherwise be divided by zero."""
MAX_SQUARE = 200.0
"""Of a deviation, so that no density becomes zero."""


class Sights(NamedTuple):
    """The ranges of the frames, against the present fit."""

    sensors: np.ndarray[tuple[int, ...], np.dtype[np.int64]]
    present: np.ndarray[tuple[int, ...], np.dtype[np.bool_]]
    distances: Floats
    slopes: Floats
    """(frames, ranges, axes): how each range grows as the position moves."""
    errors: Floats
    vague: float
    """The precision of a position with no ranges."""


class Verdicts(NamedTuple):
    """What each range is, judged by the other ranges of its frame."""

    errors: Floats
    """Against the position that the others give."""
    predicted: Floats
    """The variance of the range that they predict."""
    probabilities: Floats
    """(shapes, frames, ranges): the probability of each shape of error."""
    weights: Floats
    shifts: Floats
    """How long the range is expected to read, given those probabilities."""
    growth: Floats
    """The slope of its log-likelihood in the logarithm of the core's variance."""


def classify(sights: Sights, core: Floats, shares: Floats, weights: Floats, shifts: Floats) -> Verdicts:
    """`weights` and `shifts` are those of the round before. A new frame's are zero: its track is trusted."""
    inverse = _inverse(sights, weights)
    leverage = ((sights.slopes @ inverse) * sights.slopes).sum(axis=2)
    leverage *= weights.any(axis=1, keepdims=True)
    others = 1.0 - np.minimum(weights * leverage, MAX_LEVERAGE)
    pulled = sights.errors - shifts
    pulled -= _along(sights, position_steps(sights, weights, pulled, inverse))
    errors, predicted = shifts + pulled / others, leverage / others

    means = SHAPE[:, 0, None, None] * np.sqrt(core)
    variances = SHAPE[:, 1, None, None] ** 2 * core
    precisions = 1.0 / (variances + predicted)
    deviations = errors - means
    squares = np.minimum(deviations**2 * precisions, MAX_SQUARE)
    probabilities = shape_density(np.moveaxis(shares, -1, 0), squares, variances + predicted)
    probabilities *= sights.present / (probabilities.sum(axis=0) + floor_density(errors, core + predicted))
    # All ranges of a frame are judged at once, each by the others, which would swing back and forth undamped.
    total = weights + (probabilities / variances).sum(axis=0)
    shifts = (weights * shifts + (probabilities * means / variances).sum(axis=0)) / np.maximum(total, 1e-300)
    weights = total / (1 + weights.any(axis=1, keepdims=True))
    growth = 0.5 * (probabilities * precisions * (variances * (squares - 1.0) + deviations * means)).sum(axis=0)
    return Verdicts(errors, predicted, probabilities, weights, shifts, growth)


def normal_equations(
    sights: Sights, verdicts: Verdicts, columns: Floats, count: int, groups: Table
) -> list[tuple[Floats, Floats]]:
    """The information about the scale, the common offset and `count` own offsets, and the pull on them.

    There is a pair for each group of frames; `groups` numbers them from 0.
    `columns` gives each range's sensor a number below `count`, or `count` if its offset is held.
    """
    weights, size = verdicts.weights, count + 1
    leaning = sights.slopes * weights[..., None]
    reduced = -leaning @ _inverse(sights, weights) @ leaning.swapaxes(1, 2)  # (frames, ranges, ranges)
    diagonal = np.arange(weights.shape[1])
    reduced[:, diagonal, diagonal] += weights
    by_scale = (reduced @ sights.distances[..., None])[..., 0]
    pulls = (reduced @ (sights.errors - verdicts.shifts)[..., None])[..., 0]
    total = int(groups.max()) + 1
    rows = (groups[:, None] * size + columns).astype(np.int64)
    pairs = (rows[:, :, None] * size + columns[:, None, :]).ravel().astype(np.int64)
    owns = np.bincount(pairs, reduced.ravel(), total * size * size).reshape(total, size, size)
    with_scales, own_pulls = (
        np.bincount(rows.ravel(), x.ravel(), total * size).reshape(total, size) for x in (by_scale, pulls)
    )
    scales, scale_pulls = (np.bincount(groups, (x * sights.distances).sum(axis=1)) for x in (by_scale, pulls))
    equations = []
    for own, with_scale, pull, scale, scale_pull in zip(owns, with_scales, own_pulls, scales, scale_pulls, strict=True):
        matrix = np.empty((OWN + count, OWN + count))
        matrix[SCALE] = matrix[:, SCALE] = [scale, with_scale.sum(), *with_scale[:-1]]
        matrix[COMMON, COMMON:] = matrix[COMMON:, COMMON] = [own.sum(), *own.sum(axis=0)[:-1]]
        matrix[OWN:, OWN:] = own[:-1, :-1]
        equations.append((matrix, np.array([scale_pull, pull.sum(), *pull[:-1]])))
    return equations


def shared_variance_left(sights: Sights, weights: Floats, radio: Record) -> Floats:
    """The variance that an unknown scale and common offset leave once the positions are fitted."""
    inverse = _inverse(sights, weights)
    by_scale, by_offset = (
        change - _along(sights, position_steps(sights, weights, change, inverse))
        for change in (sights.distances, np.ones_like(weights))
    )
    return shared_variance(radio, by_scale, by_offset)


def position_steps(sights: Sights, weights: Floats, errors: Floats, inverse: Floats | None = None) -> Floats:
    """(frames, axes): the Gauss-Newton step of each frame."""
    pull = ((weights * errors)[:, None] @ sights.slopes).swapaxes(1, 2)
    steps: Floats = ((_inverse(sights, weights) if inverse is None else inverse) @ pull)[..., 0]
    return steps


def _along(sights: Sights, steps: Floats) -> Floats:
    changes: Floats = (sights.slopes @ steps[..., None])[..., 0]
    return changes


def _inverse(sights: Sights, weights: Floats) -> Floats:
    matrix = (sights.slopes * weights[..., None]).swapaxes(1, 2) @ sights.slopes
    floor = sights.vague + 1e-10 * weights.sum(axis=1)
    return np.linalg.inv(matrix + floor[:, None, None] * np.eye(matrix.shape[1])).astype(float, copy=False)
