"""Each target's and person's room, carried across restarts and renamings, and the counts that follow from them."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec.structs import replace

from rangefix.config import Config
from rangefix.engine.events import Crossing, Event, Forgotten, Presence, Room
from rangefix.engine.site.rooms import is_lost, lost
from rangefix.service.continuity.grace import Grace, Listened
from rangefix.service.continuity.journal_state import JournalState
from rangefix.service.occupancy.counts import Counts
from rangefix.service.occupancy.person import Person
from rangefix.service.occupancy.recent import RecentReports
from rangefix.wire.occupancy import Occupancy, Space, spaces_of
from rangefix.wire.targets import Roster

REVIEW_SECONDS = 1.0

Changes = tuple[list[Room], list[Occupancy]]
"""Of people, and of spaces."""


class Whereabouts:
    """Call `reconfigure` first. A cluster's worker knows only some of the targets, so it counts none."""

    def __init__(
        self, earlier: Mapping[str, Room], journal_state: JournalState, recent: RecentReports, listened: Listened
    ) -> None:
        self.rooms = {**earlier, **journal_state.rooms}
        """By target or person. A lost one stays until it is forgotten, or for good if the config asks for it."""
        self.spaces: dict[Space, str] = {}
        self._journal_state, self._recent, self._grace = journal_state, recent, Grace(listened)
        self._unheard = {name for name, room in self.rooms.items() if not (is_lost(room) or room.device)}
        self._people: dict[str, Person] = {}
        self._owners: dict[str, Person] = {}
        self._in_doubt: set[Person] = set()
        self._reviewed = 0.0

    def reconfigure(self, config: Config, renamings: Mapping[str, str]) -> None:
        """`everything` is to follow."""
        self._site, self._roster = config.engine.site, Roster(config.targets)
        self._lost_after = config.engine.tracking.lost_after
        self._rename(renamings)
        people = config.people if self._site.zones else {}
        self._people = {name: self._person(name, devices) for name, devices in people.items()}
        self._owners = {device: person for person in self._people.values() for device in person.devices}
        self._in_doubt &= set(self._people.values())
        self._recent.keep("people", self._owners.keys())
        for name, room in list(self.rooms.items()):
            if (room.device or is_lost(room) or not self._site.zones) and not self._is_kept(name):
                del self.rooms[name]
        self._journal_state.keep_rooms([*filter(self._is_kept, self._journal_state.rooms)])
        self.spaces = {} if config.cluster.workers else spaces_of(self._site)
        self._counts = Counts(self.spaces)
        for name, room in self.rooms.items():
            if name not in self._owners:
                self._count(room)
        self._place_people(self._people.values())

    def start_timeout(self) -> None:
        """Call on connecting. Targets from before that then go unheard for too long are taken to have left."""
        self._grace.start(self._lost_after)

    def everything(self, now: float) -> Changes:
        self._counts.repeat()
        return [self.rooms[name] for name in self._people if name in self.rooms], self._counts.take_changes(now)

    def observe(self, events: Sequence[Event], now: float) -> Changes:
        events = [*self._take_overdue(), *events]
        changes = self._follow(events, now)
        for event in events:
            room = self.rooms.get(event.target) if type(event) is Forgotten else None
            if room and is_lost(room) and not self._is_kept(room.target):
                del self.rooms[room.target]
        return changes

    def _take_overdue(self) -> list[Forgotten]:
        if not (self._unheard and self._grace.is_over):
            return []
        overdue, self._unheard = self._unheard, set()
        return [Forgotten(target) for target in sorted(overdue)]

    def _follow(self, events: Sequence[Event], now: float) -> Changes:
        before: dict[str, Room | None] = {}
        for room in self._news(events, now):
            before.setdefault(room.target, self.rooms.get(room.target))
            self.rooms[room.target] = room
        is_due = self._in_doubt and abs(now - self._reviewed) >= REVIEW_SECONDS
        if not (before or is_due):
            return [], []
        self._reviewed = now
        changed = [self.rooms[target] for target in before]
        self._journal_state.add_rooms(r for r in changed if r != before[r.target] and self._is_kept(r.target))
        people = set(self._in_doubt)
        for room in changed:
            if owner := self._owners.get(room.target):
                owner.note_change(before[room.target], room, now)
                people.add(owner)
            else:
                self._count(room)
        for person in people:
            person.review(now)
        self._in_doubt = {person for person in people if person.is_in_doubt}
        return self._place_people(people), self._counts.take_changes(now)

    def _news(self, events: Iterable[Event], now: float) -> Iterable[Room]:
        """Only `Presence` says that a target has gone. It also loses its room when a new config drops that."""
        for event in events:
            if isinstance(event, Room | Crossing | Presence | Forgotten) and event.target not in self._people:
                known = self.rooms.get(event.target)
                if isinstance(event, Crossing):
                    yield from filter(None, [known])  # Its room may be the same, and its other zones not.
                elif isinstance(event, Room) and not is_lost(event):
                    self._unheard.discard(event.target)
                    yield event
                elif isinstance(event, Presence) and event.state == "present":
                    self._unheard.discard(event.target)
                elif known and isinstance(event, Room) and event.target not in self._unheard:
                    yield event if is_lost(known) else replace(event, last_zone=None, last_seen=None)
                elif known and not is_lost(known):
                    yield lost(known, now)

    def _place_people(self, people: Iterable[Person]) -> list[Room]:
        """Return the rooms that have changed."""
        rooms = [room for each in people if (room := each.room)]
        changed = [room for room in rooms if room != self.rooms.get(room.target)]
        for room in rooms:
            self.rooms[room.target] = room
            self._count(room)
        self._journal_state.add_rooms(changed)
        return changed

    def _count(self, room: Room) -> None:
        self._counts.place(room, self._journal_state.inside.get(room.device or room.target, ()))

    def _rename(self, renamings: Mapping[str, str]) -> None:
        moved = [replace(self.rooms.pop(old), target=new) for old, new in renamings.items() if old in self.rooms]
        moved = [room for room in moved if room.target not in self.rooms]
        moved += [
            replace(room, device=renamings[room.device or ""])
            for room in self.rooms.values()
            if room.device in renamings
        ]
        self.rooms |= {room.target: room for room in moved}
        self._journal_state.add_rooms(moved)
        if unheard := {room.target for room in moved if not (room.device or is_lost(room))}:
            self._unheard |= unheard
            self.start_timeout()

    def _person(self, name: str, devices: tuple[str, ...]) -> Person:
        devices = tuple(self._roster.name_of(device) or device for device in devices)
        if (known := self._people.get(name)) and known.devices == devices:
            return known
        return Person(name, devices, self.rooms, lambda device: self._recent.has_moved(device, self._site))

    def _is_kept(self, name: str) -> bool:
        is_chosen = name in self._people or name in self._owners or self._roster.asks_for(name)
        return is_chosen and bool(self._site.zones)
