"""Turns the engine's fixes and rooms into samples of the `TRACKS` series."""

import math
from itertools import islice

from msgspec import Struct

from rangefix.engine.events import Event, Fix, Forgotten, Presence, Room
from rangefix.history.tracks import MAX_GAP_SECONDS

MAX_TARGETS = 10_000  # In each second, so that the recorder's queue holds more than one write.
MAX_HELD = 100_000  # Targets that are remembered. A cluster's monitor may miss their end.


class Sample(Struct, gc=False):
    """Thousands wait for each write. As tuples or fixes, they would set off garbage collections that delay fixes."""

    name: str
    time: float
    x: float | None
    y: float | None
    z: float | None
    accuracy: float | None
    zone: str | None
    floor: str | None
    after_gap: bool


class Sampler:
    """Each `take` gives a sample for each target that has a new fix, or with no plan, that is in a room."""

    def __init__(self, has_plan: bool) -> None:
        self.has_plan = has_plan
        self.left_out = 0
        self._newest: dict[str, Sample] = {}  # Since the last `take`.
        self._rooms: dict[str, Room] = {}
        self._sampled: dict[str, float] = {}  # When each target that is being followed last was.
        self._ended: set[str] = set()

    def add(self, fix: Fix) -> None:
        """Its sample is made now. To make all of them in `take` would hold up the fixes that arrive just then."""
        name, replaced = fix.target, self._newest.get(fix.target)
        after_gap = self._follow(name, fix.time) or (replaced is not None and replaced.after_gap)
        self._newest[name] = Sample(name, fix.time, fix.x, fix.y, fix.z, fix.accuracy, fix.zone, fix.floor, after_gap)

    def discard(self, target: str) -> None:
        self._newest.pop(target, None)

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

    def take(self, now: float, is_listening: bool) -> list[Sample]:
        """A room is held while the broker is away, but nothing is known then."""
        newest, self._newest = self._newest, {}
        rooms = self._rooms if is_listening and not self.has_plan else {}
        self.left_out += max(len(newest) + len(rooms) - MAX_TARGETS, 0)
        samples = list(islice(newest.values(), MAX_TARGETS))
        samples += [
            Sample(name, now, None, None, None, None, room.zone, room.floor, self._follow(name, now))
            for name, room in islice(rooms.items(), MAX_TARGETS)
        ]
        while self._ended:
            self._sampled.pop(self._ended.pop(), None)
        if len(self._sampled) > MAX_HELD or not (is_listening or self.has_plan):
            self._sampled.clear()
        return samples

    def skip(self) -> None:
        """In place of `take`, while tracks are not kept."""
        for held in (self._newest, self._sampled, self._ended):
            held.clear()

    def _follow(self, target: str, time: float) -> bool:
        """Return whether this begins a run."""
        gap, self._sampled[target] = time - self._sampled.get(target, -math.inf), time
        return abs(gap) > MAX_GAP_SECONDS
