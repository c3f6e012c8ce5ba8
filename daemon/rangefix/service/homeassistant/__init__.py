"""Keeps Home Assistant's entities in step with the engine. Each call returns the messages to publish."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import structlog

from rangefix.config import Config
from rangefix.engine.events import Alert, Event, Fix, Forgotten, Presence, Room
from rangefix.wire.encode import Message, is_finite
from rangefix.wire.homeassistant import AWAY, HOME, Discovery, Entity, target_kinds
from rangefix.wire.targets import Roster

MAX_TRACKERS = 1000
"""Further targets get none, unless `[targets]` names them: Home Assistant keeps every entity in a registry."""
RESTART_GRACE = 30.0
"""Least seconds that a tracker from an earlier run keeps its state, so a restart sets off no automation."""

log = structlog.get_logger()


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


class HomeAssistant:
    """In a cluster the workers announce only targets, and the monitor only sensors."""

    def __init__(
        self,
        config: Config,
        status_topic: str,
        *,
        targets: bool = True,
        sensors: bool = True,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._serves_targets = targets
        self._serves_sensors = sensors
        self._clock = clock
        self._discovery = Discovery(config.mqtt.prefix, config.homeassistant.discovery_prefix, status_topic)
        self.filters = [self._discovery.birth_topic, *(f"{each}+/config" for each in self._discovery.folders)]
        self._trackers: dict[str, _Tracker] = {}
        self._firing: dict[tuple[str, str], Alert] = {}
        self._left_over: set[str] = set()
        self.earlier: dict[str, Room] = {}
        """From before a restart. A target keeps that room from when it is heard until it is placed."""
        self._grace_ends = 0.0
        self._warned = False
        self._apply(config)

    def _apply(self, config: Config) -> None:
        enabled = config.homeassistant.enabled
        self._tracks = enabled and self._serves_targets
        self._sensors = list(config.engine.site.sensors) if enabled and self._serves_sensors else []
        self._site, self._kinds = config.engine.site, target_kinds(config.engine.site)
        self._interval = config.homeassistant.interval
        self._grace = max(RESTART_GRACE, config.engine.tracking.lost_after)
        self._roster, self._named = Roster(config.targets), config.engine.named

    def announce(self, firing: Iterable[Alert]) -> list[Message]:
        """Every entity and its state, for a new connection."""
        self._firing = {(alert.sensor, alert.kind): alert for alert in firing}
        return self._everything()

    def wants(self, topic: str) -> bool:
        return topic == self._discovery.birth_topic or topic.startswith(self._discovery.folders)

    def receive(self, topic: str, payload: bytes) -> list[Message]:
        """Answer Home Assistant's birth message, and deal with the configs that an earlier run left."""
        if topic == self._discovery.birth_topic:
            return self._everything() if payload == b"online" else []
        entity = self._discovery.entity_in(topic, payload)
        if entity is None:
            return []
        if not self._belongs(entity):
            return self._discovery.removal(entity)
        unheard = entity.kind == "tracker" and entity.name not in self._trackers
        if unheard and len(self._left_over) < MAX_TRACKERS:
            self._left_over.add(entity.name)
            self._grace_ends = self._clock() + self._grace
        return []

    def observe(self, events: Iterable[Event]) -> list[Message]:
        now = self._clock()
        messages: list[Message] = []
        for event in events:
            match event:
                case Fix():
                    messages += self._on_fix(event, now)
                case Room():
                    messages += self._on_room(event, now)
                case Presence():
                    messages += self._on_presence(event, now)
                case Forgotten():
                    messages += self._release(event.target, now) if event.target in self._trackers else []
                case Alert():
                    messages += self._on_alert(event)
        if self._left_over and now >= self._grace_ends:
            for target in sorted(self._left_over):
                messages += self._release(target, now)
            self._left_over.clear()
        return messages

    def reconfigure(self, config: Config) -> list[Message]:
        """Remove the entities that the new config has no place for, and announce the rest."""
        before = [Entity("problem", sensor) for sensor in self._sensors]
        before += [entity for target in (*self._trackers, *self._left_over) for entity in self._entities(target)]
        self._apply(config)
        gone = [entity for entity in before if not self._belongs(entity)]
        return [message for entity in gone for message in self._remove(entity)] + self._everything()

    def _belongs(self, entity: Entity) -> bool:
        if entity.kind == "problem":
            return entity.name in self._sensors
        return self._tracks and entity.kind in self._kinds and self._roster.name_of(entity.name) == entity.name

    def _everything(self) -> list[Message]:
        messages = []
        for sensor in self._sensors:
            messages += [self._discovery.config(Entity("problem", sensor), self._site), self._problem(sensor)]
        for target, tracker in self._trackers.items():
            tracker.states = []
            messages += self._configs(target) + self._updates(target, tracker)
        return messages

    def _entities(self, target: str) -> list[Entity]:
        return [Entity(kind, target) for kind in self._kinds]

    def _configs(self, target: str) -> list[Message]:
        return [self._discovery.config(entity, self._site) for entity in self._entities(target)]

    def _updates(self, target: str, tracker: _Tracker) -> list[Message]:
        """The target's attributes, and the states that have changed."""
        before, present = tracker.states, tracker.present
        tracker.states = [self._discovery.state(entity, present, tracker.fix) for entity in self._entities(target)]
        details = self._discovery.details(target, tracker.place, tracker.fix, self._site.origin is not None)
        return [details, *(state for state in tracker.states if state not in before)]

    def _on_fix(self, fix: Fix, now: float) -> list[Message]:
        tracker = self._trackers.get(fix.target)
        last = tracker.fix if tracker and now - tracker.sent < self._interval else None
        if isinstance(last, Fix) and (last.zone, last.floor) == (fix.zone, fix.floor):
            return []
        return self._move(fix.target, True, fix, now) if is_finite(fix) else []

    def _on_room(self, room: Room, now: float) -> list[Message]:
        self.earlier.pop(room.target, None)
        is_news = room.last_zone is None and not self._site.has_plan
        return self._move(room.target, True, room, now) if is_news else []

    def _on_presence(self, presence: Presence, now: float) -> list[Message]:
        tracker, earlier = self._trackers.get(presence.target), self.earlier.pop(presence.target, None)
        if presence.state == "lost":
            return self._move(presence.target, False, None, now) if tracker else []
        if tracker and tracker.present:
            return []
        return self._move(presence.target, True, earlier, now)

    def _on_alert(self, alert: Alert) -> list[Message]:
        if alert.state == "firing":
            self._firing[alert.sensor, alert.kind] = alert
        else:
            self._firing.pop((alert.sensor, alert.kind), None)
        return [self._problem(alert.sensor)] if alert.sensor in self._sensors else []

    def _problem(self, sensor: str) -> Message:
        return self._discovery.problem(sensor, [each for each in self._firing.values() if each.sensor == sensor])

    def _move(self, target: str, present: bool, fix: Fix | Room | None, now: float) -> list[Message]:
        messages = []
        if target not in self._trackers:
            if not self._belongs(Entity("tracker", target)):
                return []
            messages = self._evict_unlisted()
            if not (target in self._named or self._has_room()):
                return messages
            self._left_over.discard(target)
            messages += self._configs(target)
        states = self._trackers[target].states if target in self._trackers else []
        tracker = self._trackers[target] = _Tracker(present, fix, now, states)
        return messages + self._updates(target, tracker)

    def _evict_unlisted(self) -> list[Message]:
        """At the limit, remove the entities of one absent target that the config does not ask for."""
        if len(self._trackers) < MAX_TRACKERS:
            return []
        away = (target for target, tracker in self._trackers.items() if not tracker.present)
        unlisted = next((target for target in away if not self._roster.asks_for(target)), None)
        return [] if unlisted is None else self._release(unlisted, self._clock())

    def _has_room(self) -> bool:
        full = len(self._trackers) >= MAX_TRACKERS
        if full and not self._warned:
            self._warned = True
            log.warning("further targets get no Home Assistant tracker; narrow [targets]", limit=MAX_TRACKERS)
        return not full

    def _release(self, target: str, now: float) -> list[Message]:
        """Mark a target as away if the config asks for it, and otherwise remove its entities."""
        if not self._roster.asks_for(target):
            return [message for entity in self._entities(target) for message in self._remove(entity)]
        tracker = self._trackers.get(target)
        return [] if tracker and not tracker.present else self._move(target, False, None, now)

    def _remove(self, entity: Entity) -> list[Message]:
        if entity.kind == "tracker":
            self._trackers.pop(entity.name, None)
            self._left_over.discard(entity.name)
        return self._discovery.removal(entity)
