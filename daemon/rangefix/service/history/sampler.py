"""Turns the engine's fixes and rooms into rows of the `TRACKS` series."""

import math
from itertools import islice
from typing import Any

from rangefix.engine.events import Event, Fix, Forgotten, Presence, Room
from rangefix.engine.site.rooms import is_lost
from rangefix.history.tracks import MAX_GAP_SECONDS

MAX_TARGETS = 10_000  # In one sample, which holds up the event loop for about a microsecond each.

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
        if isinstance(event, Room) and not (self.has_plan or is_lost(event)):
            self._rooms[event.target] = event
        elif isinstance(event, Forgotten) or (isinstance(event, Presence) and (event.reason or event.state == "lost")):
            self._rooms.pop(event.target, None)
            self._ended.add(event.target)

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
        if len(self._sampled) > 2 * MAX_TARGETS or not (is_listening or self.has_plan):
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
