"""A sensor's residual map as the pages show it: how it does at each place, and where an alert's evidence was."""

import math

import numpy as np

from rangefix.engine.events import AlertKind, Patch, Place
from rangefix.engine.health.residual_map import CHECKED, ERROR, HEARD, MISSED, WALL_SIGMAS
from rangefix.engine.health.sensor_monitor import SensorMonitor
from rangefix.engine.settings import Settings, Site
from rangefix.engine.site.cells import corners, floors_of

CLEAR_PATH_SHARE = 0.1  # Of a sensor's places, taken to be clear. A quantile, since the least error may be an outlier.


def coverage(sensor: SensorMonitor, settings: Settings) -> list[Patch]:
    """Compare each place with the best ones, after undoing the learned scale, which absorbs the usual wall."""
    site, stats, (x, y, _) = settings.site, sensor.stats, sensor.position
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
        floor, excess = _floor_of(cell, sensor, site), round(errors.get(cell, best) - best, 2)
        if place[MISSED] > place[HEARD]:
            patches.append(Patch(corners(cell, x, y), "unheard", 0.0, floor))
        elif place[HEARD]:
            blocked = stats is not None and excess > WALL_SIGMAS * stats.nominal
            patches.append(Patch(corners(cell, x, y), "blocked" if blocked else "right", excess, floor))
    return patches


def places_of_evidence(sensor: SensorMonitor, kind: AlertKind, site: Site) -> list[Place]:
    """With no plan, a cell is no place on a map."""
    cells, (x, y, _) = sorted(sensor.evidence.get(kind, ()) if site.has_plan else ()), sensor.position
    return [Place(corners(cell, x, y), _floor_of(cell, sensor, site)) for cell in cells]


def _floor_of(cell: int, sensor: SensorMonitor, site: Site) -> str | None:
    level = min(max(site.level_at(sensor.position[2]) + floors_of(cell), 0), len(site.floors) - 1)
    return site.floors[level].name if site.floors else None
