"""Alerts as the store holds them: a row for each time that one fired, changed its cause or resolved."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, NamedTuple, TypeVar

import msgspec
from msgspec import Meta, Struct

from rangefix.engine.events import Alert, AlertKind, Place
from rangefix.history.samples import Damaged

T = TypeVar("T")


class Fault(Struct, frozen=True, forbid_unknown_fields=True):
    """Names one alert, from its firing to its end."""

    sensor: str
    kind: AlertKind
    since: Annotated[float, Meta(description="As in the alert.")]


class StoredAlert(NamedTuple):
    alert: Alert
    evidence: Sequence[Place] = ()


def add(database: sqlite3.Connection, stored: Iterable[StoredAlert]) -> None:
    """An alert that is there already keeps its evidence, which the daemon no longer has after a restart."""
    for alert, evidence in stored:
        key = alert.time, alert.sensor, alert.kind, alert.state
        database.execute(
            "INSERT INTO alerts VALUES (?, ?, ?, ?, ?, ?, ?) "
            "ON CONFLICT (time, sensor, kind, state) DO UPDATE SET payload = excluded.payload",
            (*key, alert.since, msgspec.json.encode(alert), msgspec.json.encode(evidence)),
        )


def between(database: sqlite3.Connection, since: float, until: float, sensor: str | None) -> Iterator[Alert]:
    rows = database.execute(
        "SELECT payload FROM alerts WHERE time BETWEEN ? AND ? AND sensor = coalesce(?, sensor) "
        "ORDER BY time, sensor, kind, state",
        (since, until, sensor),
    )
    return (_decode(payload, Alert) for (payload,) in rows)


def of_fault(database: sqlite3.Connection, fault: Fault) -> list[StoredAlert]:
    """Oldest first."""
    rows = database.execute(
        "SELECT payload, evidence FROM alerts WHERE sensor = ? AND kind = ? AND since = ? ORDER BY time",
        (fault.sensor, fault.kind, fault.since),
    )
    return [StoredAlert(_decode(payload, Alert), _decode(evidence, list[Place])) for payload, evidence in rows]


def _decode(data: bytes, shape: type[T]) -> T:
    try:
        return msgspec.json.decode(data, type=shape)
    except (msgspec.DecodeError, TypeError, ValueError) as error:
        raise Damaged(f"an alert cannot be read: {error}") from None
