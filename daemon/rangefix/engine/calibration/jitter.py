"""Learns the part of the range error that is new in each sample, and how it grows with distance."""

import numpy as np

from rangefix.engine.calibration.differences import variance_step
from rangefix.engine.records import Difference, Radio
from rangefix.solve.records import Floats, Table

LEAST_JITTER_SHARE = 1e-4  # Of the nominal variance. Ranges that repeat exactly would take the jitter to zero.
MAX_FACTOR = 4.0  # The most that one round changes a variance by, since the step is only linear.
ROUNDS = 3  # Of reweighting. The next call carries on from there.
LEAST_SHORT_RANGES = 20  # With this many short ranges, their median square says something of the true jitter.
SHORT_MARGIN = 3.0  # The jitter is then at most this many times their variance.
MEDIAN_SQUARE = 0.455  # Of a standard normal variable.
PRIOR_DIFFERENCES = 4.0  # The present values count as this many samples, which steadies the first fits.


def learn_jitter(radio: Radio, differences: Table[Difference]) -> None:
    """Fit variance = jitter + jitter_slope × distance² to the differences, by reweighted least squares."""
    design = np.stack([np.ones(len(differences)), (differences[Difference.distance] / radio.usual_range) ** 2], axis=1)
    anchors = np.array([(1.0, 0.1), (1.0, 3.0)])
    parts = first = np.array([radio.jitter, radio.jitter_slope * radio.usual_range**2])
    for _ in range(ROUNDS):
        variances = design @ parts + differences[Difference.motion]
        steps = variance_step(differences[Difference.square], variances)
        rows, held = design / variances[:, None], anchors / (anchors @ first)[:, None]
        matrix = rows.T @ rows + PRIOR_DIFFERENCES / 2 * held.T @ held
        score = rows.T @ steps + PRIOR_DIFFERENCES / 2 * held.T @ (held @ (first - parts))
        step = np.linalg.solve(matrix, score)
        floor = np.maximum(parts / MAX_FACTOR, LEAST_JITTER_SHARE * radio.nominal**2)
        # A part that is held at its floor leaves the fit to the other.
        for one, other in ((0, 1), (1, 0)):
            if parts[one] + step[one] < floor[one]:
                step[one] = floor[one] - parts[one]
                step[other] = (score[other] - matrix[other, one] * step[one]) / matrix[other, other]
                break
        parts = np.maximum(np.minimum(parts + step, MAX_FACTOR * parts.sum()), floor)
    parts *= _believed_share(radio, differences[Difference.residual], design @ parts)
    radio.jitter, radio.jitter_slope = parts[0], min(parts[1] / radio.usual_range**2, 1.0)


def _believed_share(radio: Radio, residuals: Floats, variances: Floats) -> float:
    """Ranges that are blocked at random look like jitter, but true jitter falls on the short side too."""
    short = residuals < 0
    if short.sum() < LEAST_SHORT_RANGES:
        return 1.0
    shown = np.median(residuals[short] ** 2 / variances[short]) / MEDIAN_SQUARE
    share = SHORT_MARGIN * shown
    if not np.isnan(radio.sigma):
        share = max(share / 2, radio.sigma**2 / np.median(variances))
    return float(np.clip(share, 1 / MAX_FACTOR, 1.0))
