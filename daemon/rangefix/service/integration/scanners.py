"""Which of Home Assistant's scanners are listening, by the integration's heartbeat."""

import math

from rangefix.config import Config
from rangefix.engine.core import Engine
from rangefix.files.text import canonical
from rangefix.wire.integration import read_heartbeat, topic_of

HEARTBEAT_TIMEOUT = 5.0
"""Seconds. The integration sends one every second, and this is well within the default `lost_after`."""


class Scanners:
    """With no heartbeat, Home Assistant is away. No scanner is listening then, and none is to blame."""

    def __init__(self, engine: Engine) -> None:
        self.topic: str | None = None
        self.due = math.inf
        """When `time_out` is to be called."""
        self._engine = engine
        self._names: set[str] = set()
        self._heard_since = math.inf

    def reconfigure(self, config: Config, now: float) -> None:
        before, self._names = self._names, {canonical(each.id) for each in config.scanners}
        self.topic = topic_of(config.mqtt.prefix, "scanners") if self._names else None
        for name in self._names - before:
            self._engine.note_listening(name, math.inf, now)

    def take(self, payload: bytes, now: float) -> None:
        """Raises `Refused`."""
        heartbeat = read_heartbeat(payload)
        self.due, self._heard_since = now + HEARTBEAT_TIMEOUT, min(self._heard_since, now)
        for name in self._names:
            seconds = heartbeat.listening.get(name)
            if seconds is not None or name in heartbeat.offline:
                self._engine.note_status(name, seconds is not None, now)
            since = math.inf if seconds is None else max(now - seconds, self._heard_since)
            self._engine.note_listening(name, since, now)

    def time_out(self, now: float) -> None:
        self.due = self._heard_since = math.inf
        for name in self._names:
            self._engine.note_listening(name, math.inf, now)

    def shift_clock(self, seconds: float) -> None:
        self.due += seconds
        self._heard_since += seconds
