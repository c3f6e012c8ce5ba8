"""Which events go to the broker, and keeping what the broker retains true."""

from collections.abc import Iterable
from contextlib import suppress

from rangefix.config import Config
from rangefix.config.cluster import MONITOR
from rangefix.engine.events import Alert, Crossing, Event, Fix, Forgotten, Presence, SensorHealth
from rangefix.service.homeassistant import HomeAssistant
from rangefix.service.mqtt.outbox import Outbox
from rangefix.service.roles import Role
from rangefix.wire import topics
from rangefix.wire.encode import Encoder, Message
from rangefix.wire.limits import Refused
from rangefix.wire.peers import read_alert, read_presence

STALE_SECONDS = 2.0
"""Of fixes that are older than this when they are made, only each target's newest goes out."""


class Publisher:
    """In a cluster the workers speak of targets, and the monitor of sensors."""

    def __init__(self, config: Config, role: str | None, outbox: Outbox) -> None:
        self._prefix = prefix = config.mqtt.prefix
        self._worker = None if role == MONITOR else role
        self._of_targets, self._of_sensors = role != MONITOR, self._worker is None
        self._outbox, self._encoder = outbox, Encoder(prefix, config.mqtt.encoding)
        self._keeps_backlog = config.mqtt.persistent_session
        self._sensors = config.engine.site.sensors
        self._status = topics.status(prefix, self._worker)
        self.will = Message(self._status, b"offline", qos=1, retain=True)
        self._home = HomeAssistant(config, self._status, targets=self._of_targets, sensors=self._of_sensors)
        self._home_on = config.homeassistant.enabled
        self._unconfirmed: dict[str, Alert] = {}
        self._spoken: set[str] = set()
        self._leaving = False
        self.audit_filters = [f"{prefix}/targets/+"] if self._of_targets else []
        """To subscribe to for a moment, to learn what the broker retains."""
        if self._of_sensors:
            self.audit_filters += [f"{prefix}/alerts/+/+", f"{prefix}/sensors/+"]
        self._audited = tuple(each.partition("+")[0] for each in self.audit_filters)

    @property
    def filters(self) -> list[str]:
        return [self._status, *(self._home.filters if self._home_on else ())]

    def publish(self, events: list[Event], now: float) -> int:
        """Queue the events' messages, and return how many of them are fixes."""
        fixes = [event for event in events if type(event) is Fix]
        if len(fixes) < len(events):
            for event in events:
                self._queue(event)
        if fixes and self._of_targets:
            self._outbox.stream([message for message in map(self._encoder.encode, self._fresh(fixes, now)) if message])
        if self._home_on:
            self._retain(self._home.observe(events))
        return len(fixes)

    def unsent_alerts(self) -> list[Alert]:
        return [read_alert(message.payload) for message in self._outbox.unsent_alerts()]

    def greet(self, firing: Iterable[Alert]) -> None:
        """Begin a connection, and an audit of what the broker retains."""
        self._outbox.state(Message(self._status, b"online", qos=1, retain=True))
        self._spoken = {message.topic for message in self._outbox.unsent_alerts()}
        self._unconfirmed = {self._topic(alert): alert for alert in firing}
        if self._home_on:
            self._retain(self._home.announce(self._unconfirmed.values()))

    def end_audit(self) -> None:
        """Repeat the firing alerts that the broker has lost. Those that it has are not sent twice."""
        for topic, alert in self._unconfirmed.items():
            if topic not in self._spoken:
                self._queue(alert)
        self._unconfirmed = {}

    def take_leave(self) -> None:
        self._leaving = True
        self._outbox.state(self.will)

    def wants(self, topic: str) -> bool:
        return topic == self._status or topic.startswith(self._audited) or (self._home_on and self._home.wants(topic))

    def receive(self, topic: str, payload: bytes, retained: bool, role: Role) -> None:
        """Put right what an earlier run, or an earlier connection's will, has left at the broker."""
        if topic == self._status:
            if payload == self.will.payload and not (retained or self._leaving):
                self._outbox.state(Message(topic, b"online", qos=1, retain=True))
        elif not topic.startswith(self._audited):
            self._retain(self._home.receive(topic, payload))
        elif retained and payload:
            with suppress(Refused):
                self._audit(topic, payload, role)

    def reconfigure(self, config: Config) -> None:
        gone, self._sensors = self._sensors.keys() - config.engine.site.sensors, config.engine.site.sensors
        if self._of_sensors:
            self._retain(Message(topics.health(self._prefix, name), b"", 1, True) for name in gone)
        self._home_on = config.homeassistant.enabled
        self._retain(self._home.reconfigure(config))

    def _audit(self, topic: str, payload: bytes, role: Role) -> None:
        kind, _, name = topic.removeprefix(f"{self._prefix}/").partition("/")
        if kind == "alerts":
            alert = read_alert(payload)
            if alert.state == "firing" and topic == self._topic(alert) and topic not in self._spoken:
                known = self._unconfirmed.get(topic)
                if known is None:
                    role.adopt(alert)
                    self._retain(self._home.observe([alert]))
                elif (known.since, known.cause) == (alert.since, alert.cause):
                    del self._unconfirmed[topic]
        elif kind == "targets":
            if read_presence(payload).worker in (self._worker, None) and not role.holds(topics.unescape(name)):
                self._retain([Message(topic, b"", 1, True)])
        elif topics.unescape(name) not in self._sensors:
            self._retain([Message(topic, b"", 1, True)])

    def _queue(self, event: Event) -> None:
        ours = self._of_targets or isinstance(event, Alert | SensorHealth)
        if not ours or isinstance(event, Fix) or not (message := self._encoder.encode(event)):
            return
        if isinstance(event, Alert):
            self._spoken.add(message.topic)
            self._outbox.alert(message)
        elif isinstance(event, Crossing):
            self._outbox.event(message)
        elif isinstance(event, SensorHealth | Presence | Forgotten):
            self._outbox.state(message)

    def _fresh(self, fixes: list[Fix], now: float) -> list[Fix]:
        limit = now - STALE_SECONDS
        if self._keeps_backlog or min([fix.time for fix in fixes]) >= limit:
            return fixes
        newest = {fix.target: fix for fix in fixes}
        fresh = [fix for fix in fixes if fix.time >= limit or newest[fix.target] is fix]
        self._outbox.dropped += len(fixes) - len(fresh)
        return fresh

    def _retain(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._outbox.state(message)

    def _topic(self, alert: Alert) -> str:
        return topics.alert(self._prefix, alert.sensor, alert.kind)
