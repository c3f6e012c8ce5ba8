"""Collects what history keeps of the engine's events, and hands it to the store in batches."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Protocol

import structlog

from rangefix.config import Config
from rangefix.engine.events import Alert, Event, Fix, Place, SensorHealth
from rangefix.errors import ServiceError
from rangefix.history.alerts import Fault, StoredAlert
from rangefix.history.health import HEALTH, row_of
from rangefix.history.reader import Reader
from rangefix.history.samples import Samples
from rangefix.history.tracks import TRACKS
from rangefix.history.writer import Writer
from rangefix.service.history.sampler import Sample, Sampler
from rangefix.service.history.store import HistoryStore
from rangefix.service.logs import Limiter
from rangefix.service.store import history_path
from rangefix.service.waiting import is_set_within

SAMPLE_SECONDS = 1.0
WRITE_SECONDS = 3.0  # With the wait for a sample and the write itself, a kill loses under 5 s. An alert goes at once.
STOP_SECONDS = 2.0  # For which a stop waits for the last write.
MAX_WAITING = 50_000  # Rows of each kind while the store cannot take them: about 12 MB. The oldest are dropped.
FULL_LOG_SECONDS = 86400.0

log = structlog.get_logger()


class Source(Protocol):
    @property
    def is_listening(self) -> bool: ...
    def evidence_of(self, alert: Alert) -> Sequence[Place]: ...


class Recorder:
    """Nothing that the event loop does here waits for the disk."""

    def __init__(self, config: Config, source: Source, failures: Counter[str]) -> None:
        self.store = HistoryStore(history_path(config), failures)
        self.settings = config.history
        self.size = 0
        self.was_full = False
        """Whether the limit in bytes has cost data since the config was read."""
        self._source, self._sampler = source, Sampler(config.engine.site.has_plan)
        self._alerts: list[StoredAlert] = []
        self._health: list[tuple[Any, ...]] = []
        self._tracks: list[Sample] = []
        self._dropped = 0
        self._limiter = Limiter(FULL_LOG_SECONDS, burst=1)
        self._is_new_config, self._is_stopping = True, False
        self._write_wanted, self._stopped = asyncio.Event(), asyncio.Event()
        self._stopped.set()

    @property
    def dropped(self) -> int:
        return self._dropped + self._sampler.left_out

    def reconfigure(self, config: Config) -> None:
        self.settings, self._sampler.has_plan = config.history, config.engine.site.has_plan
        self._is_new_config, self.was_full = True, False
        self._write_wanted.set()

    def observe(self, events: list[Event]) -> None:
        for event in events:
            if type(event) is Fix:
                if self.settings.target_days:
                    self._sampler.add(event)
            elif type(event) is SensorHealth:
                self._health.append(row_of(event))
            elif type(event) is Alert:
                evidence = self._source.evidence_of(event) if event.state == "firing" else ()
                self._alerts.append(StoredAlert(event, evidence))
                self._write_wanted.set()
            else:
                self._sampler.observe(event)

    def reader(self) -> Reader:
        """For another thread to call, and to close."""
        return Reader(self.store.path, self.settings, time.time())

    async def acknowledge(self, fault: Fault, now: float, note: str) -> bool:
        """Return whether history has that alert. Raises `ServiceError`."""
        return await self._change(lambda writer: writer.acknowledge(fault, now, note)) > 0

    async def erase(self, target: str) -> int:
        """Return how many samples the target had. Raises `ServiceError`."""
        self._tracks = [sample for sample in self._tracks if sample.name != target]
        self._sampler.discard(target)
        return await self._change(lambda writer: writer.erase(target))

    async def run(self) -> None:
        """Until `stop`."""
        self._stopped.clear()
        async with asyncio.TaskGroup() as tasks:
            sampling = tasks.create_task(self._keep_sampling())
            is_last = False
            while not is_last:
                is_last = self._is_stopping
                self._write_wanted.clear()
                await self._write()
                await is_set_within(self._write_wanted, 0 if self._is_stopping else WRITE_SECONDS)
            sampling.cancel()
        await self.store.close()
        self._stopped.set()

    async def stop(self) -> None:
        self._sample()
        self._is_stopping = True
        self._write_wanted.set()
        await is_set_within(self._stopped, STOP_SECONDS)

    async def _keep_sampling(self) -> None:
        while True:
            await asyncio.sleep(SAMPLE_SECONDS)
            self._sample()

    def _sample(self) -> None:
        if self.settings.target_days:
            self._tracks += self._sampler.take(time.time(), self._source.is_listening)
        else:
            self._sampler.skip()
        queues: tuple[list[Any], ...] = self._alerts, self._health, self._tracks
        for waiting in queues:
            self._dropped += (excess := max(len(waiting) - MAX_WAITING, 0))
            del waiting[:excess]

    async def _change(self, work: Callable[[Writer], int]) -> int:
        await self._write()
        return await self.store.write(work) if self._has_store else 0

    @property
    def _has_store(self) -> bool:
        """With history off no file is made, but one that is there is emptied."""
        return self.settings.is_on or self.store.path.exists()

    async def _write(self) -> None:
        settings, is_new_config = self.settings, self._is_new_config
        alerts, health = (self._alerts, self._health) if settings.days else ([], [])
        tracks = self._tracks if settings.target_days else []
        self._alerts, self._health, self._tracks, self._is_new_config = [], [], [], False

        def work(writer: Writer) -> tuple[bool, int]:
            was_full = writer.tidy(settings, time.time())
            if is_new_config:
                writer.empty_log()
            size = writer.size
            writer.add([Samples.of(HEALTH, health), Samples.of_records(TRACKS, tracks)], alerts)
            return was_full, size

        if not (settings.is_on or (is_new_config and self._has_store)):
            return
        with suppress(ServiceError):
            was_full, self.size = await self.store.write(work)
            self.was_full |= was_full
            if was_full and self._limiter.admit("full") is not None:
                log.warning("history has reached history.max_bytes, so its oldest data makes room", bytes=self.size)
            return
        self._alerts[:0], self._health[:0], self._tracks[:0] = alerts, health, tracks
        self._is_new_config |= is_new_config
