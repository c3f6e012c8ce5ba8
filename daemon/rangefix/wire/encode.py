"""An event or a report in, an MQTT message out."""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from math import isfinite
from typing import Any, Literal, TypeVar

import msgpack
import msgspec
from msgspec import Struct, structs

from rangefix.engine.events import Alert, Crossing, Event, Fix, Forgotten, Presence, Room, SensorHealth
from rangefix.engine.reports import Report, rssi_of
from rangefix.wire import topics
from rangefix.wire.occupancy import Occupancy

Record = TypeVar("Record", bound=Struct)

MAX_TOPICS = 4096
"""Targets whose topic is kept, so that it need not be escaped for each fix."""


class Message(Struct, frozen=True, gc=False):
    """Something to publish. An empty retained payload clears its topic."""

    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False


class Encoder:
    """Writes the native topics."""

    def __init__(self, prefix: str, encoding: Literal["json", "msgpack"] = "json") -> None:
        self._prefix, self._is_json = prefix, encoding == "json"
        self._fix_topic = lru_cache(MAX_TOPICS)(partial(topics.fix, prefix))
        packer = msgpack.Packer(default=msgspec.to_builtins)
        self._dump: Callable[[object], bytes] = msgspec.json.encode if encoding == "json" else packer.pack

    def encode_fixes(self, fixes: Iterable[Fix]) -> list[Message]:
        """Leaves out one with a number that is not finite."""
        topic_of, dump = self._fix_topic, self._dump
        return [
            Message(topic_of(fix.target), payload)
            for fix in fixes
            # JSON has null for such a number, which is quicker to look for.
            if (b"null" not in (payload := dump(fix)) and self._is_json) or is_finite(fix)
        ]

    def encode(self, event: Event) -> Message | None:
        """The event's message. A `Notice` has none, nor has a fix with a number that is not finite."""
        prefix = self._prefix
        match event:
            case Fix():
                return next(iter(self.encode_fixes([event])), None)
            case Alert():
                return self._message(topics.alert(prefix, event.sensor, event.kind), event, qos=1, retain=True)
            case SensorHealth():
                return self._message(topics.health(prefix, event.sensor), event, qos=0, retain=True)
            case Presence():
                return self._message(topics.presence(prefix, event.target), event, qos=1, retain=True)
            case Crossing():
                topic = topics.crossing(prefix, event.zone, event.target)
                return self._message(topic, event, qos=1, retain=False)
            case Room():
                topic = (topics.room if event.device is None else topics.person)(prefix, event.target)
                return self._message(topic, event, qos=1, retain=True)
            case Forgotten():
                return Message(topics.presence(prefix, event.target), b"", qos=1, retain=True)
            case _:
                return None

    def encode_occupancy(self, topic: str, occupancy: Occupancy) -> Message:
        return self._message(topic, occupancy, qos=1, retain=True)

    def encode_report(self, report: Report, qos: int = 0) -> Message:
        """A report as a device would send it."""
        body: dict[str, Any]
        values = [rssi_of(each) for each in report.ranges] if report.from_rssi else report.ranges
        if len(values) == 1:
            topic = topics.ranges(self._prefix, report.target, report.sensors[0])
            body = {"rssi" if report.from_rssi else "range": values[0]}
        else:
            topic = topics.ranges(self._prefix, report.target)
            samples: dict[str, list[float]] = {}
            for sensor, value in zip(report.sensors, values, strict=True):
                samples.setdefault(sensor, []).append(value)
            by_sensor = {sensor: each if len(each) > 1 else each[0] for sensor, each in samples.items()}
            body = {"rssi" if report.from_rssi else "ranges": by_sensor}
        if report.time is not None:
            body["time"] = report.time
        if report.sigma is not None:
            body["sigma"] = report.sigma
        return Message(topic, self._dump(body), qos)

    def _message(self, topic: str, event: Struct, qos: int, retain: bool) -> Message:
        return Message(topic, self._dump(_zeroed(event)), qos, retain)


def is_finite(fix: Fix) -> bool:
    """One sum tells, since NaN and infinity both carry through it."""
    optional = (fix.vz or 0.0) + (fix.latitude or 0.0) + (fix.longitude or 0.0)
    return isfinite(sum(fix.covariance, fix.time + fix.x + fix.y + fix.z + fix.vx + fix.vy + fix.accuracy + optional))


def _zeroed(event: Record) -> Record:
    """With 0 for each number that is not finite: an alert must go out even if a figure in it is unknown."""
    fields = structs.asdict(event).items()
    unknown = {key: 0.0 for key, value in fields if isinstance(value, float) and not isfinite(value)}
    return structs.replace(event, **unknown) if unknown else event
