"""What rangefix reads of its own output: a cluster's evidence, fixes and presence, and retained alerts and rooms."""

from collections.abc import Callable
from itertools import islice
from math import isfinite
from typing import TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import astuple

from rangefix.engine.events import Alert, Fix, Presence, Room
from rangefix.engine.health.evidence import MAX_OBSERVATIONS, Evidence, Observation, SensorStatistics
from rangefix.engine.reports import MAX_ID
from rangefix.engine.site.cells import CELLS
from rangefix.wire import topics
from rangefix.wire.encode import Message, is_finite
from rangefix.wire.limits import MAX_LENGTH, MAX_PAYLOAD, MIN_SIGMA, Refused

T = TypeVar("T")

EVIDENCE_FORMAT = 2  # Format 1, which has no observations, is read too, so that the monitor can be upgraded first.
SENSORS_PER_MESSAGE = 100  # With the longest ids, a message stays within the payload limit.
MAX_MAGNITUDE = 1e30  # Of any number that is read: beyond all real values, yet its square is finite.


class _EvidencePart(Struct):
    format: int
    evidence: Evidence


def _reader(shape: type[T]) -> Callable[[bytes], T]:
    from_json, from_msgpack = msgspec.json.Decoder(shape).decode, msgspec.msgpack.Decoder(shape).decode

    def read(payload: bytes) -> T:
        if len(payload) > MAX_PAYLOAD:
            raise Refused("too_large", f"the payload is over {MAX_PAYLOAD} bytes")
        try:
            return from_json(payload) if payload[:1] == b"{" else from_msgpack(payload)
        except (msgspec.DecodeError, ValueError, RecursionError):
            raise _foreign() from None

    return read


read_alert = _reader(Alert)
read_presence = _reader(Presence)
read_room = _reader(Room)
_read_fix = _reader(Fix)
_read_part = _reader(_EvidencePart)


def read_fix(payload: bytes) -> Fix:
    fix = _read_fix(payload)
    plain = is_finite(fix) and max(map(abs, (fix.x, fix.y, *fix.covariance))) < MAX_MAGNITUDE
    if not plain or len(fix.covariance) not in (4, 9) or len(fix.target) > MAX_ID:
        raise _foreign()
    return fix


def write_evidence(prefix: str, worker: str, evidence: Evidence) -> list[Message]:
    """Encode it as MessagePack, in parts. The monitor treats each part as a source of its own."""
    rest = iter(evidence.sensors.items())
    messages: list[Message] = []
    while (sensors := dict(islice(rest, SENSORS_PER_MESSAGE))) or not messages:
        part = _EvidencePart(EVIDENCE_FORMAT, Evidence(evidence.scale, sensors))
        messages.append(Message(f"{topics.evidence(prefix, worker)}/{len(messages)}", msgspec.msgpack.encode(part)))
    return messages


def read_evidence(payload: bytes) -> Evidence:
    part = _read_part(payload)
    if not 1 <= part.format <= EVIDENCE_FORMAT:
        raise Refused("malformed", f"evidence of format {part.format}: upgrade the monitor first")
    if not (isfinite(part.evidence.scale) and all(map(_is_sane, part.evidence.sensors.values()))):
        raise _foreign()
    return part.evidence


def _is_sane(stats: SensorStatistics) -> bool:
    counts = (stats.heard, stats.missed, stats.rate, stats.period, stats.impossible, *stats.statuses)
    lengths = [stats.error, stats.offset, stats.own_offset, stats.noise, stats.impossible_range]
    lengths += [stats.scale or 0.0, stats.gain or 0.0]
    within = all(0 <= x < MAX_MAGNITUDE for x in counts) and all(abs(x) < MAX_LENGTH**2 for x in lengths)
    sane = len(stats.observations) <= 2 * MAX_OBSERVATIONS and all(map(_is_sane_observation, stats.observations))
    return within and sane and MIN_SIGMA**2 < stats.nominal < MAX_LENGTH**2 and len(stats.radio) <= MAX_ID


def _is_sane_observation(each: Observation) -> bool:
    return all(abs(x) < MAX_MAGNITUDE for x in astuple(each)) and 0 <= each.cell < CELLS and each.variance >= 0


def _foreign() -> Refused:
    return Refused("malformed", "it is not as rangefix writes it")
