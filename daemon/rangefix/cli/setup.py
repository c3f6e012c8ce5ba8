"""`rangefix setup`: serve the page on which a site is set up."""

import argparse
import asyncio
import socket
import sys
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from urllib.parse import urlsplit

from rangefix.cli.common import on_stop, serve
from rangefix.config.http import is_loopback, split_address
from rangefix.errors import InputError, PortTaken
from rangefix.service import logs
from rangefix.service.setup.routes import SetupRoutes
from rangefix.service.setup.session import Session
from rangefix.service.web.server import WILDCARDS, listening

USUAL_ADDRESS = "127.0.0.1:8788"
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
    try:
        host = split_address(args.listen or USUAL_ADDRESS)[0]
    except ValueError:
        raise InputError(f"--listen must be like {USUAL_ADDRESS} or 0.0.0.0:8788") from None
    return serve(_serve(Session(args.config), host, args.listen))


async def _serve(session: Session, host: str, listen: str | None) -> None:
    routes = SetupRoutes(session, host)
    async with AsyncExitStack() as stack:
        try:
            url = await stack.enter_async_context(listening(routes.handle, listen or USUAL_ADDRESS, ADVICE))
        except PortTaken:
            if listen:
                raise
            url = await stack.enter_async_context(listening(routes.handle, f"{host}:0", ADVICE))
        running = asyncio.create_task(session.run())
        on_stop(running.cancel)
        page = f"{url}?token={routes.token}"
        print(f"Open {page}", flush=True)
        if not is_loopback(host):
            elsewhere = f"http://{socket.gethostname().partition('.')[0]}.local:{urlsplit(url).port}/"
            routes.phone_url = page.replace(url, elsewhere) if host in WILDCARDS else page
            print(f"From another machine: {routes.phone_url}", flush=True)
            print("Whoever has that address can change the config, and it is not encrypted.", file=sys.stderr)
        print(f"{'Editing' if session.file.exists else 'Making'} {session.file.path}. Ctrl-C stops.", file=sys.stderr)
        with suppress(asyncio.CancelledError):
            await running
    if session.outcome.text != session.file.saved_text:
        print("The last changes were not saved.", file=sys.stderr)
