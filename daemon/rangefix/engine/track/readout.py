"""Reads the kernels' tables into fixes and ranges."""

import math
import struct
from itertools import islice

import numpy as np

from rangefix.engine.events import Fix, RangeDetail
from rangefix.engine.health.review import REVIEW_POOL
from rangefix.engine.radio.model import reported
from rangefix.engine.step import FIX_POOL
from rangefix.engine.store.records import FINENESS
from rangefix.engine.store.tables import Tables
from rangefix.engine.track.residuals import show_views
from rangefix.solve.window import QUALITIES

FIX_ROWS = struct.Struct("q 8d 4d 40x 4q"), struct.Struct("q 8d 9d 4q")
"""A `FIX` in 2D and in 3D. Taking its columns through NumPy would cost more than the few fixes of most turns do."""


def take_fixes(tables: Tables, targets: list[str]) -> list[Fix]:
    """The fixes that the kernel has written since the last call."""
    site, state = tables.site, tables.state
    if not site["fixes"]:
        return []
    rows, solid = state.fixes[: site["fixes"]].tobytes(), bool(site["dimensions"] == 3)
    outliers = map(tables.names.__getitem__, state.outliers[: site["outliers"]].tolist())
    site["fixes"] = site["outliers"] = 0
    return [
        Fix(
            targets[slot], time, x / FINENESS, y / FINENESS, z / FINENESS, vx / FINENESS, vy / FINENESS,
            accuracy / FINENESS, covariance, QUALITIES[quality], sensors, samples,
            [*islice(outliers, rejected)] if rejected else [], vz / FINENESS if solid else None,
        )
        for slot, time, x, y, z, vx, vy, vz, accuracy, *covariance, quality, sensors, samples, rejected
        in FIX_ROWS[solid].iter_unpack(rows)
    ]  # fmt: skip


def range_details(tables: Tables, slot: int) -> list[RangeDetail]:
    """Each live sensor's range to a target, as of its last fix."""
    state = tables.state
    target = state.targets[slot]
    if not target["tracking"]:
        return []
    details = []
    for view in state.views[: show_views(state, slot, FIX_POOL)]:
        length = float(view["distance"] + view["residual"])
        drop = state.sensors["position"][view["sensor"], 2] - target["position"][2]
        radius = math.sqrt(max(max(length, 0.0) ** 2 - drop**2, 0.0))
        time, residual = float(state.links["time"][view["link"]]), float(view["residual"])
        details.append(RangeDetail(tables.names[view["sensor"]], time, length, radius, residual, not view["trusted"]))
    return details


def newest_ranges(tables: Tables, slot: int) -> dict[str, float]:
    """Each sensor's newest range to a target, as it was reported but for the offsets that are known."""
    state = tables.state
    links = state.targets["links"][slot, : state.targets["link_count"][slot]]
    links = links[state.links["count"][links] > 0]
    links = links[np.argsort(-state.links["time"][links])]
    target, sensors = state.targets[slot], state.links["sensor"][links]
    ranges = state.samples["range"][links, state.links["head"][links]] - state.sensors["offset"][sensors]
    ranges -= target["offset"] * target["offset_settled"]
    return {tables.names[s]: r for s, r in zip(sensors.tolist(), ranges.tolist(), strict=True)}


def carried_ranges(tables: Tables, slot: int) -> dict[str, float]:
    """What each sensor in use would report with the target where it is now."""
    state = tables.state
    views = state.views[: show_views(state, slot, REVIEW_POOL)]
    ranges = reported(state.radios[views["radio"]], views["offset"], views["distance"] + views["residual"])
    return {
        tables.names[sensor]: value for sensor, value in zip(views["sensor"].tolist(), ranges.tolist(), strict=True)
    }
