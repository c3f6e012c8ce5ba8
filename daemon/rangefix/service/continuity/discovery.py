"""Home Assistant's discovery as the config turns it on, turns it off or moves it to another prefix."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from rangefix.config import Config
from rangefix.engine.events import Alert, Event
from rangefix.service.continuity.journal_state import JournalState
from rangefix.service.homeassistant import HomeAssistant, Knowledge
from rangefix.wire.encode import Message
from rangefix.wire.occupancy import Occupancy


class Discoveries:
    """Entities are announced under one prefix at most. Any that are found under a former one are removed."""

    def __init__(
        self,
        config: Config,
        status_topic: str,
        journal_state: JournalState,
        knowledge: Knowledge,
        *,
        targets: bool,
        sensors: bool,
    ) -> None:
        self._status_topic, self._journal_state, self._knowledge = status_topic, journal_state, knowledge
        self._targets, self._sensors = targets, sensors
        self._home = self._build(config)
        self._apply(config)

    @property
    def filters(self) -> list[str]:
        return self._home.filters if self._settings.enabled else []

    @property
    def former_filters(self) -> list[str]:
        """Subscribed to briefly, to find the entities that remain under former prefixes."""
        return [each for former in self._former.values() for each in former.filters if each.endswith("/config")]

    def announce(self, firing: Iterable[Alert]) -> list[Message]:
        return self._home.announce(firing) if self._settings.enabled else []

    def observe(self, events: list[Event], occupancies: Iterable[Occupancy] = ()) -> list[Message]:
        return self._home.observe(events, occupancies) if self._settings.enabled else []

    def wants(self, topic: str) -> bool:
        return any(home.wants(topic) for home in (self._home, *self._former.values()))

    def receive(self, topic: str, payload: bytes, retained: bool) -> list[Message]:
        if self._settings.enabled and self._home.wants(topic):
            return self._home.receive(topic, payload, retained)
        homes = (home for home in self._former.values() if home.wants(topic))
        removals = [each for home in homes for each in home.receive(topic, payload, retained)]
        # An entity's state has one topic under every prefix, and may be in use.
        return [each for each in removals if each.topic == topic or not self._settings.enabled]

    def reconfigure(self, config: Config, firing: Iterable[Alert], renamings: Mapping[str, str]) -> list[Message]:
        before, after = self._settings, config.homeassistant
        self._apply(config)
        if before.enabled and after.enabled and before.discovery_prefix == after.discovery_prefix:
            return self._home.reconfigure(config, renamings)
        removals = self._home.reconfigure(_turned_off(config, before.discovery_prefix), {})
        self._home = self._build(config)
        return [*removals, *self.announce(firing)]

    def _apply(self, config: Config) -> None:
        self._settings = settings = config.homeassistant
        prefixes = {*self._journal_state.discovery_prefixes, settings.discovery_prefix}
        if settings.enabled:
            self._journal_state.add_discovery_prefix(settings.discovery_prefix)
            prefixes.remove(settings.discovery_prefix)
        self._former = {prefix: self._build(_turned_off(config, prefix)) for prefix in sorted(prefixes)}

    def _build(self, config: Config) -> HomeAssistant:
        return HomeAssistant(
            config, self._status_topic, targets=self._targets, sensors=self._sensors, knowledge=self._knowledge
        )


def _turned_off(config: Config, prefix: str) -> Config:
    return replace(config, homeassistant=replace(config.homeassistant, enabled=False, discovery_prefix=prefix))
