"""Keeps Home Assistant's entities in step with the engine. Each call returns the messages to publish."""

from collections.abc import Iterable, Mapping, Sequence

from rangefix.config import Config
from rangefix.engine.events import Alert, Event
from rangefix.files.text import canonical
from rangefix.service.continuity.grace import without_break
from rangefix.service.continuity.journal import Journal
from rangefix.service.continuity.journal_state import JournalState
from rangefix.service.continuity.names import Names
from rangefix.service.homeassistant.spaces import SpaceEntities
from rangefix.service.homeassistant.targets import MAX_TRACKERS, Knowledge, TargetEntities
from rangefix.wire.encode import Message
from rangefix.wire.homeassistant import Discovery, Entity
from rangefix.wire.occupancy import Occupancy

__all__ = ["MAX_TRACKERS", "HomeAssistant", "Knowledge"]


class HomeAssistant:
    """In a cluster the workers announce only targets, and the monitor only sensors."""

    def __init__(
        self,
        config: Config,
        status_topic: str,
        *,
        targets: bool = True,
        sensors: bool = True,
        knowledge: Knowledge | None = None,
    ) -> None:
        knowledge = knowledge or Knowledge(Names(JournalState(Journal(None))), {}, without_break)
        self._serves_sensors = sensors
        self._discovery = Discovery(config.mqtt.prefix, config.homeassistant.discovery_prefix, status_topic)
        self._targets = TargetEntities(self._discovery, knowledge, is_served=targets)
        self._spaces = SpaceEntities(self._discovery)
        self._folders = (*self._discovery.folders, self._spaces.folder)
        self.filters = [self._discovery.birth_topic, *(f"{each}+/config" for each in self._folders)]
        self._firing: dict[tuple[str, str], Alert] = {}
        self._sensors: dict[str, Entity] = {}
        self.reconfigure(config, {})

    def announce(self, firing: Iterable[Alert]) -> list[Message]:
        """Every entity and its state, for a new connection."""
        self._firing = {(alert.sensor, alert.kind): alert for alert in firing}
        return self._everything()

    def wants(self, topic: str) -> bool:
        return topic == self._discovery.birth_topic or topic.startswith(self._folders)

    def receive(self, topic: str, payload: bytes, retained: bool) -> list[Message]:
        """Answer Home Assistant's birth message, and deal with the configs that an earlier run left."""
        if topic == self._discovery.birth_topic:
            return self._everything() if payload == b"online" else []
        if not retained:  # This run's own config. It may be back only after its entity was removed.
            return []
        if topic.startswith(self._spaces.folder):
            return self._spaces.receive(topic, payload)
        if (entity := self._discovery.entity_in(topic, payload)) is None:
            return []
        if entity.kind == "problem":
            return [] if entity.name in self._sensors else self._discovery.removal(entity)
        return self._targets.receive(entity)

    def observe(self, events: Sequence[Event], occupancies: Iterable[Occupancy] = ()) -> list[Message]:
        problems = [message for event in events if type(event) is Alert for message in self._on_alert(event)]
        return [*self._targets.observe(events), *self._spaces.observe(occupancies), *problems]

    def reconfigure(self, config: Config, renamings: Mapping[str, str]) -> list[Message]:
        """Remove the entities that the new config has no place for, and announce the rest."""
        self._site, before = config.engine.site, self._sensors
        sensors = self._site.sensors if config.homeassistant.enabled and self._serves_sensors else ()
        self._sensors = {name: Entity("problem", name, name) for name in sensors}
        self._labels = {canonical(each.id): each.name for each in config.scanners}
        gone = (entity for name, entity in before.items() if name not in self._sensors)
        removals = [message for entity in gone for message in self._discovery.removal(entity)]
        removals += self._targets.reconfigure(config, renamings) + self._spaces.reconfigure(config)
        return removals + self._everything()

    def _everything(self) -> list[Message]:
        messages = []
        for name, entity in self._sensors.items():
            messages += [self._discovery.config(entity, self._site, self._labels.get(name)), self._problem(name)]
        return messages + self._targets.everything() + self._spaces.everything()

    def _on_alert(self, alert: Alert) -> list[Message]:
        if alert.state == "firing":
            self._firing[alert.sensor, alert.kind] = alert
        else:
            self._firing.pop((alert.sensor, alert.kind), None)
        return [self._problem(alert.sensor)] if alert.sensor in self._sensors else []

    def _problem(self, sensor: str) -> Message:
        return self._discovery.problem(sensor, [each for each in self._firing.values() if each.sensor == sensor])
