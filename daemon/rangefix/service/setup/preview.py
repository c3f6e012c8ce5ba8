"""Live positions by the draft, from an engine of its own that stores and publishes nothing."""

import asyncio
import sys
from collections import deque

from msgspec.structs import replace

from rangefix.config import Config
from rangefix.engine.core import Engine
from rangefix.engine.reports import Report
from rangefix.engine.settings import Site
from rangefix.service.threads import in_thread
from rangefix.service.web.site_state import SiteState
from rangefix.wire.targets import Roster

RECENT_SECONDS, MOST_RECENT = 20.0, 1000
"""The reports that a new engine starts from, so that an edit shows at once though BLE nodes report seldom."""
MOST_TARGETS = 100


async def compile_solver() -> None:
    """Another process fills the cache. On a thread of this one, the compiler would make the page crawl."""
    code = "import os; os.nice(5); from rangefix.engine.core import Engine; Engine.warm_up()"
    child = await asyncio.create_subprocess_exec(sys.executable, "-P", "-c", code, stderr=asyncio.subprocess.DEVNULL)
    try:
        await child.wait()
    finally:
        if child.returncode is None:
            child.kill()
            await child.wait()
    await in_thread(Engine.warm_up)


class Preview:
    """It does nothing until `configure` has a config, which must wait for the solver to be compiled."""

    def __init__(self) -> None:
        self.site_state = SiteState(Site({}))
        self._config: Config | None = None
        self._running: tuple[Engine, Roster] | None = None
        self._recent: deque[tuple[Report, float]] = deque(maxlen=MOST_RECENT)

    def configure(self, config: Config | None, now: float) -> None:
        """Start afresh, since what was learned of misplaced sensors would only mislead."""
        old, self._config = self._config, config
        if old and config and (old.engine, old.targets) == (config.engine, config.targets):
            return
        self._running, self.site_state = None, SiteState(config.engine.site if config else Site({}))
        if config is None:
            return
        tracking = replace(config.engine.tracking, max_targets=MOST_TARGETS)
        self._running = Engine(replace(config.engine, tracking=tracking)), Roster(config.targets)
        for report, arrival in self._recent:
            if now - arrival < RECENT_SECONDS:
                self._submit(report, arrival)
                self.advance(arrival, only_if_due=True)
        self.advance(now)

    def take(self, report: Report, now: float) -> None:
        self._recent.append((report, now))
        self._submit(report, now)

    def advance(self, now: float, *, only_if_due: bool = False) -> None:
        if self._running and not (only_if_due and now < self._running[0].next_due()):
            self.site_state.observe(self._running[0].advance(now))

    def _submit(self, report: Report, now: float) -> None:
        if self._running and (name := self._running[1].name_of(report.target)) is not None:
            self._running[0].submit(replace(report, target=name), now)
