"""Cross-validation: how much of a fitted correction helps at places that it was not fitted to.

From a few places, walls look like offsets, and a correction for them is wrong everywhere else. So the places are cut
into strips. Each is corrected by a fit to the others, and the share that serves them best is what is applied.
"""

from collections.abc import Sequence

import numpy as np

from rangefix.engine.calibration.bundle import OWN
from rangefix.solve.geometry import shape
from rangefix.solve.records import Floats, Integers

STRIPS = 4  # Few and wide, since neighbouring places err alike and would confirm each other.
BLOCK_PLACES = 3.0  # Places within about this many stay in one strip: a standing target's fixes wander over a few.
UNTESTED_CHI_SQUARE = 3.0  # A correction that explains less than this at held-out places can hardly be tested.
FULL_PLACES = 15.0  # It is then applied by the number of places that it rests on: all of it from this many.


def strips(positions: Floats, spacing: float) -> Integers:
    """For each place, its strip across the longest axis of them all."""
    along = np.round((positions - positions.mean(axis=0)) @ shape(positions)[1][-1] / (BLOCK_PLACES * spacing))
    blocks, ranks = np.unique(along, return_inverse=True)
    return ranks * STRIPS // len(blocks)


def helpful_shares(equations: Sequence[tuple[Floats, Floats]], prior: Floats, places: int) -> tuple[float, float]:
    """Of the change to the scale and common offset, and of that to the sensors' own offsets: each from 0 to 1.

    `equations` holds each strip's information M and score g, about the calibration as it was before. A change θ lowers
    that strip's χ² by 2θᵀg − θᵀMθ. `prior` is the precision of each parameter.
    """
    matrix, score = map(sum, zip(*equations, strict=True))
    gains = np.full(2, UNTESTED_CHI_SQUARE * places**2 / (places**2 + FULL_PLACES**2))
    costs = UNTESTED_CHI_SQUARE * np.eye(2)
    for own_matrix, own_score in equations:
        change = np.linalg.solve(matrix - own_matrix + np.diag(prior), score - own_score)
        parts = np.where(np.arange(len(change)) < OWN, [[1.0], [0.0]], [[0.0], [1.0]]) * change
        gains += parts @ own_score
        costs += parts @ own_matrix @ parts.T
    shares = np.clip(np.linalg.solve(costs, gains), 0.0, 1.0)
    for one, other in ((0, 1), (1, 0)):  # One that is held at a limit leaves the rest to the other.
        shares[one] = np.clip((gains[one] - costs[one, other] * shares[other]) / costs[one, one], 0.0, 1.0)
    # The fit is already held back by its prior. All of it beats none of it wherever the best share is over a half.
    return min(2.0 * float(shares[0]), 1.0), min(2.0 * float(shares[1]), 1.0)
