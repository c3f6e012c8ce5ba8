"""Whether a sensor's errors are those of having been moved."""

from collections.abc import Sequence

import numpy as np

from rangefix.engine.health.evidence import Observation
from rangefix.engine.settings import Point
from rangefix.solve.geometry import Floats

STEPS = 5
BLIND = 0.05
"""The move has no part along an axis that the sightings see this much less well than the other."""
GATE = 4.0
"""Beyond this χ² a sighting counts less, since its path may be blocked as well."""


def errors_if_moved(position: Point, move: Floats, sightings: Sequence[Observation]) -> Floats:
    arrows = np.array(position) - [(each.x, each.y, each.z) for each in sightings]
    errors: Floats = np.linalg.norm(arrows + move, axis=1) - np.linalg.norm(arrows, axis=1)
    return errors


def likely_move(position: Point, sightings: Sequence[Observation], errors: Floats, sigmas: Floats) -> Floats:
    """The horizontal move that explains the errors best."""
    arrows = np.array(position) - [(each.x, each.y, each.z) for each in sightings]
    ranges = np.linalg.norm(arrows, axis=1) + errors
    move, trust = np.zeros(3), np.ones(len(errors))
    for step in range(STEPS):
        distances = np.linalg.norm(arrows + move, axis=1) + 1e-9
        if step:
            squares = ((ranges - distances) / sigmas) ** 2
            trust = 1 / np.sqrt(1 + squares / max(GATE, float(np.median(squares))))
        slopes = (arrows + move)[:, :2] * (trust / distances / sigmas)[:, None]
        move[:2] += np.linalg.lstsq(slopes, trust * (ranges - distances) / sigmas, rcond=BLIND)[0]
    return move
