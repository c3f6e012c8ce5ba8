"""Learns the part of the range error that is new in each sample, and how it grows with distance."""

import numpy as np

from rangefix.engine.calibration.differences import surprise
from rangefix.engine.store.records import Record, Table
from rangefix.solve.geometry import Floats

LEAST_JITTER = 1e-4
"""Of the nominal variance. Ranges that repeat exactly would otherwise take the jitter to zero."""
MAX_FACTOR = 4.0
"""The most that one round changes a variance by."""
ROUNDS = 3
"""Of reweighting. The next call carries on from there."""
LEAST_SHORT, SHORT_MARGIN, MEDIAN_SQUARE = 20, 3.0, 0.455
"""With that many short ranges, the jitter is at most this many times their variance, found by their median square."""
PRIOR_DIFFERENCES = 4.0
"""The present values count as this many samples."""


def learn_jitter(radio: Record, differences: Table, reach: float) -> None:
    """Fit variance = jitter + jitter_slope × distance² to the differences, by reweighted least squares."""
    design = np.stack([np.ones(len(differences)), (differences["distance"] / reach) ** 2], axis=1)
    anchors = np.array([(1.0, 0.1), (1.0, 3.0)])
    parts = first = np.array([radio["jitter"], radio["jitter_slope"] * reach**2])
    for _ in range(ROUNDS):
        variances = design @ parts + differences["motion"]
        surprises = surprise(differences["square"], variances)
        rows, held = design / variances[:, None], anchors / (anchors @ first)[:, None]
        matrix = rows.T @ rows + PRIOR_DIFFERENCES / 2 * held.T @ held
        pull = rows.T @ surprises + PRIOR_DIFFERENCES / 2 * held.T @ (held @ (first - parts))
        step = np.linalg.solve(matrix, pull)
        floor = np.maximum(parts / MAX_FACTOR, LEAST_JITTER * radio["nominal"] ** 2)
        # A part that is held at its floor leaves the fit to the other.
        for one, other in ((0, 1), (1, 0)):
            if parts[one] + step[one] < floor[one]:
                step[one] = floor[one] - parts[one]
                step[other] = (pull[other] - matrix[other, one] * step[one]) / matrix[other, other]
                break
        parts = np.maximum(np.minimum(parts + step, MAX_FACTOR * parts.sum()), floor)
    parts *= _believed_share(radio, differences["residual"], design @ parts)
    radio["jitter"], radio["jitter_slope"] = parts[0], min(parts[1] / reach**2, 1.0)


def _believed_share(radio: Record, residuals: Floats, variances: Floats) -> float:
    """Ranges that are blocked at random look like jitter, but true jitter falls on the short side too."""
    short = residuals < 0
    if short.sum() < LEAST_SHORT:
        return 1.0
    shown = np.median(residuals[short] ** 2 / variances[short]) / MEDIAN_SQUARE
    if np.isnan(radio["sigma"]):
        return float(np.clip(SHORT_MARGIN * shown, 1 / MAX_FACTOR, 1.0))
    return float(
        np.clip(max(SHORT_MARGIN / 2 * shown, radio["sigma"] ** 2 / np.median(variances)), 1 / MAX_FACTOR, 1.0)
    )
