"""Keeps the entities of targets and people in step with the engine."""

import math
import time
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import structlog

from rangefix.config import Config
from rangefix.engine.events import Event, Fix, Forgotten, Presence, Room
from rangefix.engine.site.rooms import is_lost
from rangefix.service.continuity.grace import Grace, Listened
from rangefix.service.continuity.names import Names
from rangefix.wire.encode import Message, is_finite
from rangefix.wire.homeassistant import AWAY, HOME, Discovery, Entity, target_kinds
from rangefix.wire.targets import Roster

MAX_TRACKERS = 1000
"""Further targets get none, unless `[targets]` names them: Home Assistant keeps every entity in a registry."""
RESTART_GRACE = 30.0
"""Least seconds that a tracker from an earlier run keeps its state, so a restart sets off no automation."""
RECHECK_SECONDS = 1.0
"""Between looks at those that are still taken to be in a room when that has passed."""
RESUBSCRIBE_SECONDS = 5.0
"""That Home Assistant is given to leave a renamed target's old topics, before they are cleared."""

log = structlog.get_logger()


class Knowledge(NamedTuple):
    """What the rest of the daemon knows of targets."""

    names: Names
    rooms: Mapping[str, Room]
    """They are up to date before their events come here."""
    listened: Listened


@dataclass(slots=True)
class _Tracker:
    present: bool
    fix: Fix | Room | None
    """With no plan, its room stands for it."""
    sent: float
    states: list[Message]
    """Those of its entities, as last published."""

    @property
    def place(self) -> str:
        return ((self.fix and self.fix.zone) or HOME) if self.present else AWAY


