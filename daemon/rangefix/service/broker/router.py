"""The broker's routing state: sessions, with their subscriptions and queues."""

import math
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Protocol

import structlog

from rangefix.service.broker.codec import Options, Property, Publication, is_filter
from rangefix.service.broker.retained import MAX_RETAINED_BYTES, OVERHEAD, Matcher, Retained, size_of
from rangefix.service.logs import Limiter
from rangefix.wire.packets import packed_length

MAX_SESSIONS = 1000
"""Past this, the session that has been away longest makes room. If all are connected, the newcomer is refused."""
MAX_FILTER_BYTES = 1 << 20
"""Of a session's subscriptions. Home Assistant makes one for each entity."""
MAX_QUEUED_BYTES = MAX_RETAINED_BYTES
MAX_ABSENT_BYTES = 1 << 20
"""What may wait for a client that is slow, and for one that is away. Past it the oldest messages go."""

log = structlog.get_logger()


class Peer(Protocol):
    """A session's connection."""

    def wake(self) -> None:
        """There is something in the queue."""

    def evict(self) -> None:
        """Another connection takes the session. Leave it at once."""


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

    def join(self, name: str, peer: Peer, clean: bool, lifetime: float) -> tuple[Session, bool] | None:
        """The client's session and whether it had one; None if there is no room."""
        if (old := self._sessions.get(name)) and old.peer:
            old.peer.evict()
        if (old := self._sessions.get(name)) and (clean or time.monotonic() - old.left > old.lifetime):
            self._end(old)
        resumed = name in self._sessions
        if not resumed and len(self._sessions) >= MAX_SESSIONS:
            oldest = min(self._sessions.values(), key=lambda session: session.left)
            if oldest.peer:
                self._warn("the embedded broker refuses new clients", limit=MAX_SESSIONS)
                return None
            self._end(oldest)
        session = self._sessions.setdefault(name, Session(name))
        session.peer, session.lifetime, session.left = peer, lifetime, math.inf
        return session, resumed

    def leave(self, session: Session) -> None:
        session.peer, session.left = None, time.monotonic()
        if not session.lifetime:
            self._end(session)
        while session.queued_bytes > MAX_ABSENT_BYTES:
            session.pop()

    def subscribe(self, session: Session, name: str, options: Options) -> bool:
        """Return whether it is granted."""
        new = name not in session.filters
        if not is_filter(name) or (new and session.filter_bytes + _filter_size(name) > MAX_FILTER_BYTES):
            return False
        session.filters.add(name)
        session.filter_bytes += new * _filter_size(name)
        try:
            self._subscribers[name][session] = options
        except KeyError:
            self._subscribers[name] = {session: options}
        if options.retain_handling == 0 or (options.retain_handling == 1 and new):
            for message in self.retained.under(name):
                self._queue(session, message, [options], retain=True)
        return True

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

    def _end(self, session: Session) -> None:
        for name in list(session.filters):
            self.unsubscribe(session, name)
        del self._sessions[session.name]

    def _warn(self, message: str, **details: object) -> None:
        if self._log_limiter.admit(message) is not None:
            log.warning(message, **details)


def _filter_size(name: str) -> int:
    return OVERHEAD + len(name)
