"""One run of `rangefix setup`. Every open page, such as a desk's and a phone's, shares it."""

import asyncio
import secrets
import time
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

from rangefix.config import Config
from rangefix.engine.calibration.survey import Surveyed, survey
from rangefix.errors import InputError
from rangefix.files.text import Warn
from rangefix.service.setup.draft import Draft
from rangefix.service.setup.listener import BrokerListener
from rangefix.service.setup.login import Login, normalise_login, settings_for
from rangefix.service.setup.preview import Preview, compile_solver
from rangefix.service.setup.site_file import Outcome, SiteFile
from rangefix.service.setup.teacher import Correction, Teacher, corrected
from rangefix.service.setup.walk import Walk
from rangefix.service.threads import in_thread
from rangefix.study.hearing import Hearing
from rangefix.study.lessons import summary_of
from rangefix.study.teaching import teach
from rangefix.wire.packets import Delivery
from rangefix.wire.targets import Roster

TICK_SECONDS = 0.1


class Stale(InputError):
    """Another page has changed the draft since this one fetched it."""


class Session:
    """`revision` names the draft, and `opening` the reading of the file that it is a draft of."""

    login: Login
    outcome: Outcome
    revision: str
    teacher: Teacher

    def __init__(self, path: Path) -> None:
        self.listener, self.preview, self.walk = BrokerListener(self._deliver), Preview(), Walk()
        self.is_compiled = False
        self.surveyed = 0
        """Steps of the survey that is running."""
        self._epoch = time.time() - time.monotonic()
        self._editing, self._working = asyncio.Lock(), asyncio.Lock()
        self._open(SiteFile(path))

    def now(self) -> float:
        """By a clock that does not step."""
        return self._epoch + time.monotonic()

    @property
    def config(self) -> Config:
        if self.outcome.config is None:
            raise InputError(self.outcome.problem)
        return self.outcome.config

    async def run(self) -> None:
        """Until cancelled. With no config yet, no broker is tried until the user names one."""
        try:
            if self.file.exists:
                await self.connect(self.login)
            await compile_solver()
            self.is_compiled = True
            self.preview.configure(self.outcome.config, self.now())
            while True:
                self.preview.advance(self.now())
                await asyncio.sleep(TICK_SECONDS)
        finally:
            await self.listener.close()

    async def connect(self, typed: Login) -> None:
        async with self._editing:
            login = normalise_login(typed, self.file.login, self.login)
            settings = settings_for(login, self.file.document.mqtt)
            if login.url != self.login.url:
                self.hearing = Hearing.of(self.outcome.document)
            self.login = login
            await self._evaluate_draft()
        await self.listener.connect(settings, self.hearing, embedded=login.embedded)

    async def edit(self, draft: Draft, revision: str) -> None:
        async with self._editing:
            if revision != self.revision:
                raise Stale("the site was changed on another page")
            self.draft, self.revision = draft, secrets.token_hex(8)
            await self._evaluate_draft()

    async def save(self, *, as_copy: bool) -> Path | None:
        async with self._editing:
            await self._evaluate_draft()
            backup = self.file.save(self.outcome, self.draft, self.login, as_copy=as_copy)
            self.teacher.note_saved()
            return backup

    async def reopen(self) -> None:
        """Give up the draft for the file as it now is."""
        async with self._editing:
            embedded = self.login.embedded
            self._open(SiteFile(self.file.path))
        await self.connect(Login(self.login.url, self.login.username, embedded=embedded))

    async def survey(self, pins: Collection[str]) -> list[Surveyed]:
        def step() -> None:
            self.surveyed += 1

        async with self._working:
            self.surveyed = 0
            return await in_thread(partial(survey, self.config.engine, list(self.walk.reports), pins, step))

    async def teach(self, warn: Warn) -> str:
        """Write the walk beside the config, add what it teaches to the map, and start a new one. Returns a summary."""
        async with self._working:
            config = self.config
            ranges, truths = await in_thread(partial(self.walk.write, config))
            try:
                lesson = await in_thread(partial(teach, config, ranges, truths, warn))
                await self._change_map(partial(self.teacher.add, config, lesson))
            except InputError:
                for path in (ranges, *truths):  # The walk is still held, and can go on.
                    path.unlink(missing_ok=True)
                raise
            self.walk = Walk()
        return summary_of(lesson)

    async def correct(self, correction: Correction) -> str:
        """Teach that a device is in another room than the one shown. Returns a summary."""
        recent = self.teacher.recent(correction.device, self.now())
        async with self._working:
            lesson = await in_thread(partial(corrected, self.config, correction, recent))
            await self._change_map(partial(self.teacher.add, self.config, lesson))
        return summary_of(lesson)

    async def drop_lesson(self, index: int, name: str) -> None:
        async with self._working:
            await self._change_map(partial(self.teacher.drop, self.config, index, name))

    async def _change_map(self, change: Callable[[], None]) -> None:
        async with self._editing:
            await in_thread(change)
            await self._evaluate_draft()

    def _open(self, file: SiteFile) -> None:
        self.file, self.draft, self.login = file, file.draft, file.login
        self.opening = self.revision = secrets.token_hex(8)
        self.teacher = Teacher()
        self.outcome = file.outcome(self.draft, self.login, None)
        self.hearing, self.roster = Hearing.of(file.document), Roster(file.document.targets)

    async def _evaluate_draft(self) -> None:
        taught_map = self.teacher.path.name if self.teacher.path else None
        self.outcome = await in_thread(partial(self.file.outcome, self.draft, self.login, taught_map))
        document = self.outcome.document
        self.hearing.configure(document.mqtt.prefix, document.sources)
        self.roster = Roster(self.draft.targets)
        if self.is_compiled:
            self.preview.configure(self.outcome.config, self.now())

    def _deliver(self, deliveries: list[Delivery]) -> None:
        now = self.now()
        for topic, payload, retained in deliveries:
            if report := self.hearing.take(topic, payload, retained, now):
                is_followed = self.roster.name_of(report.target) is not None
                self.preview.take(report, now)
                if is_followed:
                    self.teacher.take(report, now)
                if self.walk.is_on and (is_followed or report.target in self.preview.site_state.site.sensors):
                    self.walk.take(report, now)
