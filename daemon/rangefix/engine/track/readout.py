"""Reads the kernels' tables into fixes and ranges."""

import math
from itertools import islice, repeat

import numpy as np

from rangefix.engine.events import Fix, RangeDetail
from rangefix.engine.health.review import REVIEW_POOL
from rangefix.engine.radio.model import reported
from rangefix.engine.step import FIX_POOL
from rangefix.engine.store.tables import Tables
from rangefix.engine.track.residuals import show_views
from rangefix.solve.window import QUALITIES

DIGITS = 6
"""A micrometre. More would only lengthen the payloads."""


def take_fixes(tables: Tables, targets: list[str]) -> list[Fix]:
    """The fixes that the kernel has written since the last call."""
    site, state = tables.site, tables.state
    if not site["fixes"]:
        return []
    rows, solid = state.fixes[: site["fixes"]], bool(site["dimensions"] == 3)
    outliers = map(tables.names.__getitem__, state.outliers[: site["outliers"]].tolist())
    site["fixes"] = site["outliers"] = 0
    x, y, z, vx, vy, vz, accuracy = rows["motion"].round(DIGITS).T.tolist()
    qualities, sensors, samples, rejected = rows["counts"].T.tolist()
    # By columns, so that no line of Python runs for each fix.
    return list(
        map(
            Fix,
            map(targets.__getitem__, rows["target"].tolist()),
            rows["time"].tolist(),
            *(x, y, z, vx, vy, accuracy),
            rows["covariance"][:, : 9 if solid else 4].tolist(),
            map(QUALITIES.__getitem__, qualities),
            sensors,
            samples,
            [[*islice(outliers, count)] if count else [] for count in rejected],
            vz if solid else repeat(None),
        )
    )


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
