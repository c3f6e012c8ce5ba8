"""`rangefix run`: the daemon."""

import argparse
import asyncio
import signal
from contextlib import AsyncExitStack

import structlog

from rangefix.cli.common import add_config, on_stop, serve
from rangefix.config import Config, load
from rangefix.errors import InputError, ServiceError
from rangefix.service import logs

log = structlog.get_logger()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--embedded-broker", action="store_true", help="serve MQTT itself, at mqtt.url's address")
    parser.add_argument("--role", metavar="NAME", help="in a cluster: a worker's name, or monitor")
    parser.add_argument("--log-level", default="info", choices=logs.LEVELS, help="default: info")


def main(args: argparse.Namespace) -> int:
    logs.configure(args.log_level)
    config = load(args.config)
    for warning in config.warnings:
        log.warning(warning)
    try:
        return serve(_run(config, args))
    except (InputError, ServiceError, MemoryError):
        raise
    except Exception:
        log.exception("a task failed; exiting so as to be restarted")
        return 1


async def _run(config: Config, args: argparse.Namespace) -> None:
    stopping = asyncio.Event()
    on_stop(stopping.set)
    from rangefix.service.daemon import Daemon  # Slow, so a bad config is reported first.

    daemon = Daemon(config, args.role)
    daemon.stopping = stopping
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, daemon.reloading.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])  # It has been held since the command began.
    async with AsyncExitStack() as stack:
        if args.embedded_broker:
            from rangefix.service.broker import embedded_broker

            await stack.enter_async_context(embedded_broker(config.mqtt))
        await daemon.run()
