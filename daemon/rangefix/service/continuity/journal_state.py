"""What the daemon has published, in this run and earlier ones, so that it can carry on after a restart."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TypeVar

from rangefix.engine.events import Alert, Crossing, Room
from rangefix.service.continuity.journal import Entry, Journal, Naming, Silence

Key = TypeVar("Key")
Value = TypeVar("Value")

MAX_ALERTS = 40_000
"""Twice what the largest site can have. Past it, the alert that changed longest ago is dropped."""
MAX_PREFIXES = 8
MAX_ROOMS = 10_000
"""Past it, the target whose room changed longest ago is dropped."""

DurableEvent = Alert | Crossing
"""An event that must reach the broker, even across a restart."""
Area = tuple[str, str | None]
"""A zone's name and floor."""


class JournalState:
    """The result of replaying the journal's entries in order. Each change is written to the journal too."""

    def __init__(self, journal: Journal) -> None:
        self.alerts: dict[tuple[str, str], Alert] = {}
        """The latest state of each alert, by sensor and kind."""
        self.inside: dict[str, dict[Area, Crossing]] = {}
        """By target, each `enter` that has no `leave` yet."""
        self.unsent: dict[int, DurableEvent] = {}
        self.discovery_prefixes: list[str] = []
        self.partitions = frozenset[int]()
        self.rooms: dict[str, Room] = {}
        self.naming = Naming()
        self.silences: dict[str, Silence] = {}
        self._journal = journal
        self._number = 0
        for entry in journal.read():
            self._apply(entry)
        self._changed = self._failed = False

    def add_unsent(self, events: Iterable[DurableEvent]) -> list[int]:
        """Record events that are about to be published, and return a number for each to be given to `mark_sent`."""
        entries = [_entry(each, number) for number, each in enumerate(events, self._number + 1)]
        self._write(entries)
        return [entry.number for entry in entries]

    def mark_sent(self, number: int) -> None:
        self._write([Entry(sent=number)])

    def add_alert(self, alert: Alert) -> None:
        """Record an alert that has been published already."""
        self._write([Entry(alert=alert)])

    def add_discovery_prefix(self, discovery_prefix: str) -> None:
        if discovery_prefix not in self.discovery_prefixes:
            self._write([Entry(discovery_prefix=discovery_prefix)])

    def set_partitions(self, partitions: frozenset[int]) -> None:
        if partitions != self.partitions:
            self._write([Entry(partitions=partitions)])

    def add_rooms(self, rooms: Iterable[Room]) -> None:
        self._write([Entry(room=room) for room in rooms])

    def keep_rooms(self, targets: Iterable[str]) -> None:
        """Those of all other targets are gone from the file once it is compacted."""
        kept = {target: self.rooms[target] for target in targets}
        self._changed |= len(kept) < len(self.rooms)
        self.rooms = kept

    def set_naming(self, naming: Naming) -> None:
        if naming != self.naming:
            self._write([Entry(naming=naming)])

    def set_silence(self, silence: Silence) -> None:
        self._write([Entry(silence=silence)])

    def compact(self) -> None:
        """Rewrite the journal without its history, and with whatever could not be added. Raises `OSError`."""
        if self._changed:
            self._journal.rewrite(self._entries())
            self._changed = self._failed = False

    def _write(self, entries: list[Entry]) -> None:
        if not entries:
            return
        for entry in entries:
            self._apply(entry)
        self._changed = True
        if not self._failed:
            self._failed = True  # until the next `compact`, which says why
            with suppress(OSError):
                if self._journal.whole:
                    self._journal.add(entries)
                else:
                    self._journal.rewrite(self._entries())
                self._failed = False

    def _apply(self, entry: Entry) -> None:
        if alert := entry.alert:
            _put_last(self.alerts, (alert.sensor, alert.kind), alert, MAX_ALERTS)
        if room := entry.room:
            _put_last(self.rooms, room.target, room, MAX_ROOMS)
        self.naming = entry.naming or self.naming
        if silence := entry.silence:
            _put_last(self.silences, silence.sensor, silence, MAX_ALERTS)
            if not silence.until:
                del self.silences[silence.sensor]
        if crossing := entry.crossing:
            areas = self.inside.setdefault(crossing.target, {})
            areas[area_of(crossing)] = crossing
            if crossing.event == "leave":
                del areas[area_of(crossing)]
            if not areas:
                del self.inside[crossing.target]
        if entry.number and (event := entry.alert or entry.crossing):
            self.unsent[entry.number] = event
            self._number = max(self._number, entry.number)
        self.unsent.pop(entry.sent, None)
        if entry.partitions is not None:
            self.partitions = entry.partitions
        if entry.discovery_prefix:
            self.discovery_prefixes = [*self.discovery_prefixes, entry.discovery_prefix][-MAX_PREFIXES:]

    def _entries(self) -> Iterator[Entry]:
        """Unsent events come first, so that a replay ends with the latest state of each alert and zone."""
        yield from (_entry(event, number) for number, event in self.unsent.items())
        yield from (Entry(alert=alert) for alert in self.alerts.values())
        yield from (Entry(crossing=each) for areas in self.inside.values() for each in areas.values())
        yield from (Entry(discovery_prefix=prefix) for prefix in self.discovery_prefixes)
        if self.partitions:
            yield Entry(partitions=self.partitions)
        yield from (Entry(room=room) for room in self.rooms.values())
        yield from (Entry(silence=silence) for silence in self.silences.values())
        if self.naming != Naming():
            yield Entry(naming=self.naming)


def area_of(crossing: Crossing) -> Area:
    return crossing.zone, crossing.floor


def _put_last(table: dict[Key, Value], key: Key, value: Value, limit: int) -> None:
    table.pop(key, None)
    table[key] = value
    if len(table) > limit:
        del table[next(iter(table))]


def _entry(event: DurableEvent, number: int) -> Entry:
    return Entry(alert=event, number=number) if isinstance(event, Alert) else Entry(crossing=event, number=number)
