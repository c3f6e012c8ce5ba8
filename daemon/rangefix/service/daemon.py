"""The daemon's life: start, connect, reload, save, stop."""

import asyncio
import gc
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import structlog
from msgspec.structs import replace

from rangefix.config import Config, load
from rangefix.config.cluster import MONITOR
from rangefix.config.http import HttpSettings
from rangefix.engine.core import Engine
from rangefix.engine.events import Event, Patch, RangeDetail
from rangefix.errors import InputError, first_cause
from rangefix.service.continuity.journal import Journal
from rangefix.service.continuity.logbook import Logbook
from rangefix.service.credentials import check_credentials
from rangefix.service.logs import COMPILING, SLOW_START, Limiter
from rangefix.service.mqtt.connection import Identity
from rangefix.service.mqtt.inbox import Inbox
from rangefix.service.mqtt.link import Link
from rangefix.service.mqtt.outbox import Outbox
from rangefix.service.notify import Notifier
from rangefix.service.publisher import Publisher, status_of
from rangefix.service.pump import Pump
from rangefix.service.roles import Overseer, Tracker
from rangefix.service.session import Session
from rangefix.service.store import FORMAT, Saved, Store, state_path
from rangefix.service.threads import in_thread
from rangefix.service.web import Web
from rangefix.service.web.probe import Vitals
from rangefix.wire.homeassistant import object_id

SAVE_SECONDS = 30.0
LEAVING_SECONDS = 2.0

log = structlog.get_logger()