class TargetEntities:
    """Call `reconfigure` first."""

    def __init__(self, discovery: Discovery, knowledge: Knowledge, *, is_served: bool) -> None:
        self._discovery, self._is_served = discovery, is_served
        self._names, self._rooms, self._grace = knowledge.names, knowledge.rooms, Grace(knowledge.listened)
        self._trackers: dict[str, _Tracker] = {}
        self._entities: dict[str, list[Entity]] = {}
        """Of the targets that have a tracker, or are left over."""
        self._left_over: set[str] = set()
        """Chosen, or from before a restart or a renaming, and not heard since."""
        self._former_names: dict[str, str] = {}
        self._clearings: deque[tuple[float, str]] = deque()
        """When to clear the states under a former name."""
        self._warned = False

    def reconfigure(self, config: Config, renamings: Mapping[str, str]) -> list[Message]:
        """Return the removals of the entities that the new config has no place for. `everything` is to follow."""
        self._is_on = config.homeassistant.enabled and self._is_served
        self._site, self._kinds = config.engine.site, target_kinds(config.engine.site)
        self._interval = config.homeassistant.interval
        self._grace_seconds = max(RESTART_GRACE, config.engine.tracking.lost_after)
        self._roster, self._named, self._people = Roster(config.targets), config.engine.named, config.people
        removals = [message for old, new in renamings.items() for message in self._rename(old, new)]
        for target, entities in list(self._entities.items()):
            self._entities[target] = self._entities_of(target)
            removals += [each for entity in entities if not self._belongs(entity) for each in self._remove(entity)]
        if self._is_on and not config.cluster.workers:
            self._expect_chosen()
        return removals

    def everything(self) -> list[Message]:
        messages = []
        for target, tracker in self._trackers.items():
            tracker.states = []
            messages += self._configs(target) + self._updates(target, tracker)
        return messages

    def receive(self, found: Entity) -> list[Message]:
        """An entity that an earlier run may have left."""
        entity = found._replace(name=self._names.name_of(found.key))
        if not self._belongs(entity):
            removal = self._discovery.removal(entity)
            return removal[:1] if self._belongs(entity._replace(key=self._names.key_of(entity.name))) else removal
        if entity.kind == "tracker" and entity.name not in self._trackers and len(self._left_over) < MAX_TRACKERS:
            self._leave_over(entity.name)
        return []

    def observe(self, events: Iterable[Event]) -> list[Message]:
        now = time.monotonic()
        messages: list[Message] = []
        for event in events:
            match event:
                case Fix():
                    messages += self._on_fix(event, now)
                case Room():
                    messages += self._on_room(event, now)
                case Presence():
                    messages += self._on_presence(event, now)
                case Forgotten() if event.target in self._trackers:
                    messages += self._release(event.target, now)
        if self._left_over and self._grace.is_over:
            gone = sorted(target for target in self._left_over if not self._present_room(target))
            self._left_over.difference_update(gone)
            messages += [message for target in gone for message in self._release(target, now)]
            self._grace.start(RECHECK_SECONDS)
        while self._clearings and self._clearings[0][0] <= now:
            if (name := self._clearings.popleft()[1]) not in self._trackers:
                messages += [each for entity in self._entities_of(name) for each in self._discovery.removal(entity)[1:]]
        return messages

    def _rename(self, old: str, new: str) -> list[Message]:
        """If the target was heard by its new name before that was known, the entities made for it then must go."""
        self._former_names[new] = old
        if old not in self._entities:
            return []
        removals = [self._discovery.removal(entity)[0] for entity in self._entities.get(new, ())]
        self._entities[new] = [entity._replace(name=new) for entity in self._entities.pop(old)]
        self._left_over.discard(old)
        tracker = self._trackers.pop(old, None)
        if new not in self._trackers:
            self._trackers |= {new: tracker} if tracker else {}
            self._leave_over(new)
        return removals

    def _expect_chosen(self) -> None:
        """A chosen target gets entities even if it is not heard, and the broker has lost those that it had."""
        chosen = self._named | {name for name in self._rooms if self._roster.asks_for(name)}
        for target in sorted(chosen - self._entities.keys() - self._people.keys()):
            if room := self._present_room(target):
                self._move(target, True, room, -math.inf)
            self._leave_over(target)

    def _present_room(self, target: str) -> Room | None:
        return room if (room := self._rooms.get(target)) and not is_lost(room) else None

    def _leave_over(self, target: str) -> None:
        self._left_over.add(target)
        self._entities.setdefault(target, self._entities_of(target))
        self._grace.start(self._grace_seconds)

    def _belongs(self, entity: Entity) -> bool:
        name, names = entity.name, self._names
        is_wanted = name in self._people or self._roster.name_of(name) == name
        has_its_key = names.key_of(name) == entity.key and names.name_of(entity.key) == name
        return self._is_on and entity.kind in self._kinds and is_wanted and has_its_key

    def _is_asked_for(self, target: str) -> bool:
        return target in self._people or self._roster.asks_for(target)

    def _entities_of(self, target: str) -> list[Entity]:
        return [Entity(kind, target, self._names.key_of(target)) for kind in self._kinds]

    def _configs(self, target: str) -> list[Message]:
        if former := self._former_names.pop(target, None):
            self._clearings.append((time.monotonic() + RESUBSCRIBE_SECONDS, former))
        return [self._discovery.config(entity, self._site) for entity in self._entities[target]]

    def _updates(self, target: str, tracker: _Tracker) -> list[Message]:
        """The target's attributes, and the states that have changed.

        A tracker must never say `home` with no `in_zones`, so the attributes go first on arrival and last on leaving.
        """
        before, present, last = tracker.states, tracker.present, self._rooms.get(target)
        tracker.states = [self._discovery.state(each, present, tracker.fix, last) for each in self._entities[target]]
        details = self._discovery.details(target, tracker.place, tracker.fix, self._site.origin is not None)
        changed = [state for state in tracker.states if state not in before]
        return [details, *changed] if present else [*changed, details]

    def _on_fix(self, fix: Fix, now: float) -> list[Message]:
        tracker = self._trackers.get(fix.target)
        last = tracker.fix if tracker and now - tracker.sent < self._interval else None
        if isinstance(last, Fix) and (last.zone, last.floor) == (fix.zone, fix.floor):
            return []
        return self._move(fix.target, True, fix, now) if is_finite(fix) else []

    def _on_room(self, room: Room, now: float) -> list[Message]:
        """A person has no fixes, and no `Presence`."""
        if room.device:
            return self._move(room.target, not is_lost(room), None if is_lost(room) else room, now)
        if not (is_lost(room) or self._site.has_plan):
            return self._move(room.target, True, room, now)
        tracker = self._trackers.get(room.target)
        return self._updates(room.target, tracker) if tracker and tracker.present and not is_lost(room) else []

    def _on_presence(self, presence: Presence, now: float) -> list[Message]:
        """A target from before a restart keeps its room from when it is heard until it is placed."""
        target = presence.target
        tracker = self._trackers.get(target)
        if presence.state == "lost":
            return self._move(target, False, None, now) if tracker else []
        if tracker and tracker.present:
            self._left_over.discard(target)
            return []
        return self._move(target, True, self._present_room(target), now)

    def _move(self, target: str, present: bool, fix: Fix | Room | None, now: float) -> list[Message]:
        messages = []
        if target not in self._trackers:
            entities = self._entities_of(target)
            if not self._belongs(entities[0]):
                return []
            messages = self._evict_unlisted(now)
            if not (target in self._named or target in self._people or self._has_room()):
                return messages
            self._entities[target] = entities
            messages += self._configs(target)
        self._left_over.discard(target)
        states = self._trackers[target].states if target in self._trackers else []
        tracker = self._trackers[target] = _Tracker(present, fix, now, states)
        return messages + self._updates(target, tracker)

    def _evict_unlisted(self, now: float) -> list[Message]:
        """At the limit, remove the entities of one absent target that the config does not ask for."""
        if len(self._trackers) < MAX_TRACKERS:
            return []
        away = (target for target, tracker in self._trackers.items() if not tracker.present)
        unlisted = next((target for target in away if not self._is_asked_for(target)), None)
        return [] if unlisted is None else self._release(unlisted, now)

    def _has_room(self) -> bool:
        full = len(self._trackers) >= MAX_TRACKERS
        if full and not self._warned:
            self._warned = True
            log.warning("further targets get no Home Assistant tracker; narrow [targets]", limit=MAX_TRACKERS)
        return not full

    def _release(self, target: str, now: float) -> list[Message]:
        """Mark a target as away if the config asks for it, and otherwise remove its entities."""
        if not self._is_asked_for(target):
            return [message for entity in self._entities[target] for message in self._remove(entity)]
        tracker = self._trackers.get(target)
        return [] if tracker and not tracker.present else self._move(target, False, None, now)

    def _remove(self, entity: Entity) -> list[Message]:
        if entity.kind == "tracker":
            self._trackers.pop(entity.name, None)
            self._entities.pop(entity.name, None)
            self._left_over.discard(entity.name)
        return self._discovery.removal(entity)
