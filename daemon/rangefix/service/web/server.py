"""The HTTP server and its routes."""

from collections.abc import Sequence

from rangefix.config.http import HttpSettings
from rangefix.engine.events import Event
from rangefix.engine.settings import Site
from rangefix.service.web.probe import Probe


class Web:
    """Serves what it has been told through `observe`, and what it reads from the probe."""

    def __init__(self, settings: HttpSettings, site: Site, probe: Probe) -> None:
        self._settings = settings
        self._site = site
        self._probe = probe

    async def start(self) -> str | None:
        """Listen, and return the dashboard's URL; None if HTTP is turned off."""
        return None

    async def stop(self) -> None:
        """Close every connection. Safe to call whether or not `start` succeeded."""

    def observe(self, events: Sequence[Event]) -> None:
        """Take in a batch of the engine's events."""

    def reconfigure(self, site: Site, settings: HttpSettings | None = None) -> None:
        """Follow a reloaded config."""
        self._site = site
