"""What keeps HTTP clients, however many or slow, from taking the daemon's time or memory."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiohttp import web
from aiohttp.http import HttpProcessingError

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

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._free_at = 0.0

    async def run(self, build: Callable[[], T]) -> T:
        """Wait until the pause after the previous answer is over, then build."""
        async with self._lock:
            await asyncio.sleep(self._free_at - time.monotonic())
            began = time.thread_time()
            body = build()
            cost = time.thread_time() - began
            self._free_at = time.monotonic() + max(LEAST_PAUSE, cost / TIME_SHARE)
            return body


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
