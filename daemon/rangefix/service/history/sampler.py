"""Turns the engine's fixes and rooms into rows of the `TRACKS` series."""

import math
from itertools import islice
from typing import Any

from rangefix.engine.events import Event, Fix, Forgotten, Presence, Room
from rangefix.history.tracks import MAX_GAP_SECONDS

MAX_TARGETS = 10_000  # In one sample, which holds up the event loop for about a microsecond each.
MAX_HELD = 100_000  # Targets that are remembered. A cluster's monitor may miss their end.

Row = tuple[Any, ...]


class Sampler:
    """Each `take` gives a row for each target that has a new fix, or with no plan, that is in a room."""

    def __init__(self, has_plan: bool) -> None:
        self.has_plan = has_plan
        self.fixes: dict[str, Fix] = {}
        """Each target's newest since the last `take`. The caller puts them here, since it is on the hot path."""
        self.left_out = 0
        self._rooms: dict[str, Room] = {}
        self._sampled: dict[str, float] = {}  # When each target that is being followed last was.
        self._ended: set[str] = set()

    def observe(self, event: Event) -> None:
        match event:
            case Room(last_zone=None):
                if not self.has_plan:
                    self._rooms[event.target] = event
            case Room() | Presence(state="lost") | Forgotten():
                self._rooms.pop(event.target, None)
                self._ended.add(event.target)
            case Presence() if event.reason and self.has_plan:
                self._ended.add(event.target)
        if len(self._rooms) > MAX_HELD:
            self._rooms.popitem()

    def take(self, now: float, is_listening: bool) -> list[Row]:
        """A room is held while the broker is away, but nothing is known then."""
        fixes, self.fixes = self.fixes, {}
        rooms = self._rooms if is_listening and not self.has_plan else {}
        self.left_out += max(len(fixes) + len(rooms) - MAX_TARGETS, 0)
        rows: list[Row] = [
            (name, fix.time, fix.x, fix.y, fix.z, fix.accuracy, fix.zone, fix.floor, self._follow(name, fix.time))
            for name, fix in islice(fixes.items(), MAX_TARGETS)
        ]
        rows += [
            (name, now, None, None, None, None, room.zone, room.floor, self._follow(name, now))
            for name, room in islice(rooms.items(), MAX_TARGETS)
        ]
        while self._ended:
            self._sampled.pop(self._ended.pop(), None)
        if len(self._sampled) > MAX_HELD or not (is_listening or self.has_plan):
            self._sampled.clear()
        return rows

    def skip(self) -> None:
        """In place of `take`, while tracks are not kept."""
        for held in (self.fixes, self._sampled, self._ended):
            held.clear()

    def _follow(self, target: str, time: float) -> bool:
        """Return whether this begins a run."""
        gap, self._sampled[target] = time - self._sampled.get(target, -math.inf), time
        return abs(gap) > MAX_GAP_SECONDS
