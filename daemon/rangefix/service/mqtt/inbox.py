"""Messages that wait to be solved. When there are too many, the oldest go."""

import asyncio
import time
from collections import deque

from rangefix.wire.packets import Delivery

MAX_WAIT = 1.0
KEPT_WAIT = 0.1
"""Once the oldest message has waited that long, all that have waited this long are shed."""
MAX_MESSAGES = 200_000
MAX_BYTES = 32 << 20
SLICE = 512
"""Messages worked on between turns of the event loop."""


class Inbox:
    """Times are those of the monotonic clock."""

    def __init__(self) -> None:
        self.received = self.shed = self.depth = 0
        self.bell = asyncio.Event()
        self._slices: deque[tuple[float, list[Delivery], int]] = deque()
        self._bytes = 0

    def put(self, deliveries: list[Delivery]) -> None:
        arrived = time.monotonic()
        for first in range(0, len(deliveries), SLICE):
            part = deliveries[first : first + SLICE]
            size = sum([len(topic) + len(payload) for topic, payload, _ in part])
            self._slices.append((arrived, part, size))
            self._bytes += size
        self.received += len(deliveries)
        self.depth += len(deliveries)
        while self.depth > MAX_MESSAGES or self._bytes > MAX_BYTES:
            self.shed += len(self._pop()[1])
        self.bell.set()

    def take(self) -> tuple[float, list[Delivery]] | None:
        """The oldest slice that is still worth solving, with when it arrived."""
        now, slices = time.monotonic(), self._slices
        if slices and now - slices[0][0] > MAX_WAIT:
            newest = slices[-1][0]
            while newest - slices[0][0] > KEPT_WAIT:
                self.shed += len(self._pop()[1])
        return self._pop() if slices else None

    @property
    def oldest(self) -> float | None:
        return self._slices[0][0] if self._slices else None

    def _pop(self) -> tuple[float, list[Delivery]]:
        arrived, part, size = self._slices.popleft()
        self.depth -= len(part)
        self._bytes -= size
        return arrived, part
