"""Messages that wait to be solved. When they would come too late, or there are too many, the oldest go."""

import asyncio
import time
from collections import deque

from rangefix.wire.packets import Delivery

MAX_WAIT, MAX_STORED_WAIT = 1.0, 60.0
"""Seconds that a message may wait. The second is for a stored session, whose backlog is wanted whole."""
KEPT_WAIT, KEPT_WORK = 0.1, 2.0
"""Seconds. Shedding keeps what arrived within `KEPT_WAIT` of the newest message and can be solved in `KEPT_WORK`."""
MAX_MESSAGES = 200_000
MAX_BYTES = 32 << 20
SLICE = 512
"""The most messages that are held, and shed by count or size, as one."""


class Inbox:
    """Times are those of the monotonic clock."""

    def __init__(self, max_wait: float = MAX_WAIT) -> None:
        self.received = self.shed = self.depth = 0
        self.wakeup = asyncio.Event()
        """Set whenever messages are added."""
        self._slices: deque[tuple[float, list[Delivery], int]] = deque()
        self._bytes = 0
        self._max_wait, self._opened = max_wait, 0.0

    def open(self) -> None:
        """Mark the start of processing. Time spent in the queue before this does not count as overload."""
        self._opened = time.monotonic()

    def put(self, deliveries: list[Delivery]) -> None:
        arrived = time.monotonic()
        for first in range(0, len(deliveries), SLICE):
            part = deliveries[first : first + SLICE]
            size = _size(part)
            self._slices.append((arrived, part, size))
            self._bytes += size
        self.received += len(deliveries)
        self.depth += len(deliveries)
        self._keep_limits()

    def put_back(self, earlier: "Inbox") -> None:
        """Empty another inbox into the front of this one, which has counted its messages already."""
        self._slices.extendleft(reversed(earlier._slices))
        self._bytes += earlier._bytes
        self.depth += earlier.depth
        earlier._slices.clear()
        earlier._bytes = earlier.depth = 0
        self.open()
        self._keep_limits()

    def take(self, most: int = SLICE, cost: float = 0.0) -> tuple[float, list[Delivery]] | None:
        """Some of the oldest messages still worth solving at `cost` seconds each, with when they arrived."""
        slices = self._slices
        if slices and time.monotonic() - max(slices[0][0], self._opened) > self._max_wait:
            newest = slices[-1][0]
            while newest - slices[0][0] > KEPT_WAIT:
                self.shed += len(self._pop(SLICE)[1])
            kept = max(int(KEPT_WORK / cost), 1) if cost else self.depth
            while self.depth > kept:
                self.shed += len(self._pop(self.depth - kept)[1])
        return self._pop(most) if slices else None

    @property
    def oldest(self) -> float | None:
        return self._slices[0][0] if self._slices else None

    def _keep_limits(self) -> None:
        while self.depth > MAX_MESSAGES or self._bytes > MAX_BYTES:
            self.shed += len(self._pop(SLICE)[1])
        self.wakeup.set()

    def _pop(self, most: int) -> tuple[float, list[Delivery]]:
        arrived, part, size = self._slices.popleft()
        if len(part) > most:
            part, rest = part[:most], part[most:]
            whole, size = size, _size(part)
            self._slices.appendleft((arrived, rest, whole - size))
        self.depth -= len(part)
        self._bytes -= size
        return arrived, part


def _size(deliveries: list[Delivery]) -> int:
    return sum([len(topic) + len(payload) for topic, payload, _ in deliveries])
