"""Fits a move of the sensor to its range errors."""

from collections.abc import Sequence

import numpy as np

from rangefix.engine.health.evidence import Observation
from rangefix.engine.measurement.ranging import predict_many
from rangefix.engine.settings import Point
from rangefix.solve.records import Floats

ITERATIONS = 5  # Of reweighted Gauss–Newton. A fixed few bound the cost of a tick.
MIN_SINGULAR_SHARE = 0.05  # Of the larger singular value. No move is fitted along an axis that is observed less well.
GATE_CHI_SQUARED = 4.0  # Two sigmas. An observation beyond it counts less, since its path may be blocked as well.


def errors_if_moved(position: Point, move: Floats, observations: Sequence[Observation]) -> Floats:
    return _predict(position, move, observations)[0] - _predict(position, np.zeros(3), observations)[0]


def likely_move(position: Point, observations: Sequence[Observation], errors: Floats, sigmas: Floats) -> Floats:
    """The horizontal move that explains the errors best."""
    move, weights = np.zeros(3), np.ones(len(errors))
    ranges = _predict(position, move, observations)[0] + errors
    for step in range(ITERATIONS):
        distances, by_target = _predict(position, move, observations)
        if step:
            squares = ((ranges - distances) / sigmas) ** 2
            weights = 1 / np.sqrt(1 + squares / max(GATE_CHI_SQUARED, float(np.median(squares))))
        jacobian = -by_target[:, :2] * (weights / sigmas)[:, None]
        move[:2] += np.linalg.lstsq(jacobian, weights * (ranges - distances) / sigmas, rcond=MIN_SINGULAR_SHARE)[0]
    return move


def _predict(position: Point, move: Floats, observations: Sequence[Observation]) -> tuple[Floats, Floats]:
    return predict_many(np.array(position) + move, np.array([(each.x, each.y, each.z) for each in observations]))
