"""What a daemon does with its messages: track targets, alone or as a worker, or watch a cluster's sensors."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Protocol

from msgspec.structs import replace

from rangefix.config import Config
from rangefix.config.cluster import MAX_PARTITIONS, MONITOR
from rangefix.engine.core import Engine
from rangefix.engine.events import Alert, Event, Forgotten, LikelyRoom, Patch, Presence, RangeDetail, SensorHealth
from rangefix.engine.health.evidence import Evidence
from rangefix.engine.health.monitor import TICK, Monitor
from rangefix.engine.memory import Memory
from rangefix.service.compiler import BY_STRENGTH, needs_strength
from rangefix.wire import topics
from rangefix.wire.decode import Decoder, Refused
from rangefix.wire.encode import Message
from rangefix.wire.packets import Delivery
from rangefix.wire.peers import read_evidence, read_fix, read_presence, read_room, write_evidence
from rangefix.wire.status import Statuses

Rejected = list[tuple[Delivery, Refused]]
"""The messages that a role did not use, each with the reason."""
UNCOMPILED = Refused("skipped", "its kernels are not compiled yet")
"""A message that is rejected for this reason is queued again after the compilation."""
NO_PARTITION = MAX_PARTITIONS
"""For a worker that has none, since a decoder with no partitions reads them all."""


def decoder_for(config: Config, worker: str | None) -> Decoder:
    partitions = (config.cluster.workers[worker].partitions or (NO_PARTITION,)) if worker else None
    return Decoder(config.mqtt.prefix, config.sources, config.targets, partitions)


class Role(Protocol):
    """The methods that it shares with `Engine` mean the same."""

    filters: list[str]
    optional_filters: list[str]
    """It works without these, so a login need have no right to them."""

    @property
    def tally(self) -> Counter[str]: ...
    @property
    def target_count(self) -> int: ...
    @property
    def unknown_sensors(self) -> Collection[str]: ...
    @property
    def patience(self) -> float: ...
    def take(self, deliveries: list[Delivery], now: float) -> Rejected: ...
    def advance(self, now: float, has_time: Callable[[], bool] | None = None) -> list[Event]: ...
    def note_connection(self, connected: bool, now: float) -> None: ...
    def next_due(self) -> float: ...
    def reload(self, config: Config, now: float) -> list[Event]: ...
    def shift_clock(self, seconds: float) -> None: ...
    def export(self) -> Memory: ...
    def firing(self) -> list[Alert]: ...
    def adopt(self, alert: Alert) -> None: ...
    def holds(self, target: str) -> bool: ...
    def ranges_of(self, target: str) -> Sequence[RangeDetail]: ...
    def rooms_of(self, target: str) -> Sequence[LikelyRoom]: ...
    def resume_rooms(self, rooms: Mapping[str, tuple[str, str | None]]) -> None: ...
    def coverage_of(self, sensor: str) -> Sequence[Patch]: ...

    def retained_states(self, now: float) -> list[Event]:
        """The retained states, for a broker that may have lost them."""

    def monitor_messages(self) -> list[Message]:
        """The messages that a worker has to send to its cluster's monitor."""


class Tracker(Engine):
    """Ranges in, fixes out."""

    def __init__(self, config: Config, memory: Memory, worker: str | None = None) -> None:
        super().__init__(config.engine, memory)
        self.uncompiled = frozenset[str]() if needs_strength(config, memory) else BY_STRENGTH
        """The radios whose reports would have the event loop wait for the compiler."""
        self._worker = worker
        self._listen(config)

    def take(self, deliveries: list[Delivery], now: float) -> Rejected:
        decode, submit, rejected = self._decoder.decode, self.submit, []
        for delivery in deliveries:
            try:
                if (report := decode(*delivery)).radio in self.uncompiled:
                    rejected.append((delivery, UNCOMPILED))
                else:
                    submit(report, now)
            except Refused as refusal:
                if status := self._statuses.read(*delivery[:2]):
                    self.note_status(*status, now)
                    rejected.append((delivery, Refused("skipped", "a sensor's status")))
                    continue
                if refusal.peer:
                    self.note_peer(refusal.peer)
                rejected.append((delivery, refusal.with_traceback(None)))
        return rejected

    def reload(self, config: Config, now: float) -> list[Event]:
        self._listen(config)
        return self.reconfigure(config.engine, now)

    def retained_states(self, now: float) -> list[Event]:
        self.repeat_presence()
        return [*self.rooms(), *self.health(now)]

    def monitor_messages(self) -> list[Message]:
        return []

    def _listen(self, config: Config) -> None:
        self._decoder = decoder_for(config, self._worker)
        self._statuses = Statuses(config.sources)
        self.filters, self.optional_filters = self._decoder.filters, self._statuses.filters


