"""The endpoints for history. They run in a thread."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from rangefix.engine.events import Alert, AlertKind, Place, SensorState
from rangefix.history.alerts import Fault
from rangefix.history.health import HEALTH
from rangefix.history.heat import FINEST_METRES
from rangefix.history.reader import Reader
from rangefix.history.tracks import TRACKS, Stay
from rangefix.service.web.api.endpoint import Endpoint, Query, Seconds, Span

SensorName = Annotated[str, Meta(description="A sensor's name.")]
TargetName = Annotated[str, Meta(description="A target's name.")]


class OfAnySensor(Span, kw_only=True):
    sensor: Annotated[str, Meta(description="A sensor's name. Default: all.")] = ""


class OfFault(Query, kw_only=True):
    sensor: SensorName
    kind: Annotated[AlertKind, Meta(description="As in the alert.")]
    since: Annotated[Seconds, Meta(description="As in the alert.")]


class OfSensor(Span, kw_only=True):
    sensor: SensorName
    step: Annotated[int, Meta(ge=0, le=10**9, description="Keep one sample in this many seconds; 0 keeps all.")] = 0


class OfTarget(Span, kw_only=True):
    target: TargetName


class OfAnyTarget(Span, kw_only=True):
    target: Annotated[str, Meta(description="A target's name. Default: all.")] = ""


class AtTime(Query, kw_only=True):
    time: Annotated[Seconds, Meta(description="Seconds since 1970.")]


class HealthSample(Struct):
    """How a sensor was doing. The keys are those of its health payload."""

    time: float
    state: SensorState
    rate: float | None
    residual: float | None
    noise: float | None
    offset: float | None
    outlier_share: float | None


class KnownTarget(Struct):
    target: str


class TrackPoint(Struct, omit_defaults=True):
    """What is kept of a fix."""

    time: float
    x: float
    y: float
    z: float | None
    accuracy: float | None
    after_gap: Annotated[bool, Meta(description="It is not known how the target came here from the point before.")]
    zone: str | None = None
    floor: str | None = None


class Position(Struct, omit_defaults=True):
    """Where a target was, between two points of its track. With no plan, it has only a zone and a floor."""

    target: str
    x: float | None = None
    y: float | None = None
    z: float | None = None
    accuracy: float | None = None
    zone: str | None = None
    floor: str | None = None


class ZoneTime(Struct):
    zone: Annotated[str, Meta(description="Empty outside all zones.")]
    floor: str | None
    seconds: float
    visits: int


class HeatCell(Struct):
    """A square, by its centre and its side, and the seconds that targets spent in it."""

    x: float
    y: float
    side: float
    floor: str | None
    seconds: float


def _health(reader: Reader, query: OfSensor) -> Iterator[HealthSample]:
    last = -math.inf
    for block in reader.samples(HEALTH, query.sensor, query.since, query.until):
        if query.step and len(block):
            steps = block["time"] // query.step
            block, last = block.where(np.diff(steps, prepend=last) > 0), steps[-1]
        yield from (HealthSample(*row) for row in block.rows(*HealthSample.__struct_fields__))


def _track(reader: Reader, query: OfTarget) -> Iterator[TrackPoint]:
    for block in reader.samples(TRACKS, query.target, query.since, query.until):
        placed = block.where(np.isfinite(block["x"] + block["y"]))
        for time, x, y, z, accuracy, after_gap, zone, floor in placed.rows(*TrackPoint.__struct_fields__):
            yield TrackPoint(time, x, y, z, accuracy, bool(after_gap), zone, floor)


def _positions(reader: Reader, query: AtTime) -> Iterator[Position]:
    return (Position(*row) for row in reader.positions(query.time).rows("name", *Position.__struct_fields__[1:]))


def _zones(reader: Reader, query: OfTarget) -> Iterator[ZoneTime]:
    totals: dict[tuple[str, str | None], ZoneTime] = {}
    for stay in reader.stays(query.target, query.since, query.until):
        total = totals.setdefault((stay.zone, stay.floor), ZoneTime(stay.zone, stay.floor, 0.0, 0))
        total.seconds, total.visits = round(total.seconds + stay.end - stay.start, 3), total.visits + 1
    return iter(totals.values())


def _heat(reader: Reader, query: OfAnyTarget) -> Iterator[HeatCell]:
    cells = reader.heat(query.since, query.until, query.target or None)
    for floor, level, row, column, seconds in cells.rows("floor", "level", "row", "column", "seconds"):
        side = FINEST_METRES * 2**level
        yield HeatCell((column + 0.5) * side, (row + 0.5) * side, side, floor, seconds)


PAST: dict[str, Endpoint[Reader]] = {
    "/api/history/alerts": Endpoint(
        "Alerts, as each fired, changed its cause or resolved",
        OfAnySensor,
        Alert,
        lambda reader, query: reader.alerts(query.since, query.until, query.sensor or None),
        "time",
        ("sensor", "kind", "state"),
    ),
    "/api/history/evidence": Endpoint(
        "The places that gave the evidence for one alert",
        OfFault,
        Place,
        lambda reader, query: reader.evidence(Fault(query.sensor, query.kind, query.since)),
        names=("floor", "polygon"),
    ),
    "/api/history/health": Endpoint("One sensor's health", OfSensor, HealthSample, _health, "time"),
    "/api/history/targets": Endpoint(
        "The targets that have a history",
        Span,
        KnownTarget,
        lambda reader, query: map(KnownTarget, reader.targets(query.since, query.until)),
        names=("target",),
    ),
    "/api/history/track": Endpoint("One target's track", OfTarget, TrackPoint, _track, "time"),
    "/api/history/rooms": Endpoint(
        "One target's stays, in order",
        OfTarget,
        Stay,
        lambda reader, query: reader.stays(query.target, query.since, query.until),
        "start",
    ),
    "/api/history/zones": Endpoint(
        "One target's time in each zone", OfTarget, ZoneTime, _zones, names=("floor", "zone")
    ),
    "/api/history/positions": Endpoint(
        "Where each target was at one time", AtTime, Position, _positions, names=("target",)
    ),
    "/api/history/heat": Endpoint("A heat map", OfAnyTarget, HeatCell, _heat, names=("floor", "x", "y")),
}
