"""One round of bundle adjustment: the keyframes' positions and the calibration, fitted together.

    range = scale × distance + common offset + the sensor's own offset + error

Each frame's position is eliminated from the normal equations, so what is left is only what the frame's
redundancy says of the calibration. Arrays are (frames, ranges) unless a comment says otherwise.
"""

from typing import NamedTuple

import numpy as np

from rangefix.engine.radio.model import FLOOR, SHAPE, SHORT_FLOOR
from rangefix.solve.geometry import Floats

SCALE, COMMON, OWN = 0, 1, 2
"""Places in the parameters; the sensors' own offsets run from the last."""
MAX_LEVERAGE = 0.999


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
    known: Floats
    """The variance of the range that they predict."""
    odds: Floats
    """(shapes, frames, ranges): the probability of each shape of error."""
    weights: Floats
    shifts: Floats
    """How long the range is expected to read, given those odds."""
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
    errors, known = shifts + pulled / others, leverage / others

    means = SHAPE[:, 0, None, None] * np.sqrt(core)
    variances = SHAPE[:, 1, None, None] ** 2 * core
    precisions = 1.0 / (variances + known)
    deviations = errors - means
    squares = np.minimum(deviations**2 * precisions, 200.0)
    odds = np.moveaxis(shares, -1, 0) * np.exp(-0.5 * squares) * np.sqrt(precisions)
    odds *= sights.present / (odds.sum(axis=0) + np.where(errors > 0, FLOOR, SHORT_FLOOR) * np.sqrt(precisions[0]))
    # All ranges of a frame are judged at once, each by the others, which would swing back and forth undamped.
    total = weights + (odds / variances).sum(axis=0)
    shifts = (weights * shifts + (odds * means / variances).sum(axis=0)) / np.maximum(total, 1e-300)
    weights = total / (1 + weights.any(axis=1, keepdims=True))
    growth = 0.5 * (odds * precisions * (variances * (squares - 1.0) + deviations * means)).sum(axis=0)
    return Verdicts(errors, known, odds, weights, shifts, growth)


def normal_equations(sights: Sights, verdicts: Verdicts, columns: Floats, count: int) -> tuple[Floats, Floats]:
    """The information about the scale, the common offset and `count` own offsets, and the pull on them.

    `columns` gives each range's sensor a number below `count`, or `count` if its offset is held.
    """
    weights, size = verdicts.weights, count + 1
    leaning = sights.slopes * weights[..., None]
    spare = -leaning @ _inverse(sights, weights) @ leaning.swapaxes(1, 2)  # (frames, ranges, ranges)
    diagonal = np.arange(weights.shape[1])
    spare[:, diagonal, diagonal] += weights
    pairs = (columns[:, :, None] * size + columns[:, None, :]).ravel().astype(np.int64)
    own = np.bincount(pairs, spare.ravel(), size * size).reshape(size, size)
    by_scale = (spare @ sights.distances[..., None])[..., 0]
    pulls = (spare @ (sights.errors - verdicts.shifts)[..., None])[..., 0]
    flat = columns.ravel().astype(np.int64)
    with_scale, pull = np.bincount(flat, by_scale.ravel(), size), np.bincount(flat, pulls.ravel(), size)

    matrix = np.empty((OWN + count, OWN + count))
    matrix[SCALE] = matrix[:, SCALE] = [
        (by_scale * sights.distances).sum(),
        with_scale.sum(),
        *with_scale[:-1],
    ]
    matrix[COMMON, COMMON:] = matrix[COMMON:, COMMON] = [own.sum(), *own.sum(axis=0)[:-1]]
    matrix[OWN:, OWN:] = own[:-1, :-1]
    return matrix, np.array([(pulls * sights.distances).sum(), pull.sum(), *pull[:-1]])


def doubt_left(sights: Sights, weights: Floats, doubts: Floats) -> Floats:
    """The variance that doubt about the scale and the common offset leaves once the positions are fitted."""
    inverse = _inverse(sights, weights)
    by_scale, by_offset = (
        change - _along(sights, position_steps(sights, weights, change, inverse))
        for change in (sights.distances, np.ones_like(weights))
    )
    variances: Floats = doubts[0] * by_scale**2 + doubts[1] * by_offset**2 + 2 * doubts[2] * by_scale * by_offset
    return np.maximum(variances, 0.0)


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
