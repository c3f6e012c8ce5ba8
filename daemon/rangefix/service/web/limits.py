"""What keeps HTTP clients, however many or slow, from taking the daemon's time or memory."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiohttp import web
from aiohttp.http import HttpProcessingError

from rangefix.service.threads import in_thread

T = TypeVar("T")

MAX_CONNECTIONS = 128
"""A browser opens up to six."""
IDLE_SECONDS = 75
"""Longer than Prometheus's default scrape interval, so that it can keep its connection."""
TIME_SHARE = 0.05
"""The share of the event loop's time that one Throttle may spend."""
LEAST_PAUSE = 0.004
"""Seconds between answers, which pays for the parsing and sending that a Throttle does not time."""


class Throttle:
    """Builds answers one at a time, and rests after each in proportion to its cost.

    The page asks again only when it has its answer, so more or larger pages refresh less often.
    """

    def __init__(self, share: float = TIME_SHARE, burst_seconds: float = 0.0) -> None:
        """After a quiet time, it spends `burst_seconds` before it first rests."""
        self._share, self._credit = share, burst_seconds / share
        self._lock = asyncio.Lock()
        self._paid_until = self._free_at = -math.inf

    async def run(self, build: Callable[[], T]) -> T:
        """Wait until the pause after the previous answer is over, then build."""
        async with self._lock:
            await self._rest()
            return self._timed(build)

    async def run_in_thread(self, build: Callable[[], T]) -> T:
        """A client that leaves cannot stop the thread, so the next still waits for it."""
        await self._lock.acquire()
        try:
            await self._rest()
            building = in_thread(lambda: self._timed(build))
        except BaseException:
            self._lock.release()
            raise
        building.add_done_callback(lambda _: self._lock.release())
        return await asyncio.shield(building)

    async def _rest(self) -> None:
        await asyncio.sleep(max(self._free_at - time.monotonic(), 0.0))

    def _timed(self, build: Callable[[], T]) -> T:
        began = time.thread_time()
        try:
            return build()
        finally:
            cost, now = time.thread_time() - began, time.monotonic()
            self._paid_until = max(self._paid_until, now) + cost / self._share
            self._free_at = max(self._paid_until - self._credit, now + LEAST_PAUSE)


class CappedServer(web.Server):
    """Makes room for a new connection by dropping the oldest.

    Refusing the new one instead would let a few stalled clients shut out the health checks.
    """

    def __init__(self, handler: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]) -> None:
        logger = logging.getLogger("rangefix.http")
        logger.addFilter(_is_our_fault)
        super().__init__(
            handler,
            handler_cancellation=True,
            keepalive_timeout=IDLE_SECONDS,
            auto_decompress=False,
            lingering_time=0,
            access_log=None,
            logger=logger,
        )
        self._open: dict[web.RequestHandler, asyncio.Transport] = {}

    def connection_made(self, handler: web.RequestHandler, transport: asyncio.Transport) -> None:
        if len(self._open) >= MAX_CONNECTIONS:
            self._open.pop(next(iter(self._open))).abort()
        self._open[handler] = transport
        super().connection_made(handler, transport)

    def connection_lost(self, handler: web.RequestHandler, exc: BaseException | None = None) -> None:
        self._open.pop(handler, None)
        super().connection_lost(handler, exc)

    def drop_connections(self) -> None:
        """Close them all, without waiting for a client that has stopped reading."""
        for transport in list(self._open.values()):
            transport.abort()


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp logs each malformed request and quotes it, which could flood the log or put a login in it."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
