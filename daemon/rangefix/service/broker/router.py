"""The broker's routing state: sessions, with their subscriptions, queues and wills."""

import asyncio
import math
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Protocol

import structlog

from rangefix.service.broker.codec import Options, Property, Publication, Will, filter_fault
from rangefix.service.broker.refusals import Cause, Refusal
from rangefix.service.broker.retained import MAX_RETAINED_BYTES, OVERHEAD, Matcher, Retained, size_of
from rangefix.service.logs import Limiter
from rangefix.wire.packets import packed_length

MAX_SESSIONS = 1000
"""Past this, an expired session makes room, or the one away longest. If all are connected, the newcomer is refused."""
MAX_FILTER_BYTES = 1 << 20
"""Of a session's subscriptions. Home Assistant makes one for each entity."""
MAX_QUEUED_BYTES = MAX_RETAINED_BYTES
MAX_ABSENT_BYTES = 1 << 20
"""What may wait for a client that is slow, and for one that is away. Past it the oldest messages go."""
MAX_WILL_DELAY_SECONDS = 86_400
"""A longer delay is cut to this, so that no timer outlives its client by more than a day. A session has one at most."""

log = structlog.get_logger()


class Peer(Protocol):
    """A session's connection."""

    address: str

    def wake(self) -> None:
        """There is something in the queue."""

    def evict(self, cause: Cause, **details: object) -> None:
        """Close the connection and leave the session, at once."""


@dataclass(eq=False)
class Session:
    name: str
    peer: Peer | None = None
    lifetime: float = 0.0
    """Seconds for which it outlives its connection."""
    left: float = math.inf
    filters: set[str] = field(default_factory=set)
    filter_bytes: int = 0
    queue: deque[Publication] = field(default_factory=deque)
    queued_bytes: int = 0
    in_flight: dict[int, Publication] = field(default_factory=dict)
    unreleased: set[bytes] = field(default_factory=set)
    """The ids of its QoS 2 messages that have been passed on, and that it may yet repeat."""
    will: Will | None = None
    will_timer: asyncio.TimerHandle | None = None

    def has_expired(self) -> bool:
        return time.monotonic() - self.left >= self.lifetime

    def take_will(self) -> Will | None:
        """The session no longer has it, nor its timer."""
        if self.will_timer:
            self.will_timer.cancel()
        will, self.will, self.will_timer = self.will, None, None
        return will

    def pop(self) -> Publication:
        message = self.queue.popleft()
        self.queued_bytes -= size_of(message)
        return message


class Router:
    """Passes each publication to the sessions that subscribe to it."""

    def __init__(self) -> None:
        self._sessions: dict[str, Session] = {}
        self._subscribers = Matcher()
        self.retained = Retained()
        self._log_limiter = Limiter(300.0, burst=1)

    def join(self, name: str, peer: Peer, clean: bool, lifetime: float, will: Will | None) -> tuple[Session, bool]:
        """The client's session and whether it had one. Raises `Refusal` if there is no room."""
        if (old := self._sessions.get(name)) and old.peer:
            old.peer.evict(Cause.TAKEN_OVER, taken_by=peer.address)
        if (old := self._sessions.get(name)) and (clean or old.has_expired()):
            self._end(old)
        resumed = name in self._sessions
        if not resumed and len(self._sessions) >= MAX_SESSIONS:
            self._make_room()
        session = self._sessions.setdefault(name, Session(name))
        session.take_will()  # A client that is back within its will's delay has it cancelled [MQTT-3.1.3-9].
        session.peer, session.lifetime, session.left, session.will = peer, lifetime, math.inf, will
        return session, resumed

    def leave(self, session: Session) -> None:
        """Its will is due after the delay or when the session ends, whichever is first [MQTT-3.1.2-8]."""
        session.peer, session.left = None, time.monotonic()
        if not session.lifetime:
            self._end(session)
        elif session.will and session.will.delay_seconds:
            seconds = min(session.will.delay_seconds, session.lifetime, MAX_WILL_DELAY_SECONDS)
            session.will_timer = asyncio.get_running_loop().call_later(seconds, self.publish_will, session)
        else:
            self.publish_will(session)
        while session.queued_bytes > MAX_ABSENT_BYTES:
            session.pop()

    def publish_will(self, session: Session) -> None:
        if will := session.take_will():
            self.publish(will.message, session)

    def publish_waiting_wills(self) -> None:
        """The broker is stopping, which ends every session."""
        for session in self._sessions.values():
            if not session.peer:
                self.publish_will(session)

    def subscribe(self, session: Session, name: str, options: Options) -> Cause | None:
        """Return why it is refused, or None if it is granted."""
        new = name not in session.filters
        if fault := filter_fault(name):
            return fault
        if new and session.filter_bytes + _filter_size(name) > MAX_FILTER_BYTES:
            return Cause.TOO_MANY_FILTERS
        session.filters.add(name)
        session.filter_bytes += new * _filter_size(name)
        try:
            self._subscribers[name][session] = options
        except KeyError:
            self._subscribers[name] = {session: options}
        if options.retain_handling == 0 or (options.retain_handling == 1 and new):
            for message in self.retained.under(name):
                self._queue(session, message, [options], retain=True)
        return None

    def unsubscribe(self, session: Session, name: str) -> None:
        if name in session.filters:
            session.filters.remove(name)
            session.filter_bytes -= _filter_size(name)
            del self._subscribers[name][session]
            if not self._subscribers[name]:
                del self._subscribers[name]

    def publish(self, message: Publication, sender: Session) -> None:
        if message.retain and not self.retained.put(message):
            self._warn("the embedded broker has no room to retain more", topic=message.topic)
        matches: dict[Session, list[Options]] = {}
        for subscribers in self._subscribers.iter_match(message.topic):
            for session, options in subscribers.items():
                if not (options.no_local and session is sender):
                    matches.setdefault(session, []).append(options)
        for session, matched in matches.items():
            self._queue(session, message, matched, message.retain and any(o.retain_as_published for o in matched))

    def _queue(self, session: Session, message: Publication, matched: list[Options], retain: bool) -> None:
        qos = min(message.qos, max(options.qos for options in matched))
        if not (qos or session.peer):
            return
        ids = (bytes([Property.SUBSCRIPTION_ID]) + packed_length(o.identifier) for o in matched if o.identifier)
        message = Publication(message.topic, message.payload, qos, retain, message.properties + b"".join(ids))
        session.queue.append(message)
        session.queued_bytes += size_of(message)
        while session.queued_bytes > (MAX_QUEUED_BYTES if session.peer else MAX_ABSENT_BYTES):
            session.pop()
            self._warn("the embedded broker drops messages for a client that is slow or away", client=session.name)
        if session.peer:
            session.peer.wake()

    def _make_room(self) -> None:
        oldest = min(self._sessions.values(), key=lambda session: (not session.has_expired(), session.left))
        if oldest.peer:
            raise Refusal(Cause.FULL, limit=MAX_SESSIONS)
        if not oldest.has_expired():
            self._warn("the embedded broker is full, and ends the session that is away longest", client=oldest.name)
        self._end(oldest)

    def _end(self, session: Session) -> None:
        for name in list(session.filters):
            self.unsubscribe(session, name)
        del self._sessions[session.name]
        self.publish_will(session)

    def _warn(self, message: str, **details: object) -> None:
        if self._log_limiter.admit(message) is not None:
            log.warning(message, **details)


def _filter_size(name: str) -> int:
    return OVERHEAD + len(name)
