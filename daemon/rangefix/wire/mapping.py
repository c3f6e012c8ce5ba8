"""A `[[sources]]` entry at work: another device's message in, a report out."""

from math import sqrt
from typing import Any

from rangefix.config.sources import PLACEHOLDERS, Source
from rangefix.engine.radio.kinds import RSSI_RADIO, is_strength
from rangefix.engine.reports import NODE_PREFIX, Report, range_of
from rangefix.engine.settings import METRES_PER_UNIT
from rangefix.wire.limits import MAX_LENGTH, Refused
from rangefix.wire.native import unusable_rssi
from rangefix.wire.targets import Patterns
from rangefix.wire.values import Parser, as_id, as_number, as_sigma, as_time, check_samples, unusable_range

Captures = dict[str, str]
"""The values in a topic, by placeholder."""

WHOLE = "."
_parse = Parser[Any](object).parse


class Mapping:
    """Finds the ranges in the messages of one source."""

    def __init__(self, source: Source) -> None:
        self._radio = source.radio
        self._source = source = source.expanded()
        assert source.topic is not None
        self._levels = source.topic.split("/")
        self._metres = METRES_PER_UNIT[source.unit or "m"]
        self._excluded = Patterns(source.exclude or ())
        self._missing = as_number(source.missing)
        fields = (source.target, source.sensor, source.time, source.variance)
        self._reads_payload = not {"{range}", "{rssi}"} & set(self._levels) or any(fields)
        self._has_ranges = source.has_ranges
        self._has_rssi = bool(source.rssi) or "{rssi}" in self._levels
        self.filter = "/".join("+" if level in PLACEHOLDERS else level for level in self._levels)

    def match(self, levels: list[str]) -> Captures | None:
        """The values in a topic, or None if it is not this source's."""
        wanted = self._levels
        if wanted[-1] == "#":
            wanted = wanted[:-1]
            levels = levels[: len(wanted)]
        if len(levels) != len(wanted):
            return None
        captures = {}
        for pattern, level in zip(wanted, levels, strict=True):
            if pattern in PLACEHOLDERS:
                captures[pattern] = level
            elif pattern not in ("+", level):
                return None
        return captures

    def decode(self, captures: Captures, payload: bytes) -> Report:
        source = self._source
        body = _parse(payload) if self._reads_payload else None
        items = self._items(body)
        from_rssi = self._has_rssi and not self._holds_ranges(captures, items)
        placeholder, path = ("{rssi}", source.rssi) if from_rssi else ("{range}", source.range or WHOLE)
        sensors, ranges, variances, times = [], [], [], []
        wild = False
        for key, item in items:
            value = _find(captures, placeholder, path, item)
            if self._is_missing(value):
                continue
            distance = as_number(value)
            if distance is not None:
                distance = range_of(distance) if from_rssi else distance * self._metres
            if distance is None or not abs(distance) <= MAX_LENGTH:
                wild = True
                continue
            sensor = _find(captures, "{sensor}", source.sensor, item, body)
            sensors.append(as_id(key if sensor is None and not source.sensor else sensor, "sensor"))
            ranges.append(distance)
            variances.append(as_number(_find(captures, "{variance}", source.variance, item, body)))
            times.append(_find(captures, "{time}", source.time, item, body))
        if not ranges and wild:
            raise unusable_rssi() if from_rssi else unusable_range()
        if not ranges:
            raise Refused("skipped", f"no {'signal strength' if from_rssi else 'range'} in `{path or placeholder}`")
        time = max((as_time(each) for each in times if each is not None), default=None)
        found = _find(captures, "{target}", source.target, body)
        target = as_id(source.default_target if found is None else found, "target")
        sigma, radio = (None, RSSI_RADIO) if from_rssi else (self._sigma(variances), self._radio)
        if target in self._excluded:
            is_peer = is_strength(radio) and target.startswith(NODE_PREFIX)
            peer = Report(target, sensors, ranges, time) if is_peer else None
            raise Refused("excluded", "the source's `exclude` leaves this id out", peer)
        target = as_id(target.upper(), "target") if source.uppercase else target
        return Report(target, sensors, ranges, time, sigma, radio, from_rssi)

    def _holds_ranges(self, captures: Captures, items: list[tuple[Any, Any]]) -> bool:
        found = (_find(captures, "{range}", self._source.range, item) for _, item in items)
        return self._has_ranges and any(value is not None for value in found)

    def _items(self, body: Any) -> list[tuple[Any, Any]]:
        """Each part of the payload that may hold a range, with its key in a map or position in a list."""
        if self._source.items is None:
            return [(None, body)]
        items = _field(body, self._source.items)
        if not isinstance(items, list | dict):
            raise Refused("no_range", f"no list or map in `{self._source.items}`")
        check_samples(len(items))
        return list(items.items() if isinstance(items, dict) else enumerate(items))

    def _is_missing(self, value: Any) -> bool:
        if value is None or value == "" or value == self._source.missing:
            return True
        return self._missing is not None and as_number(value) == self._missing

    def _sigma(self, variances: list[float | None]) -> float | None:
        """A report has one sigma: that of the mean variance. Devices send 0 or less when they have none."""
        known = [each for each in variances if each is not None and 0 < each <= MAX_LENGTH]
        return as_sigma(sqrt(sum(known) / len(known)) * self._metres) if known else None


def _find(captures: Captures, placeholder: str, path: str | None, *places: Any) -> Any:
    """A value from the topic, or else from the first of the places that has the field."""
    if placeholder in captures:
        return captures[placeholder]
    if path is not None:
        for place in places:
            if (value := _field(place, path)) is not None:
                return value
    return None


def _field(value: Any, path: str) -> Any:
    """Follow keys and list positions joined by dots. A key may itself hold dots, if it is the whole path."""
    if path == WHOLE:
        return value
    if isinstance(value, dict) and path in value:
        return value[path]
    for step in path.split("."):
        if isinstance(value, dict):
            value = value.get(step)
        elif isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            return None
    return value
