"""The history store as the event loop uses it: in a thread, opened afresh after a failure, its trouble told."""

import asyncio
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import structlog

from rangefix.errors import ServiceError
from rangefix.history.database import FAILURES, cause_of, is_damage, is_disk_full, set_aside
from rangefix.history.writer import Writer
from rangefix.service.logs import Limiter
from rangefix.service.threads import in_thread

T = TypeVar("T")

SLOW_SECONDS = 5.0  # A write that takes longer is reported, since a kill would then lose more than that.
LOG_SECONDS = 600.0  # Between lines on one kind of trouble.

log = structlog.get_logger()


class HistoryStore:
    def __init__(self, path: Path, failures: Counter[str]) -> None:
        self.path = path
        self.trouble = ""
        """Why the last write failed or is not done."""
        self._failures, self._limiter = failures, Limiter(LOG_SECONDS, burst=1)
        self._writer: Writer | None = None
        self._lock = asyncio.Lock()

    async def write(self, work: Callable[[Writer], T]) -> T:
        """Raises `ServiceError`. It goes on if the caller is cancelled, so that no two threads share the connection."""
        return await asyncio.shield(self._write(work))

    def report(self, message: str, cause: str) -> None:
        self._failures["history"] += 1
        if self._limiter.admit(message) is not None:
            log.error(message, path=str(self.path), cause=cause)

    async def close(self) -> None:
        async with self._lock:
            if self._writer:
                await in_thread(self._close)

    async def _write(self, work: Callable[[Writer], T]) -> T:
        async with self._lock:
            try:
                writing = in_thread(lambda: self._use(work))
                if not (await asyncio.wait([writing], timeout=SLOW_SECONDS))[0]:
                    self.trouble = f"a write has taken over {SLOW_SECONDS:.0f} s"
                    self.report("the history store is slow; running on", self.trouble)
                result = await writing
            except (*FAILURES, ServiceError) as error:
                self.trouble = cause_of(error)
                if is_damage(error):
                    await self._start_afresh()
                else:
                    self.report("cannot write history; running on", self.trouble)
                raise ServiceError(f"the history store cannot be written: {self.trouble}") from None
            self.trouble = ""
            return result

    async def _start_afresh(self) -> None:
        try:
            outcome = f"it is kept as {(await in_thread(lambda: set_aside(self.path))).name}, and a new one is begun"
        except (*FAILURES, ServiceError) as error:
            outcome = f"it cannot be set aside: {cause_of(error)}"
        self.report(f"the history store is damaged; {outcome}", self.trouble)

    def _use(self, work: Callable[[Writer], T]) -> T:
        try:
            if not self.path.exists():  # Someone has deleted it.
                self._close()
            self._writer = self._writer or Writer(self.path)
            return work(self._writer)
        except FAILURES as error:
            if not is_disk_full(error):  # Opening takes room, even to read, unless the store is open already.
                self._close()
            raise

    def _close(self) -> None:
        writer, self._writer = self._writer, None
        with suppress(*FAILURES):
            if writer:
                writer.close()
