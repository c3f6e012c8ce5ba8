"""The HTTP server's life: start, reload, stop."""

import errno
import os
import socket
from collections.abc import Iterable

import structlog
from aiohttp import web

from rangefix.config.http import HttpSettings, split_address
from rangefix.engine.events import Event
from rangefix.engine.settings import Site
from rangefix.errors import InputError, PortTaken, ServiceError
from rangefix.service.web.access import Access
from rangefix.service.web.board import Board
from rangefix.service.web.floor_plan import read_floor_plan
from rangefix.service.web.limits import CappedServer
from rangefix.service.web.probe import Probe
from rangefix.service.web.routes import Routes

log = structlog.get_logger()

WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
"""Addresses to listen on that a browser cannot open, and one that it can."""


class Web:
    """Serves what it is told through `observe` and what it reads from the probe. It runs no timer."""

    def __init__(self, settings: HttpSettings, site: Site, probe: Probe) -> None:
        self._settings = settings
        self._probe = probe
        self._board = Board(site)
        self._routes: Routes | None = None
        self._server: CappedServer | None = None
        self._runner: web.ServerRunner | None = None

    async def start(self) -> str | None:
        """Listen, and return the dashboard's URL; None if HTTP is turned off."""
        settings = self._settings
        if not settings.listen:
            return None
        host, port = split_address(settings.listen)
        self._routes = Routes(self._board, self._probe, Access(settings, host), read_floor_plan(settings))
        self._server = CappedServer(self._routes.handle)
        self._runner = web.ServerRunner(self._server, shutdown_timeout=1)
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, host, port).start()
        except OSError as error:
            failure = PortTaken if error.errno == errno.EADDRINUSE else ServiceError
            raise failure(_cannot_listen(settings.listen, error)) from None
        return _url(*self._runner.addresses[0][:2])

    async def stop(self) -> None:
        """Close every connection. Safe to call whether or not `start` succeeded."""
        if self._server and self._runner:
            self._server.drop_connections()
            await self._runner.cleanup()
        self._routes = self._server = self._runner = None

    def observe(self, events: Iterable[Event]) -> None:
        """Take in a batch of the engine's events."""
        if self._settings.listen:
            self._board.observe(events)

    def reconfigure(self, site: Site, settings: HttpSettings | None = None) -> None:
        """Follow a reloaded config. What cannot be applied is logged, and stays as it was."""
        self._board.reconfigure(site)
        settings = settings or self._settings
        if settings.listen != self._settings.listen:
            log.warning("http.listen changes only on a restart", listen=self._settings.listen)
        if self._routes is None:
            return
        access, floor_plan = self._routes.access, self._routes.floor_plan
        try:
            # The address that is bound decides whether a password is needed, not the one now asked for.
            access = Access(settings, split_address(self._settings.listen)[0])
            floor_plan = read_floor_plan(settings)
        except InputError as error:
            log.error("an http setting was not reloaded", cause=str(error))
        self._routes.configure(access, floor_plan)


def _cannot_listen(listen: str, error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        cause = "the port is in use, perhaps by another rangefix"
    elif isinstance(error, socket.gaierror) or not error.errno:
        cause = "this machine has no such address"
    else:
        cause = os.strerror(error.errno).lower()
    return f'cannot serve HTTP on {listen}: {cause}. Set http.listen to another address, or to "" for none'


def _url(host: str, port: int) -> str:
    host = WILDCARDS.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
