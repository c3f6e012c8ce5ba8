"""A sensor's residual map as the dashboard shows it: where it reads right, is blocked, and is not heard."""

import math

import numpy as np

from rangefix.engine.events import Patch
from rangefix.engine.health.residual_map import CHECKED, ERROR, HEARD, MISSED, WALL_SIGMAS
from rangefix.engine.health.sensor_monitor import SensorMonitor
from rangefix.engine.settings import Settings
from rangefix.engine.site.cells import corners, floors_of

CLEAR_PATH_SHARE = 0.1  # Of a sensor's places, taken to be clear. A quantile, since the least error may be an outlier.


def coverage(sensor: SensorMonitor, settings: Settings) -> list[Patch]:
    """Compare each place with the best ones, after undoing the learned scale, which absorbs the usual wall."""
    site, stats, (x, y, z) = settings.site, sensor.stats, sensor.position
    stretch = max((stats.scale or 0.0) / settings.calibration.scale - 1.0, 0.0) if stats else 0.0
    places = dict(zip(sensor.record.cells.tolist(), sensor.record.rows.tolist(), strict=True))
    errors = {
        cell: place[ERROR] + stretch * math.dist((x, y), np.mean(corners(cell, x, y), axis=0))
        for cell, place in places.items()
        if stats and stats.timed and place[CHECKED]
    }
    best = float(np.quantile(list(errors.values()), CLEAR_PATH_SHARE)) if errors else 0.0
    patches: list[Patch] = []
    for cell, place in places.items() if site.has_plan else ():
        level = min(max(site.level_at(z) + floors_of(cell), 0), len(site.floors) - 1)
        floor, excess = site.floors[level].name if site.floors else None, round(errors.get(cell, best) - best, 2)
        if place[MISSED] > place[HEARD]:
            patches.append(Patch(corners(cell, x, y), "unheard", 0.0, floor))
        elif place[HEARD]:
            blocked = stats is not None and excess > WALL_SIGMAS * stats.nominal
            patches.append(Patch(corners(cell, x, y), "blocked" if blocked else "right", excess, floor))
    return patches