class Daemon:
    """`role` is None, a worker's name, or `monitor`. Any task that fails ends `run` with its error."""

    def __init__(self, config: Config, role: str | None = None) -> None:
        _check_role(config, role)
        check_credentials(config.mqtt)
        self.stopping, self.reloading, self.serving = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self.on_compile: Callable[[], None] = lambda: log.info(COMPILING)
        self.on_events: Callable[[list[Event]], None] = lambda events: None
        self.dashboard: str | None = None
        self._config, self._role = config, role
        self._inbox, self._outbox, self._notifier = Inbox(), Outbox(), Notifier()
        client_id = config.mqtt.client_id or f"rangefix-{object_id(config.mqtt.prefix)}"
        will = status_of(config, role, b"offline")
        identity = Identity(f"{client_id}-{role}" if role else client_id, config.mqtt.persistent_session, will)
        self._link = Link(config.mqtt, identity, self._outbox)
        self._store = Store(state_path(config, role))
        self._web = Web(self._http(config), config.engine.site, self)
        self._pump: Pump | None = None
        self._session: Session | None = None
        self._logbook = Logbook(Journal(None))
        self._failures: Counter[str] = Counter()
        self._complaints = Limiter(600.0, burst=1)
        self._saving: asyncio.Future[None] | None = None

    async def run(self) -> None:
        """Serve until `stopping` is set."""
        try:
            self.dashboard = await self._web.start()
            async with asyncio.TaskGroup() as tasks:
                work = [tasks.create_task(job) for job in (self._work(), self._feed_watchdog())]
                await self.stopping.wait()
                await self._leave()
                for task in work:
                    task.cancel()
        except ExceptionGroup as group:
            raise first_cause(group) from None
        finally:
            await self._web.stop()

    def vitals(self) -> Vitals:
        pump, session = self._pump, self._session
        if pump is None or session is None:
            return Vitals(connected=False, unready="loading the solver")
        return Vitals(
            connected=not self._link.trouble,
            unready=self._link.trouble or session.trouble,
            received=pump.received,
            reports=pump.outcomes(),
            fixes=pump.fixes,
            dropped=self._outbox.dropped,
            connections=self._link.connections,
            targets=pump.role.target_count,
            queue_depth=self._inbox.depth,
            outbox_depth=self._outbox.depth,
            failures=self._failures,
            latency=pump.latency,
        )

    def coverage_of(self, sensor: str) -> Sequence[Patch]:
        return self._pump.role.coverage_of(sensor) if self._pump else ()

    def ranges_of(self, target: str) -> Sequence[RangeDetail]:
        return self._pump.role.ranges_of(target) if self._pump else ()

    async def _work(self) -> None:
        config, saved = self._config, await in_thread(self._store.load)
        journal = Journal(state_path(config, self._role).with_suffix(".journal"))
        self._logbook = await in_thread(lambda: Logbook(journal))
        if self._role != MONITOR:
            await self._warm_up()
        role = Overseer(config, saved.memory) if self._role == MONITOR else Tracker(config, saved.memory, self._role)
        publisher = Publisher(config, self._role, self._outbox, self._logbook)
        publisher.resume(role, saved.unsent)
        self._pump = pump = Pump(role, self._inbox, self._outbox, publisher)
        self._session = session = Session(config, pump, self._inbox, self._outbox, self._tell_status)
        pump.observers += [self._web.observe, self.on_events]
        self._web.observe(role.firing())
        gc.freeze()  # Numba's objects would otherwise make each full collection a pause of a tenth of a second.
        log.info(
            "ready",
            sensors=len(config.engine.site.sensors),
            dashboard=self.dashboard,
            state=str(self._store.path),
        )
        self._notifier.send("READY=1", "STATUS=waiting for the broker")
        async with asyncio.TaskGroup() as tasks:
            for job in (
                pump.run(),
                self._link.keep(session, session.deliver),
                self._keep_saving(pump),
                self._keep_reloading(session),
            ):
                tasks.create_task(job)

    async def _warm_up(self) -> None:
        compiling = in_thread(Engine.warm_up)
        try:
            if not (await asyncio.wait([compiling], timeout=SLOW_START))[0]:
                self.on_compile()
                self._notifier.send("STATUS=compiling the solver")
            await compiling
        finally:
            compiling.cancel()

    async def _feed_watchdog(self) -> None:
        while seconds := self._notifier.watchdog_seconds:
            self._notifier.send("WATCHDOG=1")
            await asyncio.sleep(seconds / 3)

    async def _keep_saving(self, pump: Pump) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(pump.alerted.wait(), SAVE_SECONDS)
            pump.alerted.clear()
            await self._outbox.drain(LEAVING_SECONDS / 4)
            await self._save(pump)

    async def _save(self, pump: Pump) -> None:
        while self._saving and not self._saving.done():
            await asyncio.wait([self._saving])
        saved = Saved(FORMAT, pump.role.export(), pump.publisher.unsent_alerts())
        self._saving = in_thread(lambda: self._store.save(saved))
        with self._surviving_the_disk():
            await self._saving
        with self._surviving_the_disk():
            self._logbook.tidy()

    @contextmanager
    def _surviving_the_disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failures["save_state"] += 1
            if self._complaints.admit("save") is not None:
                log.error("cannot save the state; running on", path=str(self._store.path), cause=error.strerror)

    async def _keep_reloading(self, session: Session) -> None:
        while await self.reloading.wait():
            self.reloading.clear()
            self._notifier.reloading()
            try:
                config = await in_thread(lambda: load(self._config.path))
                _check_role(config, self._role)
            except InputError as error:
                self._failures["reload"] += 1
                log.error("the config was not reloaded; the old one stands", cause=str(error))
            else:
                await self._apply(config, session)
            self._notifier.send("READY=1")

    async def _apply(self, config: Config, session: Session) -> None:
        old = self._config
        for section in ("mqtt", "state"):
            if getattr(config, section) != getattr(old, section):
                log.warning(f"[{section}] changes only on a restart")
        self._config = config = replace(config, mqtt=old.mqtt, state=old.state)
        self._web.reconfigure(config.engine.site, self._http(config))
        await session.reload(config)
        for warning in config.warnings:
            log.warning(warning)
        log.info("reloaded", sensors=len(config.engine.site.sensors))

    async def _leave(self) -> None:
        self._notifier.send("STOPPING=1")
        if (pump := self._pump) and (session := self._session):
            pump.publisher.take_leave()
            await self._outbox.drain(LEAVING_SECONDS)
            self._link.retire()
            if session.connection:
                session.connection.close(politely=True)
            while self._inbox.depth:
                pump.turn()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._save(pump), 2 * LEAVING_SECONDS)
        log.info("stopped")

    def _tell_status(self, status: str) -> None:
        self._notifier.send(f"STATUS={status}")
        self.serving.set()

    def _http(self, config: Config) -> HttpSettings:
        worker = config.cluster.workers.get(self._role or "")
        return replace(config.http, listen=worker.listen) if worker else config.http


def _check_role(config: Config, role: str | None) -> None:
    roles = [*config.cluster.workers, MONITOR]
    if config.cluster.workers and role not in roles:
        raise InputError(f"{config.path} describes a cluster: give --role, one of {', '.join(roles)}")
    if role and not config.cluster.workers:
        raise InputError(f"--role needs workers under [cluster] in {config.path}")