class Worker(Tracker):
    """A tracker of some partitions. It sends its evidence to the monitor, and publishes no alerts."""

    def __init__(self, config: Config, memory: Memory, name: str) -> None:
        super().__init__(config, memory, name)
        self._name, self._prefix = name, config.mqtt.prefix
        self._sent_evidence: Evidence | None = None
        self._partition_of: dict[str, int] = {}
        """The partition of each tracked target, taken from the topic of its first message."""

    def take(self, deliveries: list[Delivery], now: float) -> Rejected:
        held = self.target_count
        rejected = super().take(deliveries, now)
        if self.target_count > held:
            self._note_partitions(deliveries)
        return rejected

    def advance(self, now: float, has_time: Callable[[], bool] | None = None) -> list[Event]:
        return self._for_publishing(super().advance(now, has_time))

    def reload(self, config: Config, now: float) -> list[Event]:
        """Targets whose partition has gone to another worker leave at once, before that one has them enter."""
        events, kept = super().reload(config, now), set(config.cluster.workers[self._name].partitions)
        moved = [slot for name, slot in self._register.slots.items() if self._partition_of.get(name) not in kept]
        if moved:
            self._register.expire(moved)
            self._sweep(now)
        return self._for_publishing(events + self._take_events())

    def retained_states(self, now: float) -> list[Event]:
        return self._for_publishing(super().retained_states(now))

    def firing(self) -> list[Alert]:
        return []

    def monitor_messages(self) -> list[Message]:
        if self.evidence is self._sent_evidence:
            return []
        self._sent_evidence = self.evidence
        return write_evidence(self._prefix, self._name, self.evidence)

    def _note_partitions(self, deliveries: list[Delivery]) -> None:
        for topic, payload, retained in deliveries:
            number = topic.removeprefix(f"{self._prefix}/part/").partition("/")[0]
            with suppress(Refused):
                if number.isdecimal() and self.holds(target := self._decoder.decode(topic, payload, retained).target):
                    self._partition_of[target] = int(number)

    def _for_publishing(self, events: list[Event]) -> list[Event]:
        for event in events:
            if type(event) is Forgotten:
                self._partition_of.pop(event.target, None)
        ours = (each for each in events if type(each) not in (Alert, SensorHealth))
        return [replace(each, worker=self._name) if type(each) is Presence else each for each in ours]


class ClusterMonitor(Monitor):
    """The workers' evidence in, alerts out. Their fixes, rooms and presence pass through for the dashboard."""

    def __init__(self, config: Config, memory: Memory) -> None:
        super().__init__(config.engine, memory.alerts, memory.ledger)
        self._prefix = prefix = config.mqtt.prefix
        self.filters = [topics.evidence(prefix, "#")]
        if config.http.listen:
            self.filters += [
                f"{prefix}/fixes/+" if config.engine.site.has_plan else f"{prefix}/rooms/+",
                f"{prefix}/targets/+",
            ]
        self.optional_filters: list[str] = []
        self.tally: Counter[str] = Counter()
        self.target_count = 0
        self.unknown_sensors = ()
        self.patience = 0.0
        self._due = 0.0
        self._forwarded: list[Event] = []

    def take(self, deliveries: list[Delivery], now: float) -> Rejected:
        rejected = []
        for delivery in deliveries:
            try:
                self._take_one(*delivery[:2])
                self.tally["used"] += 1
            except Refused as refusal:
                rejected.append((delivery, refusal.with_traceback(None)))
        return rejected

    def advance(self, now: float, has_time: Callable[[], bool] | None = None) -> list[Event]:
        events, self._forwarded = self._forwarded, []
        if now >= self._due:
            self._due = max(self._due + TICK, now + TICK / 2)
            events += chain.from_iterable(self.judge(now))
        return events

    def note_connection(self, connected: bool, now: float) -> None:
        """It needs no telling: with no evidence, nothing changes."""

    def next_due(self) -> float:
        return self._due

    def reload(self, config: Config, now: float) -> list[Event]:
        return [*self.reconfigure(config.engine, now)]

    def shift_clock(self, seconds: float) -> None:
        super().shift_clock(seconds)
        self._due += seconds

    def export(self) -> Memory:
        return Memory(alerts=self.firing(), ledger=self.ledger())

    def holds(self, target: str) -> bool:
        return False

    def ranges_of(self, target: str) -> Sequence[RangeDetail]:
        return ()

    def rooms_of(self, target: str) -> Sequence[LikelyRoom]:
        return ()

    def resume_rooms(self, rooms: Mapping[str, tuple[str, str | None]]) -> None:
        """It follows no target."""

    def retained_states(self, now: float) -> list[Event]:
        return [*self.health(now)]

    def monitor_messages(self) -> list[Message]:
        return []

    def _take_one(self, topic: str, payload: bytes) -> None:
        kind, _, name = topic.removeprefix(f"{self._prefix}/").partition("/")
        if kind == "evidence":
            self.merge(name, read_evidence(payload))
        elif kind == "fixes":
            self._forwarded.append(read_fix(payload))
        elif kind == "rooms":
            self._forwarded += [read_room(payload)] if payload else []
        elif kind == "targets":
            self._forwarded.append(read_presence(payload) if payload else Forgotten(topics.unescape(name)))
        else:
            raise Refused("bad_topic", "the topic is not a worker's")


def role_for(config: Config, memory: Memory, name: str | None) -> Role:
    if name is None:
        return Tracker(config, memory)
    return ClusterMonitor(config, memory) if name == MONITOR else Worker(config, memory, name)
