"""The tracking of one site: start, connect, take up a new config, save, stop."""

import asyncio
import gc
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import structlog
from msgspec.structs import replace

from rangefix.config import Config
from rangefix.config.cluster import MONITOR
from rangefix.config.mqtt import MqttSettings
from rangefix.engine.events import Alert, Event, Place
from rangefix.errors import InputError
from rangefix.service.compiler import Compiler, needs_strength
from rangefix.service.continuity.journal import Journal
from rangefix.service.continuity.journal_state import JournalState
from rangefix.service.continuity.marks import Marks
from rangefix.service.credentials import check_credentials
from rangefix.service.history.recorder import Recorder
from rangefix.service.logs import COMPILING, Limiter, Milestones
from rangefix.service.mqtt.connection import Identity
from rangefix.service.mqtt.inbox import MAX_STORED_WAIT, MAX_WAIT, Inbox
from rangefix.service.mqtt.link import Link
from rangefix.service.mqtt.outbox import Outbox
from rangefix.service.notify import Notifier
from rangefix.service.processor import Processor
from rangefix.service.publisher import Publisher, status_of
from rangefix.service.roles import Role, Tracker, decoder_for, role_for
from rangefix.service.session import Session
from rangefix.service.startup_buffer import StartupBuffer
from rangefix.service.store import FORMAT, Saved, Store, state_path
from rangefix.service.threads import in_thread
from rangefix.service.waiting import is_set_within
from rangefix.service.web.stats import DaemonStats
from rangefix.wire.homeassistant import object_id

SAVE_SECONDS = 30.0
DRAIN_SECONDS = 2.0
BACKLOG_SECONDS = 10.0
"""How long a stop may spend on queued messages. With the other steps, it stays within the unit's `TimeoutStopSec`."""
SWITCH_SECONDS = 0.0002
"""How long the event loop waits for another thread to give up the interpreter. Python's 5 ms would show in each fix."""

FIXED_KEYS = ("prefix", "encoding", "client_id", "persistent_session")
"""Of `[mqtt]`. The rest say how to reach the broker, and can change while the daemon runs."""

log = structlog.get_logger()


