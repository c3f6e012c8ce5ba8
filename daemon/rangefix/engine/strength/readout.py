"""Runs the grid filter on the engine's scans, and reads the result into fixes and ranges."""

import math

import numpy as np

from rangefix.engine.events import Fix, Quality, RangeDetail
from rangefix.engine.store.records import SCAN
from rangefix.engine.store.tables import Tables
from rangefix.engine.strength.follow import OUTLIER
from rangefix.engine.strength.model import expected
from rangefix.engine.strength.records import PLACEMENT
from rangefix.engine.strength.scan import write_scan
from rangefix.engine.strength.tracker import StrengthTracker
from rangefix.solve.algebra import ENTRY

DIGITS = 3
FIGURES = PLACEMENT.itemsize // 8 - 1
"""The floats that a placement starts with."""
ENTRIES = {size: ENTRY[:size, :size].ravel().tolist() for size in (2, 3)}
GOOD_SENSORS, GOOD_PROBABILITY, GOOD_ACCURACY = 3, 0.8, 5.0
"""One can act on a fix from that many sensors, whose room is that likely, and whose radius is about a room's width."""
SURE_FLOOR = 0.7
"""A fix whose floor is less likely than this is ambiguous."""


def take_fixes(tables: Tables, tracker: StrengthTracker, targets: list[str]) -> list[Fix]:
    """The fixes of the scans that the kernel has written since the last call. Their targets are moved there."""
    state, site = tables.state, tables.site
    scans, site["scans"] = state.scans[: site["scans"]], 0
    rows, slots = tracker.place(scans, targets), scans["target"]
    state.targets["position"][slots], state.targets["spread"][slots] = rows["position"], rows["spread"]
    if len(state.floors) > 1:  # The sensors' records keep the floors apart.
        state.targets["floor"][slots] = tracker.grid.devices["level"][slots]
    size, has_zones = int(site["dimensions"]), len(tracker.grid.shares) > 1
    # One conversion of the whole table costs less than one for each of its fields.
    numbers = rows.view(float).reshape(len(rows), -1)[:, :FIGURES].round(DIGITS).tolist()
    columns = slots.tolist(), scans["time"].tolist(), scans["count"].tolist(), rows["outliers"].tolist(), numbers
    fixes = []
    for index, (slot, time, count, wrong, figures) in enumerate(zip(*columns, strict=True)):
        x, y, z, vx, vy, *spread, accuracy, on_floor, in_zone, samples = figures
        covariance = [spread[entry] for entry in ENTRIES[size]]
        heard = scans["readings"]["sensor"][index, :count].tolist() if wrong else ()
        outliers = [tables.names[sensor] for bit, sensor in enumerate(heard) if wrong >> bit & 1]
        quality = _quality(count - len(outliers), accuracy, on_floor, in_zone)
        fix = Fix(targets[slot], time, x, y, z, vx, vy, accuracy, covariance, quality, count, int(samples), outliers)
        fix.vz, fix.zone_probability = 0.0 if size == 3 else None, in_zone if has_zones else None
        fixes.append(fix)
    return fixes


def _quality(agreeing: int, accuracy: float, on_floor: float, in_zone: float) -> Quality:
    if on_floor < SURE_FLOOR:
        return "ambiguous"
    is_good = agreeing >= GOOD_SENSORS and in_zone >= GOOD_PROBABILITY and accuracy <= GOOD_ACCURACY
    return "good" if is_good else "degraded"


def residuals(tables: Tables, tracker: StrengthTracker, slot: int) -> list[tuple[int, float, float]]:
    """For each sensor that hears a placed target: its row, the reading's age, and the residual in ln(range)."""
    scan, device = np.zeros(1, SCAN)[0], tracker.grid.devices[slot]
    write_scan(tables.state, slot, scan)
    readings = scan["readings"][: scan["count"]][["sensor", "age", "mean"]].tolist()
    gain, cell = float(device["gain"]), device["cell"].copy()
    return [(sensor, age, mean - gain - expected(tracker.grid, sensor, cell)) for sensor, age, mean in readings]


def range_details(tables: Tables, tracker: StrengthTracker, slot: int) -> list[RangeDetail]:
    """Each sensor's reading of a placed target, as the distance that it stands for."""
    target, details = tables.state.targets[slot], []
    for sensor, age, residual in residuals(tables, tracker, slot):
        position = tables.state.sensors["position"][sensor]
        distance = math.dist(position, target["position"])
        length = distance * math.exp(residual / tracker.slope)
        radius = math.sqrt(max(length**2 - (position[2] - target["position"][2]) ** 2, 0.0))
        rejected = abs(residual) > OUTLIER or bool(tracker.grid.nodes["muted"][sensor])
        details.append(
            RangeDetail(tables.names[sensor], float(target["time"] - age), length, radius, length - distance, rejected)
        )
    return details
