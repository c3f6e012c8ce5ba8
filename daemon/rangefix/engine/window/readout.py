"""Reads one target's window from Python, for the dashboard and for the checks of a site."""

import math

import numpy as np
from msgspec.structs import replace

from rangefix.engine.events import RangeDetail
from rangefix.engine.measurement import ranging, strength
from rangefix.engine.records import Link, Reading, Scan, Sensor, State, StoredSample, Target, View
from rangefix.engine.reports import rssi_of
from rangefix.engine.window.links import is_on_grid
from rangefix.engine.window.scan import write_scan
from rangefix.engine.window.views import FIX_POOL, REVIEW_POOL, fill_views, is_outlier
from rangefix.solve.algebra import as_vector
from rangefix.solve.jit import entry_point
from rangefix.solve.records import Table


def range_details(state: State, names: list[str], target: Target) -> list[RangeDetail]:
    """Each live sensor's measurement, against the target's last fix. `names` are the sensors'."""

    def detail(row: int, time: float, distance: float, residual: float, rejected: bool) -> RangeDetail:
        length, drop = float(distance + residual), state.sensors[row].position[2] - target.position[2]
        radius = math.sqrt(max(max(length, 0.0) ** 2 - drop**2, 0.0))
        return RangeDetail(names[row], float(time), length, radius, float(residual), bool(rejected))

    if target.tracking:
        views = _views(state, target, FIX_POOL)
        return [detail(v.sensor, state.links[v.link].time, v.distance, v.residual, not v.trusted) for v in views]
    if not (is_on_grid(state, target) and target.fix_time > -math.inf):
        return []
    scan = Scan.zeros(1)[0]
    write_scan(state, target, scan)
    details = [_strength_detail(state, names, target, scan, reading) for reading in scan.readings[: scan.count]]
    for each in scan.ranges[: scan.range_count]:
        distance = ranging.distance_to(state.sensors[each.sensor], as_vector(target.position))
        rejected = state.links[each.link].mismatch_variance > 0.0
        details.append(detail(each.sensor, scan.time - each.age, distance, each.value - distance, rejected))
    return details


def _strength_detail(state: State, names: list[str], target: Target, scan: Scan, reading: Reading) -> RangeDetail:
    """It has no circle, since a signal strength tells the distance only to within a factor."""
    sensor, length = state.sensors[reading.sensor], math.exp(reading.mean)
    heard = RangeDetail(names[reading.sensor], float(scan.time - reading.age), length, 0.0, 0.0, False, rssi_of(length))
    if not state.site[0].has_plan:
        return replace(heard, rejected=sensor.muted)
    residual = float(reading.mean - target.gain - strength.predict(state, sensor, as_vector(target.position))[0])
    return replace(heard, rejected=bool(strength.is_outlier(sensor, residual)), excess=strength.decibels(residual))


def newest_ranges(state: State, names: list[str], target: Target) -> dict[str, float]:
    """Each sensor's newest range to a target, as it was reported but for the offsets that are known."""
    links = state.links[list(target.links[: target.link_count])]
    links = links[np.flatnonzero(links[Link.count])]
    links = links[np.argsort(-links[Link.time])]
    ranges = state.samples[StoredSample.range][links[Link.row], links[Link.head]]
    ranges = ranges - state.sensors[Sensor.offset][links[Link.sensor]] - target.offset * target.offset_settled
    return dict(zip(map(names.__getitem__, links[Link.sensor].tolist()), ranges.tolist(), strict=True))


def carried_ranges(state: State, names: list[str], target: Target) -> dict[str, float]:
    """What each leading sensor would report with the target where it is now."""
    ranges = {}
    for view in _views(state, target, REVIEW_POOL):
        calibrated = view.distance + view.residual
        ranges[names[view.sensor]] = float(ranging.reported(state.radios[view.radio], view.offset, calibrated))
    return ranges


def _views(state: State, target: Target, pool: int) -> Table[View]:
    _show_views(state, target.slot, pool)
    return state.views[: state.site[0].views]


@entry_point
def _show_views(state: State, slot: int, pool: int) -> None:
    """Fill a target's views, trusting what a fix would not list as an outlier."""
    fill_views(state, state.targets[slot], pool)
    for view in state.views[: state.site[0].views]:
        view.trusted = not is_outlier(state, view)
