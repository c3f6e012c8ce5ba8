"""Which events go to the broker, and keeping what the broker retains true."""

import time
from collections.abc import Iterable
from contextlib import suppress

from rangefix.config import Config
from rangefix.config.cluster import MONITOR
from rangefix.engine.events import Alert, Crossing, Event, Fix, Forgotten, Presence, SensorHealth
from rangefix.service.continuity.discovery import Discoveries
from rangefix.service.continuity.event_sender import EventSender
from rangefix.service.continuity.journal_state import JournalState
from rangefix.service.continuity.retained_rooms import RetainedRooms
from rangefix.service.continuity.zone_recovery import ZoneRecovery
from rangefix.service.mqtt.outbox import Outbox
from rangefix.service.roles import Role
from rangefix.wire import topics
from rangefix.wire.encode import Encoder, Message
from rangefix.wire.limits import Refused
from rangefix.wire.peers import read_alert, read_presence

STALE_SECONDS = 2.0
"""Of fixes that are older than this when they are made, only each target's newest goes out."""


def status_of(config: Config, role: str | None, state: bytes) -> Message:
    return Message(topics.status(config.mqtt.prefix, None if role == MONITOR else role), state, qos=1, retain=True)


class Publisher:
    """In a cluster the workers publish the targets' topics, and the monitor the sensors'."""

    def __init__(self, config: Config, role: str | None, outbox: Outbox, journal_state: JournalState) -> None:
        self._prefix = prefix = config.mqtt.prefix
        self._worker = None if role == MONITOR else role
        self._of_targets, self._of_sensors = role != MONITOR, self._worker is None
        self._outbox, self._encoder = outbox, Encoder(prefix, config.mqtt.encoding)
        self._keeps_backlog = config.mqtt.persistent_session
        self._sensors, self._lost_after = config.engine.site.sensors, config.engine.tracking.lost_after
        self.online, self._offline = status_of(config, role, b"online"), status_of(config, role, b"offline")
        self.discovery = Discoveries(
            config, self.online.topic, journal_state, targets=self._of_targets, sensors=self._of_sensors
        )
        self._sender = EventSender(journal_state, outbox, self._encoder, self._sensors)
        self._zone_recovery = ZoneRecovery(journal_state)
        self._rooms = RetainedRooms(config, self._encoder)
        self._config, self._journal_state = config, journal_state
        self._stopping = False
        self.audit_filters = [f"{prefix}/targets/+"] if self._of_targets else []
        """Subscribed to briefly on each connection, to learn what the broker retains."""
        if self._of_sensors:
            self.audit_filters += [f"{prefix}/alerts/+/+", f"{prefix}/sensors/+"]
        self._audited = tuple(each.partition("+")[0] for each in self.audit_filters)

    @property
    def filters(self) -> list[str]:
        return [self.online.topic, *self.discovery.filters]

    def resume(self, role: Role, unsent: list[Alert]) -> None:
        """Go on from where the last run stopped. `unsent` is from the state file."""
        for alert in self._sender.resume(role.firing(), unsent):
            role.adopt(alert)
        self._update_partitions(self._config)
        rooms = self._zone_recovery.rooms()
        role.resume_rooms({target: (room.zone, room.floor) for target, room in rooms.items()})
        self.discovery.resume(rooms)

    def publish(self, events: list[Event], now: float) -> int:
        """Queue the events' messages, and return how many of them are fixes."""
        events = self._zone_recovery.reconcile(events, now)
        fixes = [event for event in events if type(event) is Fix]
        if len(fixes) < len(events):
            self._sender.send([event for event in events if isinstance(event, Alert | Crossing)])
            kinds = SensorHealth | Presence | Forgotten if self._of_targets else SensorHealth
            self._retain(filter(None, (self._encoder.encode(each) for each in events if isinstance(each, kinds))))
        if self._of_targets:
            self._retain(self._rooms.observe(events if len(fixes) < len(events) else [], now))
        if fixes and self._of_targets:
            self._outbox.stream(self._encoder.encode_fixes(self._fresh(fixes, now)))
        self._retain(self.discovery.observe(events))
        return len(fixes)

    def unsent_alerts(self) -> list[Alert]:
        return self._sender.unsent_alerts()

    def on_connect(self, firing: Iterable[Alert]) -> None:
        """Announce the daemon as online, and begin the audit: a comparison with what the broker retains."""
        self._outbox.state(self.online)
        self._sender.begin_audit()
        self._zone_recovery.start_timeout(self._lost_after)
        self._retain(self.discovery.announce(firing))

    def end_audit(self) -> None:
        self._sender.end_audit()

    def on_disconnect(self) -> None:
        self._zone_recovery.cancel_timeout()

    def announce_offline(self) -> None:
        self._stopping = True
        self._outbox.state(self._offline)

    def wants(self, topic: str) -> bool:
        return topic == self.online.topic or topic.startswith(self._audited) or self.discovery.wants(topic)

    def receive(self, topic: str, payload: bytes, retained: bool, role: Role) -> list[Event]:
        """Put right what an earlier run, or an earlier connection's will, has left at the broker.

        Returns any alert that the role has taken over from there.
        """
        if topic == self.online.topic:
            if payload == self._offline.payload and not (retained or self._stopping):
                self._outbox.state(self.online)
        elif not topic.startswith(self._audited):
            self._retain(self.discovery.receive(topic, payload))
        elif retained and payload:
            with suppress(Refused):
                return self._audit(topic, payload, role)
        return []

    def reconfigure(self, config: Config, firing: Iterable[Alert]) -> None:
        gone, self._sensors = self._sensors.keys() - config.engine.site.sensors, config.engine.site.sensors
        self._lost_after = config.engine.tracking.lost_after
        if self._of_sensors:
            self._retain(Message(topics.health(self._prefix, name), b"", 1, True) for name in gone)
        self._sender.reconfigure(self._sensors)
        self._rooms.reconfigure(config)
        self._update_partitions(config)
        self._retain(self.discovery.reconfigure(config, firing))

    def _update_partitions(self, config: Config) -> None:
        """The partitions of an earlier run's targets are unknown, so all leave their zones if any partition moved."""
        if self._worker:
            partitions = frozenset(config.cluster.workers[self._worker].partitions)
            if not self._journal_state.partitions <= partitions:
                self._sender.send([*self._zone_recovery.leave_all(time.time())])
            self._journal_state.set_partitions(partitions)

    def _audit(self, topic: str, payload: bytes, role: Role) -> list[Event]:
        kind, _, name = topic.removeprefix(f"{self._prefix}/").partition("/")
        if kind == "alerts":
            alert = read_alert(payload)
            if topic == topics.alert(self._prefix, alert.sensor, alert.kind) and self._sender.audit(alert):
                role.adopt(alert)
                self._retain(self.discovery.observe([alert]))
                return [alert]
        elif kind == "targets":
            if read_presence(payload).worker in (self._worker, None) and not role.holds(topics.unescape(name)):
                self._rooms.note_left_over(topics.unescape(name), time.time())
                self._retain([Message(topic, b"", 1, True)])
        elif topics.unescape(name) not in self._sensors:
            self._retain([Message(topic, b"", 1, True)])
        return []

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
