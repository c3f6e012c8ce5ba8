"""`rangefix setup`: serve the page on which a site is set up."""

import argparse
import asyncio
import secrets
import sys
from contextlib import suppress
from pathlib import Path

from aiohttp import web

from rangefix.cli.common import address, on_stop, serve
from rangefix.config.http import HttpSettings
from rangefix.config.overrides import Overrides
from rangefix.errors import PortTaken
from rangefix.service import logs
from rangefix.service.setup.routes import SetupRoutes
from rangefix.service.setup.session import Session
from rangefix.service.web.access import Access
from rangefix.service.web.server import SETUP_PORT, Server

USUAL_ADDRESS = f"127.0.0.1:{SETUP_PORT}"
ADVICE = "Name another address with --listen"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        default=Path("rangefix.toml"),
        metavar="FILE",
        help="the config to edit, or to make (default: rangefix.toml)",
    )
    parser.add_argument(
        "--listen",
        metavar="HOST:PORT",
        help=f"default: {USUAL_ADDRESS}, or a free port if that is busy; 0.0.0.0:8788 lets a phone in",
    )


def main(args: argparse.Namespace) -> int:
    logs.configure("error")
    listen = args.listen and address(args.listen)
    return serve(_serve(Session(args.config, Overrides()), listen))


async def _serve(session: Session, listen: str | None) -> None:
    async def handle(request: web.BaseRequest, access: Access) -> web.StreamResponse:
        if not access.has_token(request):
            raise web.HTTPForbidden(text="Open the address that `rangefix setup` printed, with its token.\n")
        return await routes.handle(request, server)

    routes, server = SetupRoutes(session), Server(handle, secrets.token_urlsafe(16))
    try:
        url = await _start(server, session.on_disk.http, listen)
        session.preview.watch()
        running = asyncio.create_task(session.run())
        on_stop(running.cancel)
        print(f"Open {url}?token={server.access.token}", flush=True)
        if server.phone_address:
            print(f"From another machine: {server.phone_address}?token={server.access.token}", flush=True)
            print("Whoever has that address can change the config, and it is not encrypted.", file=sys.stderr)
        print(f"{'Editing' if session.file.exists else 'Making'} {session.file.path}. Ctrl-C stops.", file=sys.stderr)
        with suppress(asyncio.CancelledError):
            await running
    finally:
        await server.stop()
        session.broker.close()
    if not session.is_saved:
        fate = session.draft_trouble or "they are kept for the next start"
        print(f"The last changes were not saved: {fate}.", file=sys.stderr)


async def _start(server: Server, dashboard: HttpSettings, listen: str | None) -> str:
    """It is reached through the same proxies as the dashboard, but its only login is the token."""

    def at(address: str) -> HttpSettings:
        return HttpSettings(listen=address, hosts=dashboard.hosts, frame_ancestors=dashboard.frame_ancestors)

    if listen:
        return await server.start(at(listen), ADVICE)
    with suppress(PortTaken):
        return await server.start(at(USUAL_ADDRESS), ADVICE)
    return await server.start(at("127.0.0.1:0"), ADVICE)
