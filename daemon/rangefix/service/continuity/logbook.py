"""What the daemon has told the world, in this run and earlier ones, so that what it says next follows on."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from rangefix.engine.events import Alert, Crossing
from rangefix.service.continuity.journal import Entry, Journal

MAX_ALERTS = 40_000
"""Twice what the largest site can have. Those said longest ago go first."""
MAX_PREFIXES = 8

News = Alert | Crossing
Area = tuple[str, str | None]
"""A zone's name and floor."""


class Logbook:
    """Everything here follows from the journal's entries, in order."""

    def __init__(self, journal: Journal) -> None:
        self.alerts: dict[tuple[str, str], Alert] = {}
        """The last word, by sensor and kind."""
        self.inside: dict[str, dict[Area, Crossing]] = {}
        """By target, each `enter` that has no `leave` yet."""
        self.unsent: dict[int, News] = {}
        self.discovery_prefixes: list[str] = []
        self.partitions = frozenset[int]()
        self._journal = journal
        self._number = 0
        for entry in journal.read():
            self._apply(entry)
        self._changed = self._failed = False

    def tell(self, news: Iterable[News]) -> list[int]:
        """Note what is about to be published, and return a number for each to be given to `sent`."""
        entries = [_entry(each, number) for number, each in enumerate(news, self._number + 1)]
        self._write(entries)
        return [entry.number for entry in entries]

    def sent(self, number: int) -> None:
        self._write([Entry(sent=number)])

    def learn(self, alert: Alert) -> None:
        """Note an alert that the world has already."""
        self._write([Entry(alert=alert)])

    def announce_under(self, discovery_prefix: str) -> None:
        if discovery_prefix not in self.discovery_prefixes:
            self._write([Entry(discovery_prefix=discovery_prefix)])

    def serve(self, partitions: frozenset[int]) -> None:
        if partitions != self.partitions:
            self._write([Entry(partitions=partitions)])

    def tidy(self) -> None:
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
            self._failed = True  # until the next `tidy`, which says why
            with suppress(OSError):
                if self._journal.whole:
                    self._journal.add(entries)
                else:
                    self._journal.rewrite(self._entries())
                self._failed = False

    def _apply(self, entry: Entry) -> None:
        if alert := entry.alert:
            self.alerts.pop((alert.sensor, alert.kind), None)
            self.alerts[alert.sensor, alert.kind] = alert
            if len(self.alerts) > MAX_ALERTS:
                del self.alerts[next(iter(self.alerts))]
        if crossing := entry.crossing:
            areas = self.inside.setdefault(crossing.target, {})
            areas[area_of(crossing)] = crossing
            if crossing.event == "leave":
                del areas[area_of(crossing)]
            if not areas:
                del self.inside[crossing.target]
        if entry.number and (news := entry.alert or entry.crossing):
            self.unsent[entry.number] = news
            self._number = max(self._number, entry.number)
        self.unsent.pop(entry.sent, None)
        if entry.partitions is not None:
            self.partitions = entry.partitions
        if entry.discovery_prefix:
            self.discovery_prefixes = [*self.discovery_prefixes, entry.discovery_prefix][-MAX_PREFIXES:]

    def _entries(self) -> Iterator[Entry]:
        """The unsent come first, since the last word follows them."""
        yield from (_entry(news, number) for number, news in self.unsent.items())
        yield from (Entry(alert=alert) for alert in self.alerts.values())
        yield from (Entry(crossing=each) for areas in self.inside.values() for each in areas.values())
        yield from (Entry(discovery_prefix=prefix) for prefix in self.discovery_prefixes)
        if self.partitions:
            yield Entry(partitions=self.partitions)


def area_of(crossing: Crossing) -> Area:
    return crossing.zone, crossing.floor


def _entry(news: News, number: int) -> Entry:
    return Entry(alert=news, number=number) if isinstance(news, Alert) else Entry(crossing=news, number=number)
