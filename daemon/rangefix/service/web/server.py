"""The HTTP listeners: the configured one, and for a while another that a phone can reach."""

import asyncio
import errno
import os
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

from aiohttp import web
from msgspec.structs import replace

from rangefix.config.http import EVERY_ADDRESS, HttpSettings, is_loopback, split_address
from rangefix.errors import PortTaken, ServiceError
from rangefix.service.web.access import Access, local_name
from rangefix.service.web.answers import secure
from rangefix.service.web.limits import CappedServer

Handler = Callable[[web.BaseRequest, Access], Awaitable[web.StreamResponse]]
"""It is given requests whose source has been checked, and checks their login itself."""

WILDCARDS = {EVERY_ADDRESS: "127.0.0.1", "::": "::1"}
"""Addresses to listen on that a browser cannot open, and one that it can."""
SETUP_PORT = 8788
PHONE_SECONDS = 2 * 3600.0
"""For which phones are let in. A walk through a large house takes half of it."""


class Server:
    """`secret` and `ingress` are as `Access` has them."""

    def __init__(self, handler: Handler, secret: str | None = None, ingress: str | None = None) -> None:
        self.ingress = ingress
        self._handler, self._secret = handler, secret
        self._settings = HttpSettings()
        self._main: _Listener | None = None
        self._phones: _Listener | None = None
        self._closing: asyncio.Task[None] | None = None

    @property
    def access(self) -> Access:
        assert self._main
        return self._main.access

    @property
    def phone_address(self) -> str | None:
        """Where other machines can reach the pages, if they can."""
        listener = self._phones or self._main
        if listener is None or self.ingress or is_loopback(listener.host):
            return None
        return _url(local_name() if listener.host in WILDCARDS else listener.host, listener.port)

    @property
    def lets_phones_in(self) -> bool:
        return self._phones is not None

    async def start(self, settings: HttpSettings, advice: str) -> str:
        """Listen, and give the URL. `advice` ends the message if that cannot be done."""
        host, port = split_address(settings.listen)
        self._settings, listener = settings, _Listener(self._handler, host, self._access(settings, host))
        try:
            url = await listener.open(port)
        except ServiceError as error:
            raise type(error)(f"{error}. {advice}") from None
        self._main = listener
        return url

    def configure(self, settings: HttpSettings) -> None:
        """Raises `InputError`. The address that is bound decides whether a password is needed."""
        if self._main:
            self._main.access = self._access(settings, self._main.host)
        if self._phones:
            self._phones.access = self._phone_access(settings)
        self._settings = settings

    async def let_phones_in(self) -> None:
        """Listen on every address too, for `PHONE_SECONDS`. All that is served there needs a login."""
        if self.phone_address or self.ingress:
            return
        self._phones = listener = _Listener(self._handler, EVERY_ADDRESS, self._phone_access(self._settings))
        try:
            with suppress(PortTaken):
                await listener.open(SETUP_PORT)
            if not listener.port:
                await listener.open(0)
        except ServiceError:
            self._phones = None
            raise
        self._closing = asyncio.create_task(self._shut_phones_out_later())

    async def shut_phones_out(self) -> None:
        listener, closing, self._phones, self._closing = self._phones, self._closing, None, None
        if closing and closing is not asyncio.current_task():
            closing.cancel()
        if listener:
            await listener.close()

    async def stop(self) -> None:
        """Close every connection. Safe to call whether or not `start` succeeded."""
        await self.shut_phones_out()
        if self._main:
            await self._main.close()

    async def _shut_phones_out_later(self) -> None:
        await asyncio.sleep(PHONE_SECONDS)
        await self.shut_phones_out()

    def _access(self, settings: HttpSettings, host: str) -> Access:
        return Access(settings, host, self._secret, self.ingress)

    def _phone_access(self, settings: HttpSettings) -> Access:
        return self._access(replace(settings, allow_anonymous=False), EVERY_ADDRESS)


class _Listener:
    def __init__(self, handler: Handler, host: str, access: Access) -> None:
        self.host, self.port, self.access = host, 0, access
        self._handler = handler
        self._server = CappedServer(self._handle)
        self._runner = web.ServerRunner(self._server, shutdown_timeout=1)

    async def open(self, port: int) -> str:
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, self.host, port).start()
        except OSError as error:
            await self._runner.cleanup()
            failure = PortTaken if error.errno == errno.EADDRINUSE else ServiceError
            raise failure(f"cannot serve HTTP on {_address(self.host, port)}: {_cause(error)}") from None
        host, self.port = self._runner.addresses[0][:2]
        return _url(WILDCARDS.get(host, host), self.port)

    async def close(self) -> None:
        self._server.drop_connections()
        await self._runner.cleanup()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        access = self.access
        try:
            access.check_source(request)
            response = await self._handler(request, access)
        except web.HTTPException as refusal:
            secure(refusal, access.frame_ancestors)
            raise
        secure(response, access.frame_ancestors)
        return response


def _cause(error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        return "the port is in use, perhaps by another rangefix"
    if isinstance(error, socket.gaierror) or not error.errno:
        return "this machine has no such address"
    return os.strerror(error.errno).lower()


def _address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _url(host: str, port: int) -> str:
    return f"http://{_address(host, port)}/"
