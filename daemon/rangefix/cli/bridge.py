"""`rangefix bridge`: a device's serial lines on stdin become range reports."""

import argparse
import asyncio
import os
import sys
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import suppress

import structlog

from rangefix.cli.common import add_config, load_config, on_stop, serve
from rangefix.config import Config
from rangefix.engine.reports import MAX_ID, Report
from rangefix.errors import InputError, ServiceError
from rangefix.service import logs
from rangefix.service.mqtt.connection import Connection
from rangefix.service.mqtt.link import Link
from rangefix.service.mqtt.outbox import MAX_IN_FLIGHT, Outbox
from rangefix.service.mqtt.visit import LEAVING_SECONDS, check_broker, visitor
from rangefix.service.threads import in_thread
from rangefix.wire.encode import Encoder
from rangefix.wire.serial import FORMATS, MAX_LINE, Garbled

log = structlog.get_logger()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--format",
        required=True,
        choices=FORMATS,
        help="dwm1001 (also lec or les) reads both of its shell's outputs",
    )
    parser.add_argument("--target", metavar="NAME", help="the tag's name (default: the id in the line, else tag)")


def main(args: argparse.Namespace) -> int:
    if args.target is not None and not 0 < len(args.target) <= MAX_ID:
        raise InputError(f"--target takes 1 to {MAX_ID} characters")
    logs.configure()
    return serve(_Bridge(load_config(args), args.format, args.target).run())


class _Bridge:
    """Outlives the broker. Ranges read while it is away are dropped, since they would be stale."""

    def __init__(self, config: Config, line_format: str, target: str | None) -> None:
        self._config, self._read, self._target = config, FORMATS[line_format], target
        self._encoder, self._outbox = Encoder(config.mqtt.prefix, config.mqtt.encoding), Outbox()
        self._counts: Counter[str] = Counter()
        self._limiter = logs.Limiter(60.0, burst=3)
        self._connected = asyncio.Event()

    async def arrive(self, connection: Connection) -> None:
        self._connected.set()

    def depart(self) -> None:
        self._connected.clear()

    async def run(self) -> None:
        await check_broker(self._config.mqtt)
        async with asyncio.TaskGroup() as tasks:
            link = tasks.create_task(
                Link(self._config.mqtt, visitor("bridge"), self._outbox).keep(self, lambda _: None)
            )
            reading = tasks.create_task(self._forward())
            on_stop(reading.cancel)
            await asyncio.wait([reading])
            sent = await self._outbox.drain(LEAVING_SECONDS)
            link.cancel()
        counts = self._counts
        print(
            f"Published {counts['published']:,} reports. Skipped {counts['garbled']:,} garbled lines, "
            f"{counts['other']:,} with no ranges, and {counts['offline']:,} while the broker was away.",
            file=sys.stderr,
        )
        if not sent:
            raise ServiceError("the broker did not acknowledge the last reports")

    async def _forward(self) -> None:
        await self._connected.wait()
        async for line in _lines():
            self._counts[self._publish(line)] += 1
            if self._outbox.depth >= MAX_IN_FLIGHT and self._connected.is_set():
                await self._outbox.drain(LEAVING_SECONDS)

    def _publish(self, line: bytes) -> str:
        try:
            if len(line) > MAX_LINE:
                raise Garbled
            reading = self._read(line.decode("ascii", "replace"))
        except Garbled:
            if self._limiter.admit("garbled") is not None:
                log.warning("garbled line skipped", line=line.decode("ascii", "replace"))
            return "garbled"
        if not (reading and reading.ranges):
            return "other"
        if not self._connected.is_set():
            return "offline"
        target = self._target or reading.tag or "tag"
        report = Report(target, list(reading.ranges), list(reading.ranges.values()), time.time())
        self._outbox.event(self._encoder.encode_report(report))
        self._outbox.flush()
        return "published"


async def _lines() -> AsyncIterator[bytes]:
    """A line over the limit is cut just past it. An unplugged device ends the input."""
    rest = b""
    with suppress(OSError):
        while chunk := await in_thread(lambda: os.read(sys.stdin.fileno(), 1 << 16)):
            *lines, rest = (rest + chunk).replace(b"\r", b"\n").split(b"\n")
            rest = rest[: MAX_LINE + 1]
            for line in filter(None, lines):
                yield line
    if rest:
        yield rest
