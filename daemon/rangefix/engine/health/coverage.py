"""A sensor's record as the dashboard shows it: where it reads right, is blocked, and is not heard."""

import math

import numpy as np

from rangefix.engine.events import Patch
from rangefix.engine.health.cells import corners, floors_of
from rangefix.engine.health.ledger import WALL_SIGMAS
from rangefix.engine.health.watch import Watch
from rangefix.engine.settings import Settings

BEST_PLACES = 0.1
"""This share of a sensor's places is taken to have a clear path."""


def coverage(watch: Watch, settings: Settings) -> list[Patch]:
    """Calibration takes the usual wall for a scale. That is put back, and each place is compared with the best."""
    site, said, (x, y, z) = settings.site, watch.testimony, watch.position
    stretch = max((said.scale or 0.0) / settings.calibration.scale - 1.0, 0.0) if said else 0.0
    errors = {
        cell: place.error + stretch * math.dist((x, y), np.mean(corners(cell, x, y), axis=0))
        for cell, place in watch.page.checked()
        if said and said.timed
    }
    best = float(np.quantile(list(errors.values()), BEST_PLACES)) if errors else 0.0
    patches = []
    for cell, place in watch.page.places.items():
        level = min(max(site.level_at(z) + floors_of(cell), 0), len(site.floors) - 1)
        floor, excess = site.floors[level].name if site.floors else None, round(errors.get(cell, best) - best, 2)
        if place.missed > place.heard:
            patches.append(Patch(corners(cell, x, y), "unheard", 0.0, floor))
        elif place.heard:
            blocked = said is not None and excess > WALL_SIGMAS * said.nominal
            patches.append(Patch(corners(cell, x, y), "blocked" if blocked else "right", excess, floor))
    return patches
