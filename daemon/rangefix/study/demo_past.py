"""A made-up past for the demo, written straight into its history store."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path as File
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from rangefix.config import Config
from rangefix.engine.events import Alert, Cause, Place
from rangefix.engine.settings import Site
from rangefix.engine.site.cells import cell_of, corners
from rangefix.history.alerts import StoredAlert
from rangefix.history.health import HEALTH
from rangefix.history.samples import Floats, Samples
from rangefix.history.tracks import TRACKS
from rangefix.history.writer import Writer
from rangefix.study.simulator import Path

HOUR = 3600.0
SECONDS = 26 * HOUR  # So that there is a whole night, and some of yesterday, at any time of day.
SAMPLE_SECONDS, HEALTH_SECONDS = 2.0, 30.0
EVIDENCE_SECONDS = 12  # Before an alert, in which the targets' places gave its evidence.


class PastFault(NamedTuple):
    sensor: str
    cause: Cause
    hours_ago: float
    hours: float
    claim: str
    residual: float = 0.0
    drift_hours: float = 0.01  # In which the residual builds up, before the alert.
    note: str | None = None


class Past(NamedTuple):
    """Each path's time 0 is `SECONDS` ago. Its zones must be rectangles."""

    paths: Mapping[str, Path]
    faults: Sequence[PastFault]
    accuracy: float
    rate: float
    noise: float


def fill(file: File, config: Config, past: Past, now: float) -> None:
    site, rng = config.engine.site, np.random.default_rng(0)
    with closing(Writer(file)) as writer:
        writer.add([], [each for fault in past.faults for each in _alerts(site, past, fault, now)])
        for start in np.arange(0.0, SECONDS, 2 * HOUR):
            moments, ticks = (np.arange(start, start + 2 * HOUR, step) for step in (SAMPLE_SECONDS, HEALTH_SECONDS))
            tracks = (_track(site, name, past, moments, now) for name in past.paths)
            health = (_health(name, past, ticks + now - SECONDS, now, rng) for name in site.sensors)
            writer.add([Samples.joined(TRACKS, tracks), Samples.joined(HEALTH, health)])
            writer.tidy(config.history, now)


def _track(site: Site, name: str, past: Past, moments: Floats, now: float) -> Samples:
    x, y, z = past.paths[name].at(moments).T
    texts: list[str | None] = [name, "", None, *(each.name for each in site.floors)]
    floor, zone = np.full(len(moments), texts.index(None)), np.full(len(moments), texts.index(""))
    for height in np.unique(z.round(1)) if site.floors else ():
        floor[z.round(1) == height] = texts.index(site.floors[site.level_at(height)].name)
    for each in site.zones:
        (left, bottom), (right, top) = np.min(each.polygon, axis=0), np.max(each.polygon, axis=0)
        texts += [each.name] * (each.name not in texts)
        is_inside = (left <= x) & (x < right) & (bottom <= y) & (y < top) & (floor == texts.index(each.floor))
        zone[is_inside] = texts.index(each.name)
    columns = {"time": moments + now - SECONDS, "x": x, "y": y, "z": z, "zone": zone, "floor": floor}
    return Samples.of_columns(
        TRACKS, texts, columns | {"name": 0, "accuracy": past.accuracy, "after_gap": moments == 0}
    )


def _health(name: str, past: Past, times: Floats, now: float, rng: np.random.Generator) -> Samples:
    texts, state = [name, "ok", "faulty", "silent"], np.ones(len(times))
    residual, rate = rng.normal(0, past.noise / 5, len(times)), past.rate * rng.uniform(0.97, 1.0, len(times))
    for fault in (each for each in past.faults if each.sensor == name):
        hours = (times - now) / HOUR + fault.hours_ago
        residual += fault.residual * np.clip(1 + hours / fault.drift_hours, 0, 1) * (hours < fault.hours)
        state[(hours >= 0) & (hours < fault.hours)] = texts.index("silent" if fault.cause == "silent" else "faulty")
    columns = {"time": times, "state": state, "rate": rate * (state != texts.index("silent")), "residual": residual}
    return Samples.of_columns(
        HEALTH, texts, columns | {"name": 0, "noise": past.noise, "offset": 0, "outlier_share": 0}
    )


def _alerts(site: Site, past: Past, fault: PastFault, now: float) -> list[StoredAlert]:
    since, (x, y, z) = now - fault.hours_ago * HOUR, site.sensors[fault.sensor]
    moments, floor = since - now + SECONDS + np.arange(0, EVIDENCE_SECONDS, 3), site.floor_at(z)
    cells = {cell_of(east - x, north - y, 0) for path in past.paths.values() for east, north, _ in path.at(moments)}
    evidence = [Place(corners(cell, x, y), floor.name if floor else None) for cell in sorted(cells)]
    is_silent = fault.cause == "silent"
    firing = Alert(
        sensor=fault.sensor,
        kind="silent" if is_silent else "outlier",
        state="firing",
        since=since,
        time=since + EVIDENCE_SECONDS,
        cause=fault.cause,
        offset=fault.residual,
        outlier_share=float(not is_silent),
        targets=len(past.paths),
        message=f"{fault.sensor} {fault.claim}",
        acknowledged=math.floor(since + fault.hours * HOUR / 2) if fault.note else None,
        note=fault.note,
    )
    resolved = replace(firing, state="resolved", time=since + fault.hours * HOUR, message=f"{fault.sensor} is mended")
    return [StoredAlert(firing, evidence), StoredAlert(resolved)]
