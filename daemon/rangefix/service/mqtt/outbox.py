"""Messages on their way to the broker, each kind kept for as long as it is worth sending.

A fix is sent now or never. A retained state waits, but only the newest for its topic. An alert, or an event
such as a zone crossing, waits its turn, and is kept until the broker has acknowledged it.
"""

import asyncio
from collections import OrderedDict, deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from rangefix.service.mqtt.connection import Connection
from rangefix.wire.encode import Message

MAX_BACKLOG = 1 << 20
"""Bytes waiting for a slow broker, beyond which fixes are dropped."""
MAX_ALERTS = 10_000
MAX_EVENTS = 10_000
MAX_STATES = 200_000
MAX_IN_FLIGHT = 64


class _Pending(NamedTuple):
    message: Message
    done: Callable[[], None] | None = None
    """Called once it has been acknowledged or dropped."""


class Outbox:
    """Past a limit the oldest message of that kind is dropped, and counted."""

    def __init__(self) -> None:
        self.dropped = 0
        self._alerts: deque[_Pending] = deque()
        self._events: deque[_Pending] = deque()
        self._states: OrderedDict[str, Message] = OrderedDict()
        self._in_flight: dict[int, tuple[deque[_Pending] | None, _Pending]] = {}
        self._connection: Connection | None = None
        self._progressed = asyncio.Event()

    @property
    def depth(self) -> int:
        return len(self._alerts) + len(self._events) + len(self._states) + len(self._in_flight)

    def attach(self, connection: Connection) -> None:
        self._connection = connection
        connection.acknowledged = self._acknowledged

    def detach(self) -> None:
        """What was not acknowledged goes back to the front."""
        self._connection = None
        for queue, pending in reversed(self._in_flight.values()):
            if queue is not None:
                queue.appendleft(pending)
            else:
                self._states.setdefault(pending.message.topic, pending.message)
        self._in_flight.clear()
        self._progressed.set()

    def stream(self, messages: list[Message]) -> None:
        if self._connection and self._connection.backlog < MAX_BACKLOG:
            self._connection.stream(messages)
        else:
            self.dropped += len(messages)

    def alert(self, message: Message, done: Callable[[], None] | None = None) -> None:
        self._append(self._alerts, MAX_ALERTS, _Pending(message, done))

    def event(self, message: Message, done: Callable[[], None] | None = None) -> None:
        self._append(self._events, MAX_EVENTS, _Pending(message, done))

    def state(self, message: Message) -> None:
        self._states[message.topic] = message
        if len(self._states) > MAX_STATES:
            self._states.popitem(last=False)
            self.dropped += 1

    def flush(self) -> None:
        if self._connection:
            self._send_queued(self._connection)
            self._connection.flush()

    async def drain(self, seconds: float) -> bool:
        """Wait for all to be acknowledged, and return whether it was."""
        self.flush()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self.depth and self._connection:
                    self._progressed.clear()
                    await self._progressed.wait()
        return not self.depth

    def _send_queued(self, connection: Connection) -> None:
        while len(self._in_flight) < MAX_IN_FLIGHT and (self._alerts or self._events or self._states):
            queue = self._alerts or self._events or None
            pending = queue.popleft() if queue else _Pending(self._states.popitem(last=False)[1])
            self._in_flight[connection.publish(pending.message)] = (queue, pending)

    def _acknowledged(self, number: int) -> None:
        if (sent := self._in_flight.pop(number, None)) and (done := sent[1].done):
            done()
        self._progressed.set()
        if not self._in_flight and self.depth:
            asyncio.get_running_loop().call_soon(self.flush)

    def _append(self, queue: deque[_Pending], limit: int, pending: _Pending) -> None:
        queue.append(pending)
        if len(queue) > limit:
            if done := queue.popleft().done:
                done()
            self.dropped += 1
