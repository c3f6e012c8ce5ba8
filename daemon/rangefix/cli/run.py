"""`rangefix run`: the daemon."""

import argparse
import asyncio
import signal

import structlog

from rangefix.cli.common import add_config, address, on_stop, serve
from rangefix.config.loader import parse, read
from rangefix.config.overrides import Overrides
from rangefix.errors import InputError, ServiceError
from rangefix.service import logs

log = structlog.get_logger()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--setup", action="store_true", help="also serve the setup page; FILE need not exist yet")
    parser.add_argument("--listen", metavar="HOST:PORT", help="where to serve the pages, in place of http.listen")
    parser.add_argument("--embedded-broker", action="store_true", help="serve MQTT itself, at mqtt.url's address")
    parser.add_argument("--role", metavar="NAME", help="in a cluster: a worker's name, or monitor")
    parser.add_argument("--log-level", default="info", choices=logs.LEVELS, help="default: info")


def main(args: argparse.Namespace) -> int:
    logs.configure(args.log_level)
    if args.setup and args.role:
        raise InputError("--setup cannot be used with --role: edit a cluster's config with `rangefix setup`")
    overrides = Overrides(args.listen and address(args.listen), args.embedded_broker)
    try:
        return serve(_run(args, overrides))
    except (InputError, ServiceError, MemoryError):
        raise
    except Exception:
        log.exception("a task failed; exiting so as to be restarted")
        return 1


async def _run(args: argparse.Namespace, overrides: Overrides) -> None:
    stopping = asyncio.Event()
    on_stop(stopping.set)
    if args.setup:
        from rangefix.service.setup.with_service import service_with_setup

        service = await service_with_setup(args.config, overrides)
    else:
        document, warnings = parse(read(args.config), args.config, overrides)
        from rangefix.service.service import Service  # Slow, so a bad file is reported first.

        service = Service(args.config, document, overrides, role=args.role)
        await service.take_up(document, warnings)
    service.stopping = stopping
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, service.ask_for_reload)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])  # It has been held since the command began.
    await service.run()
