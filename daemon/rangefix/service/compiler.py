"""Readies the engine's kernels off the event loop, and says how far a compilation has come."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from rangefix.config import Config
from rangefix.engine.core import Engine
from rangefix.engine.memory import Memory
from rangefix.engine.radio.kinds import RADIOS, is_strength
from rangefix.service.threads import in_thread

BY_STRENGTH = frozenset(filter(is_strength, RADIOS))  # The radios that need the grid's kernels.


def needs_strength(config: Config, memory: Memory | None = None) -> bool:
    """Whether the config, or an earlier run, tells of a radio that gives signal strength."""
    site = config.engine.site
    radios = {site.radio, *site.radios.values(), *(source.radio for source in config.sources)}
    implied = {sensor.implied for sensor in memory.sensors.values()} if memory else set()
    return not BY_STRENGTH.isdisjoint(radios | implied)


class Compiler:
    """On the event loop, `show` is given each share that is reached, and `on_change` is called whenever it changes."""

    def __init__(self, show: Callable[[float], None], on_change: Callable[[], None]) -> None:
        self.share: float | None = None
        """Of a compilation under way. Loading from the cache is none."""
        self.show = show
        self._on_change = on_change
        self._ready: set[bool] = set()
        self._busy = asyncio.Lock()

    async def prepare(self, strength: bool) -> None:
        loop = asyncio.get_running_loop()

        def progress(share: float) -> None:
            with suppress(RuntimeError):  # The daemon has stopped meanwhile.
                loop.call_soon_threadsafe(self._reach, share)

        async with self._busy:
            if strength not in self._ready:
                await in_thread(lambda: Engine.warm_up(strength, progress))
                self._ready |= {False, strength}
                self._reach(None)

    def _reach(self, share: float | None) -> None:
        if share != self.share:
            self.share = share
            if share is not None:
                self.show(share)
            self._on_change()