class Daemon:
    """`role` is None, a worker's name, or `monitor`. Any task that fails ends `work` with its error.

    Each config that it is given must have passed `check_config`.
    """

    def __init__(self, config: Config, role: str | None, notifier: Notifier, failures: Counter[str]) -> None:
        self.started, self.serving = asyncio.Event(), asyncio.Event()
        """Set once it can give fixes, and once it has first connected."""
        self.compiler = Compiler(Milestones(self._log_progress), self._notify_progress)
        self.observers: list[Callable[[list[Event]], None]] = []
        self.dashboard: str | None = None
        self.config, self._role = config, role
        self._inbox = Inbox(MAX_STORED_WAIT if config.mqtt.persistent_session else MAX_WAIT)
        self._outbox, self._notifier, self._failures = Outbox(), notifier, failures
        self._status = "waiting for the broker"
        self._may_connect = asyncio.Event()
        client_id = config.mqtt.client_id or f"rangefix-{object_id(config.mqtt.prefix)}"
        will = status_of(config, role, b"offline")
        identity = Identity(f"{client_id}-{role}" if role else client_id, config.mqtt.persistent_session, will)
        self._link = Link(config.mqtt, identity, self._outbox)
        self._store = Store(state_path(config, role))
        self._processor: Processor | None = None
        self._session: Session | None = None
        self._journal_state = JournalState(Journal(None))
        self._log_limiter = Limiter(600.0, burst=1)
        self._saving: asyncio.Future[None] | None = None
        self.marks: Marks | None = None
        self.history = Recorder(config, self, failures) if role in (None, MONITOR) else None
        """A cluster's workers have neither this nor `marks`: the monitor has the alerts."""
        if self.history:
            self.observers.append(self.history.observe)

    @property
    def role(self) -> Role | None:
        return self._processor.role if self._processor else None

    @property
    def is_listening(self) -> bool:
        return bool(self._session and self._session.connection)

    def evidence_of(self, alert: Alert) -> Sequence[Place]:
        return self.role.evidence_of(alert) if self.role else ()

    def stats(self) -> DaemonStats:
        processor, session = self._processor, self._session
        if processor is None or session is None:
            return DaemonStats(
                connected=False,
                unready=self._progress or "loading the solver",
                compiled=self.compiler.share,
                received=self._inbox.received,
                reports={("shed", "overload"): self._inbox.shed},
                queue_depth=self._inbox.depth,
            )
        return DaemonStats(
            connected=not self._link.trouble,
            unready=self._link.trouble or session.trouble,
            received=processor.received,
            reports=processor.outcomes(),
            fixes=processor.fixes,
            dropped=self._outbox.dropped,
            connections=self._link.connections,
            targets=processor.role.target_count,
            queue_depth=self._inbox.depth + processor.deferred.depth,
            outbox_depth=self._outbox.depth,
            failures=self._failures,
            unknown_sensors=processor.role.unknown_sensors,
            latency=processor.latency,
        )

    async def work(self) -> None:
        """Until cancelled, which should follow `shut_down`."""
        config = self.config
        filters = [] if self._role == MONITOR else decoder_for(config, self._role).filters
        buffer = StartupBuffer(filters, int(config.mqtt.persistent_session), self._inbox)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_connected(buffer))
            if self.history:
                tasks.create_task(self.history.run())
            processor, session = await self._start()
            if self.marks:
                tasks.create_task(self.marks.run())
            buffer.hand_over(session)
            self._may_connect.set()
            tasks.create_task(processor.run())
            tasks.create_task(self._keep_saving(processor))
            tasks.create_task(self._await_strength(processor))

    async def _start(self) -> tuple[Processor, Session]:
        config, saved = self.config, await in_thread(self._store.load)
        journal = Journal(state_path(config, self._role).with_suffix(".journal"))
        self._journal_state = await in_thread(lambda: JournalState(journal))
        if self._role != MONITOR:
            await self.compiler.prepare(needs_strength(config, saved.memory))
        role = role_for(config, saved.memory, self._role)
        role.note_connection(False, time.time())
        publisher = Publisher(config, self._role, role, self._outbox, self._journal_state)
        publisher.resume(saved.unsent)
        self._processor = processor = Processor(role, self._inbox, self._outbox, publisher)
        self._session = session = Session(config, processor, self._inbox, self._outbox, self._notify_status)
        processor.observers += self.observers
        if self.history:
            self.marks = Marks(role, self._journal_state, processor.emit)
            processor.mark = self.marks.apply
        for observe in self.observers:
            observe([*role.firing()])
        gc.freeze()  # Numba's objects would otherwise make each full collection a pause of a tenth of a second.
        sys.setswitchinterval(SWITCH_SECONDS)
        log.info(
            "ready",
            sensors=len(config.engine.site.sensors),
            dashboard=self.dashboard,
            state=str(self._store.path),
        )
        self._notifier.status(self._status)
        self._notifier.ready()
        self.started.set()
        return processor, session

    async def _keep_connected(self, buffer: StartupBuffer) -> None:
        """A usual start connects last, so that a stored session's ranges stay safe at the broker until then."""
        await self._may_connect.wait()
        await self._link.run(buffer, buffer.deliver)

    async def _await_strength(self, processor: Processor) -> None:
        """Signal strength may turn up on a site whose config gave no sign of it. The other radios carry on."""
        await processor.deferred.wakeup.wait()
        await self._add_strength()

    async def _add_strength(self) -> None:
        if self._processor and isinstance(role := self._processor.role, Tracker) and role.uncompiled:
            await self.compiler.prepare(strength=True)
            role.uncompiled = frozenset()
            self._inbox.put_back(self._processor.deferred)

    async def _keep_saving(self, processor: Processor) -> None:
        while True:
            await is_set_within(processor.alerted, SAVE_SECONDS)
            processor.alerted.clear()
            await self._outbox.drain(DRAIN_SECONDS / 4)
            await self._save(processor)

    async def _save(self, processor: Processor) -> None:
        while self._saving and not self._saving.done():
            await asyncio.wait([self._saving])
        saved = Saved(FORMAT, processor.role.export(), processor.publisher.unsent_alerts())
        self._saving = in_thread(lambda: self._store.save(saved))
        with self._logging_disk_errors():
            await self._saving
        with self._logging_disk_errors():
            self._journal_state.compact()

    @contextmanager
    def _logging_disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failures["save_state"] += 1
            if self._log_limiter.admit("save") is not None:
                log.error("cannot save the state; running on", path=str(self._store.path), cause=error.strerror)

    async def apply(self, config: Config, on_change: Callable[[Config], None]) -> None:
        """Take up a checked config, keeping the tracks. `on_change` is called just before the engine has it."""
        assert self._session
        if needs_strength(config):
            await self._add_strength()
        old, mqtt = self.config, _with_fixed_keys(config.mqtt, self.config.mqtt)
        for key in (f"mqtt.{key}" for key in FIXED_KEYS if getattr(config.mqtt, key) != getattr(mqtt, key)):
            log.warning(f"{key} changes only on a restart")
        if config.state != old.state:
            log.warning("[state] changes only on a restart")
        self.config = config = replace(config, mqtt=mqtt, state=old.state)
        on_change(config)
        if self.history:
            self.history.reconfigure(config)
        await self._session.reload(config)
        if mqtt != old.mqtt:
            self._link.switch(mqtt)

    async def shut_down(self) -> None:
        if (processor := self._processor) and (session := self._session):
            processor.publisher.announce_offline()
            await self._outbox.drain(DRAIN_SECONDS)
            self._link.stop_reconnecting()
            if session.connection:
                session.connection.close(graceful=True)
            deadline = time.monotonic() + BACKLOG_SECONDS
            while self._inbox.depth and time.monotonic() < deadline:
                processor.process_batch()
            with suppress(TimeoutError):
                async with asyncio.timeout(2 * DRAIN_SECONDS):
                    await self._save(processor)
        if self.history:
            await self.history.stop()
        unsolved = self.stats().queue_depth
        log.info("stopped", **({"unsolved": unsolved} if unsolved else {}))

    @property
    def _progress(self) -> str:
        return "" if self.compiler.share is None else f"compiling the solver: {self.compiler.share:.0%}"

    def _log_progress(self, done: str) -> None:
        log.info(COMPILING, done=done, dashboard=self.dashboard)

    def _notify_progress(self) -> None:
        self._may_connect.set()
        if self._progress:
            self._notifier.progress(self._progress)
        else:
            self._notifier.status(self._status)

    def _notify_status(self, status: str) -> None:
        self._status = status
        self._notifier.status(status)
        self.serving.set()


def check_config(config: Config, role: str | None) -> None:
    """Raise `InputError` if a daemon could not run with it."""
    roles = [*config.cluster.workers, MONITOR]
    if config.cluster.workers and role not in roles:
        raise InputError(f"{config.path} describes a cluster: give --role, one of {', '.join(roles)}")
    if role and not config.cluster.workers:
        raise InputError(f"--role needs workers under [cluster] in {config.path}")
    check_credentials(config.mqtt)


def _with_fixed_keys(new: MqttSettings, old: MqttSettings) -> MqttSettings:
    return replace(new, **{key: getattr(old, key) for key in FIXED_KEYS})
