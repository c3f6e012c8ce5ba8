"""The dashboard's life: start, reload, stop."""

from collections.abc import Iterable
from typing import Protocol

import structlog
from aiohttp import web

from rangefix.config.http import HttpSettings
from rangefix.engine.events import Event
from rangefix.engine.settings import Site
from rangefix.errors import InputError
from rangefix.service.web.access import Access
from rangefix.service.web.api.routes import PATHS
from rangefix.service.web.floor_plan import read_floor_plans
from rangefix.service.web.routes import Routes
from rangefix.service.web.server import Server
from rangefix.service.web.site_state import SiteState
from rangefix.service.web.stats import StatsSource

log = structlog.get_logger()


class Editor(Protocol):
    """The setup page, when it is served beside the dashboard. Without one, no request can change the config."""

    async def handle(self, request: web.BaseRequest, access: Access, server: Server) -> web.StreamResponse | None:
        """None leaves the request to the dashboard."""


class Web:
    """Serves the events given to `observe`, and what it reads from `source`. It runs no timer."""

    def __init__(
        self,
        settings: HttpSettings,
        site: Site,
        source: StatsSource,
        editor: Editor | None = None,
        ingress: str | None = None,
        secret: str | None = None,
    ) -> None:
        self.url: str | None = None
        self.server = Server(self._handle, secret, ingress)
        self._settings, self._source, self._editor = settings, source, editor
        self._listen = settings.listen
        self._site_state = SiteState(site)
        self._routes: Routes | None = None

    async def start(self) -> str | None:
        """Listen, and return the dashboard's URL; None if HTTP is turned off."""
        if self._listen:
            self._routes = Routes(self._site_state, self._source, read_floor_plans(self._settings))
            self.url = await self.server.start(self._settings, 'Set http.listen to another address, or to "" for none')
        return self.url

    async def stop(self) -> None:
        await self.server.stop()

    def observe(self, events: Iterable[Event]) -> None:
        """Take in a batch of the engine's events."""
        if self._listen:
            self._site_state.observe(events)

    def reconfigure(self, site: Site, settings: HttpSettings | None = None) -> None:
        """Follow a reloaded config. What cannot be applied is logged, and stays as it was."""
        self._site_state.reconfigure(site)
        settings = settings or self._settings
        if settings.listen != self._listen:
            log.warning("http.listen changes only on a restart", listen=self._listen)
        if self._routes is None:
            return
        floor_plans = self._routes.floor_plans
        try:
            self.server.configure(settings)
            floor_plans = read_floor_plans(settings)
        except InputError as error:
            log.error("an http setting was not reloaded", cause=str(error))
        self._routes.configure(floor_plans)

    async def _handle(self, request: web.BaseRequest, access: Access) -> web.StreamResponse:
        assert self._routes
        editor = None if request.path in PATHS else self._editor
        if editor and (response := await editor.handle(request, access, self.server)) is not None:
            return response
        access.check_viewer(request)
        return await self._routes.handle(request, access)
