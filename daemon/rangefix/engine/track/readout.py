"""Reads the kernels' tables into events and evidence."""

import math

import numpy as np

from rangefix.engine.calibration import Calibration
from rangefix.engine.events import Fix, RangeDetail
from rangefix.engine.health.census import take_census
from rangefix.engine.health.evidence import MAX_SIGHTINGS, Evidence, Testimony
from rangefix.engine.step import FIX_POOL
from rangefix.engine.store.records import VOTES, Table
from rangefix.engine.store.tables import Tables
from rangefix.engine.track.residuals import survey_slot
from rangefix.solve.window import QUALITIES

DIGITS = 6


def take_fixes(tables: Tables, targets: list[str]) -> list[Fix]:
    """The fixes that the kernel has written since the last call."""
    site, state = tables.site, tables.state
    rows = state.fixes[: site["fixes"]]
    if not len(rows):
        return []
    outliers = [tables.names[sensor] for sensor in state.outliers[: site["outliers"]].tolist()]
    site["fixes"] = site["outliers"] = 0
    solid = bool(site["dimensions"] == 3)
    fixes, first = [], 0
    for slot, time, (x, y, z, vx, vy, vz, accuracy), covariance, (quality, sensors, samples, rejected) in zip(
        rows["target"].tolist(),
        rows["time"].tolist(),
        rows["motion"].round(DIGITS).tolist(),
        rows["covariance"][:, : 9 if solid else 4].tolist(),
        rows["counts"].tolist(),
        strict=True,
    ):
        names = outliers[first : first + rejected]
        first += rejected
        fixes.append(
            Fix(targets[slot], time, x, y, z, vx, vy, accuracy, covariance, QUALITIES[quality], sensors, samples,
                names, vz if solid else None)
        )  # fmt: skip
    return fixes


def take_evidence(tables: Tables, calibration: Calibration, slots: Table, now: float, elapsed: float) -> Evidence:
    """What the targets in `slots` say. The ranges heard are counted over the `elapsed` seconds."""
    site, sensors = tables.site, tables.state.sensors
    votes, sightings = np.zeros(len(sensors), VOTES), np.empty((len(sensors), MAX_SIGHTINGS, 5))
    take_census(tables.state, slots, now, votes, sightings)
    square = calibration.reach**2
    jitter = sensors["jitter_gain"] * (site["jitter"] + site["jitter_slope"] * square)
    noise = np.sqrt(jitter + sensors["bias_gain"] * (site["bias"] + site["bias_slope"] * square))
    spoken = np.flatnonzero(votes["heard"] | votes["missed"] | sensors["heard"])
    testimonies = {}
    for index, (heard, missed, voters, period, error, turned, verdicts), count, offset, own, is_off, sigma in zip(
        spoken.tolist(),
        votes[spoken].tolist(),
        *(
            column[spoken].tolist()
            for column in (
                sensors["heard"],
                sensors["offset"],
                sensors["own_offset"],
                calibration.parameters.is_off(site["nominal"]),
                noise,
            )
        ),
        strict=True,
    ):
        period /= max(heard + missed, 1)
        testimonies[tables.names[index]] = Testimony(
            heard=heard,
            missed=missed,
            rate=heard / period if heard and period > elapsed else count / elapsed,
            period=period,
            verdicts=tuple(verdicts.tolist()),
            turned=turned,
            error=error / max(voters, 1),
            sightings=list(map(tuple, sightings[index, :voters].tolist())),
            offset=offset,
            own_offset=own,
            is_off=is_off,
            noise=sigma,
        )
    sensors["heard"] = 0
    return Evidence(float(site["scale"]), testimonies)


def range_details(tables: Tables, slot: int) -> list[RangeDetail]:
    """Each live sensor's range to a target, as of its last fix."""
    state = tables.state
    target = state.targets[slot]
    if not target["tracking"]:
        return []
    details = []
    for view in state.views[: survey_slot(state, slot, FIX_POOL)]:
        length = float(view["distance"] + view["residual"])
        drop = state.sensors["position"][view["sensor"], 2] - target["position"][2]
        radius = math.sqrt(max(max(length, 0.0) ** 2 - drop**2, 0.0))
        time, residual = float(state.links["time"][view["link"]]), float(view["residual"])
        details.append(RangeDetail(tables.names[view["sensor"]], time, length, radius, residual, not view["trusted"]))
    return details


def newest_ranges(tables: Tables, slot: int) -> dict[str, float]:
    """Each sensor's newest range to a target, as it was reported."""
    state = tables.state
    links = state.targets["links"][slot, : state.targets["link_count"][slot]]
    links = links[state.links["count"][links] > 0]
    links = links[np.argsort(-state.links["time"][links])]
    ranges = state.samples["range"][links, state.links["head"][links]]
    return {tables.names[s]: r for s, r in zip(state.links["sensor"][links].tolist(), ranges.tolist(), strict=True)}
