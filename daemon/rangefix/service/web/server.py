"""The HTTP server's life: start, reload, stop."""

import errno
import os
import socket
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager

import structlog
from aiohttp import web

from rangefix.config.http import HttpSettings, split_address
from rangefix.engine.events import Event
from rangefix.engine.settings import Site
from rangefix.errors import InputError, PortTaken, ServiceError
from rangefix.service.web.access import Access
from rangefix.service.web.answers import Handler, secured
from rangefix.service.web.floor_plan import read_floor_plans
from rangefix.service.web.limits import CappedServer
from rangefix.service.web.routes import Routes
from rangefix.service.web.site_state import SiteState
from rangefix.service.web.stats import StatsSource

log = structlog.get_logger()

WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
"""Addresses to listen on that a browser cannot open, and one that it can."""


class Web:
    """Serves the events given to `observe`, and what it reads from `source`. It runs no timer."""

    def __init__(self, settings: HttpSettings, site: Site, source: StatsSource) -> None:
        self._settings = settings
        self._source = source
        self._site_state = SiteState(site)
        self._routes: Routes | None = None
        self._listening = AsyncExitStack()

    async def start(self) -> str | None:
        """Listen, and return the dashboard's URL; None if HTTP is turned off."""
        settings = self._settings
        if not settings.listen:
            return None
        host = split_address(settings.listen)[0]
        self._routes = Routes(self._site_state, self._source, Access(settings, host), read_floor_plans(settings))
        advice = 'Set http.listen to another address, or to "" for none'
        return await self._listening.enter_async_context(listening(self._routes.handle, settings.listen, advice))

    async def stop(self) -> None:
        """Close every connection. Safe to call whether or not `start` succeeded."""
        await self._listening.aclose()
        self._routes = None

    def observe(self, events: Iterable[Event]) -> None:
        """Take in a batch of the engine's events."""
        if self._settings.listen:
            self._site_state.observe(events)

    def reconfigure(self, site: Site, settings: HttpSettings | None = None) -> None:
        """Follow a reloaded config. What cannot be applied is logged, and stays as it was."""
        self._site_state.reconfigure(site)
        settings = settings or self._settings
        if settings.listen != self._settings.listen:
            log.warning("http.listen changes only on a restart", listen=self._settings.listen)
        if self._routes is None:
            return
        access, floor_plans = self._routes.access, self._routes.floor_plans
        try:
            # The address that is bound decides whether a password is needed, not the one now asked for.
            access = Access(settings, split_address(self._settings.listen)[0])
            floor_plans = read_floor_plans(settings)
        except InputError as error:
            log.error("an http setting was not reloaded", cause=str(error))
        self._routes.configure(access, floor_plans)


@asynccontextmanager
async def listening(handler: Handler, listen: str, advice: str) -> AsyncIterator[str]:
    """Serve at `host:port`, and give the URL. `advice` ends the message if that cannot be done."""
    server = CappedServer(secured(handler))
    runner = web.ServerRunner(server, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *split_address(listen)).start()
        except OSError as error:
            failure = PortTaken if error.errno == errno.EADDRINUSE else ServiceError
            raise failure(f"{_cannot_listen(listen, error)}. {advice}") from None
        yield _url(*runner.addresses[0][:2])
    finally:
        server.drop_connections()
        await runner.cleanup()


def _cannot_listen(listen: str, error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        cause = "the port is in use, perhaps by another rangefix"
    elif isinstance(error, socket.gaierror) or not error.errno:
        cause = "this machine has no such address"
    else:
        cause = os.strerror(error.errno).lower()
    return f"cannot serve HTTP on {listen}: {cause}"


def _url(host: str, port: int) -> str:
    host = WILDCARDS.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
