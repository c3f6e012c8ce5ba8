"""Keeps each target's retained room for as long as it is wanted."""

import math

from rangefix.config import Config
from rangefix.engine.events import Event, Forgotten, Room
from rangefix.wire import topics
from rangefix.wire.encode import Encoder, Message
from rangefix.wire.targets import Roster


class RetainedRooms:
    """A passer-by's is cleared when it is forgotten. That of a target which `[targets]` asks for stays."""

    def __init__(self, config: Config, encoder: Encoder) -> None:
        self._prefix, self._encoder = config.mqtt.prefix, encoder
        self._due: dict[str, float] = {}
        """For each target with a retained room, when that is cleared: never, while the engine holds the target."""
        self._next_due = math.inf
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        tracking = config.engine.tracking
        self._roster, self._has_zones = Roster(config.targets), bool(config.engine.site.zones)
        self._kept_seconds = tracking.lost_after + tracking.forget_after

    def note_left_over(self, target: str, now: float) -> None:
        """An earlier run knew this target. It may be heard again in a moment, so its room stays for a while."""
        if self._has_zones:
            self._due[target] = now + self._kept_seconds
            self._next_due = min(self._next_due, self._due[target])

    def observe(self, events: list[Event], now: float) -> list[Message]:
        """The messages to publish."""
        messages = []
        for event in events:
            if type(event) is Room and (message := self._encoder.encode(event)):
                messages.append(message)
                if event.last_zone is None or event.target not in self._due:
                    self._due[event.target] = math.inf
            elif type(event) is Forgotten and event.target in self._due:
                messages += self._release(event.target)
        if now >= self._next_due:
            for target in [target for target, due in self._due.items() if due <= now]:
                messages += self._release(target)
            self._next_due = min(self._due.values(), default=math.inf)
        return messages

    def _release(self, target: str) -> list[Message]:
        del self._due[target]
        return [] if self._roster.asks_for(target) else [Message(topics.room(self._prefix, target), b"", 1, True)]
