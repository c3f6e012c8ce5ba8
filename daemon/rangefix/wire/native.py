"""The payloads of the native range topics. Every report takes this path, so the usual cases come first."""

import re
from math import hypot
from typing import Any

from msgspec import UNSET, Struct, UnsetType

from rangefix.engine.radio.kinds import RSSI_RADIO
from rangefix.engine.reports import MAX_ID, RSSI_SPAN, Report, range_of
from rangefix.wire.limits import MAX_LENGTH, MAX_PAYLOAD, MAX_SAMPLES, Refused
from rangefix.wire.values import MAX_SECONDS, Parser, as_id, as_number, as_sigma, as_time, check_samples, unusable_range

Ranges = dict[str, float | list[float | None] | None]


class _One(Struct, gc=False):
    range: float | UnsetType | None = UNSET
    time: Any = None
    sigma: float | None = None
    rssi: Any = None


class _Several(Struct, gc=False):
    ranges: Ranges | UnsetType | None = UNSET
    time: Any = None
    sigma: float | None = None
    rssi: Any = None


_parse_one = Parser(_One).parse
_parse_several = Parser(_Several).parse
_BARE_NUMBER = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*+([-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf))[\s\0]*+", re.IGNORECASE
)


def decode_one(target: str, sensor: str, payload: bytes) -> Report:
    """`{"range": 3.2}`, `{"rssi": -70}`, or a bare number. A null range is a failed one, which no RSSI replaces."""
    if payload[:1] != b"{" and len(payload) <= MAX_PAYLOAD and (bare := _BARE_NUMBER.fullmatch(payload)):
        body = _One(float(bare[1]))
    else:
        body = _parse_one(payload)
    distance, time, sigma = body.range, body.time, body.sigma
    if distance is UNSET and body.rssi is not None:
        return _strengths(target, {sensor: body.rssi}, time)
    if distance is None or distance is UNSET:
        raise Refused("no_range", 'a sensor\'s topic takes {"range": 3.2}, {"rssi": -70} or a bare number')
    if not abs(distance) <= MAX_LENGTH:
        raise unusable_range()
    if time is not None and not (type(time) is float and abs(time) < MAX_SECONDS):
        time = as_time(time)
    return Report(target, (sensor,), (distance,), time, None if sigma is None else as_sigma(sigma))


def decode_several(target: str, payload: bytes) -> Report:
    """`{"ranges": {"a1": 3.2, "a2": [4.1, 4.0]}}`, or the same with `rssi`."""
    body = _parse_several(payload)
    if body.ranges is UNSET and isinstance(body.rssi, dict) and body.rssi:
        return _strengths(target, body.rssi, body.time)
    if body.ranges is UNSET or not body.ranges:
        raise Refused("no_range", 'a target\'s topic takes {"ranges": {"a1": 3.2}} or {"rssi": {"a1": -70}}')
    sensors: list[str] = list(body.ranges)
    ranges: list[Any] = list(body.ranges.values())
    if not _are_plain(sensors, ranges):
        sensors, ranges = _flattened(body.ranges)
    time, sigma = body.time, body.sigma
    if time is not None and not (type(time) is float and abs(time) < MAX_SECONDS):
        time = as_time(time)
    return Report(target, sensors, ranges, time, None if sigma is None else as_sigma(sigma))


def unusable_rssi() -> Refused:
    return Refused("bad_value", "rssi must be a number of dBm, above {:g} and below {:g}".format(*RSSI_SPAN))


def _strengths(target: str, by_sensor: dict[Any, Any], time: Any) -> Report:
    stacks = {sensor: entry if isinstance(entry, list) else [entry] for sensor, entry in by_sensor.items()}
    check_samples(sum(map(len, stacks.values())))
    sensors, ranges = [], []
    for sensor, stack in stacks.items():
        for rssi in map(as_number, stack):
            if rssi is not None and (distance := range_of(rssi)):
                sensors.append(as_id(sensor, "sensor"))
                ranges.append(distance)
    if not ranges:
        raise unusable_rssi()
    return Report(target, sensors, ranges, None if time is None else as_time(time), radio=RSSI_RADIO, from_rssi=True)


def _are_plain(sensors: list[str], ranges: list[Any]) -> bool:
    """Whether each sensor has one number and all is plainly within the limits, with no loop in Python."""
    try:
        small = hypot(*ranges) <= MAX_LENGTH
    except TypeError:
        return False
    short = len("".join(sensors)) <= MAX_ID or max(map(len, sensors)) <= MAX_ID
    return small and short and all(sensors) and len(sensors) <= MAX_SAMPLES


def _flattened(by_sensor: Ranges) -> tuple[list[str], list[float]]:
    """Stack the samples, leaving out null and wild ones: one sensor must not cost the others theirs."""
    check_samples(sum(len(entry) if isinstance(entry, list) else 1 for entry in by_sensor.values()))
    sensors: list[str] = []
    ranges: list[float] = []
    for sensor, entry in by_sensor.items():
        as_id(sensor, "sensor")
        for distance in entry if isinstance(entry, list) else (entry,):
            if distance is not None and abs(distance) <= MAX_LENGTH:
                sensors.append(sensor)
                ranges.append(distance)
    if not ranges:
        raise unusable_range()
    return sensors, ranges
