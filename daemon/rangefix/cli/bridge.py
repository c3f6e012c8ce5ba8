"""`rangefix bridge`: a device's serial lines on stdin become range reports."""

import argparse
import asyncio
import math
import os
import sys
import time
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from pathlib import Path

import structlog

from rangefix.cli.common import load_config, on_stop, serve
from rangefix.config.mqtt import MqttSettings
from rangefix.config.overrides import Overrides
from rangefix.engine.reports import MAX_ID, Report
from rangefix.engine.settings import Point
from rangefix.errors import InputError, ServiceError, first_cause
from rangefix.service import logs
from rangefix.service.mqtt.connection import Connection
from rangefix.service.mqtt.delivery_check import Denied, publish_and_verify, publish_summary
from rangefix.service.mqtt.link import Link
from rangefix.service.mqtt.outbox import MAX_IN_FLIGHT, Outbox
from rangefix.service.mqtt.temporary import DRAIN_SECONDS, check_broker, temporary_identity
from rangefix.service.threads import in_thread
from rangefix.wire.encode import Encoder, Message
from rangefix.wire.serial import FORMATS, MAX_LINE, Garbled, anchor_places, format_of

FOREIGN_LINES, USELESS_LINES = 3, 20
"""Before the first range: lines in another format that end the bridge, and lines of any kind that bring a warning."""
MAX_ANCHORS = 1000
SAME_PLACE = 0.05
"""Metres. The kit prints positions to a centimetre."""

log = structlog.get_logger()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="the site's config (default: a local broker)")
    parser.add_argument(
        "--format",
        required=True,
        choices=FORMATS,
        help="dwm1001 (also lec or les) reads both of its shell's outputs; mauwb reads AT+RANGE and get_range's JSON",
    )
    parser.add_argument("--target", metavar="NAME", help="the tag's name (default: the id in the line, else tag)")


def main(args: argparse.Namespace) -> int:
    if args.target is not None and not 0 < len(args.target) <= MAX_ID:
        raise InputError(f"--target takes 1 to {MAX_ID} characters")
    logs.configure()
    config = load_config(args) if args.config else None
    usual = MqttSettings(url) if (url := Overrides().url) else MqttSettings()
    mqtt, sensors = (config.mqtt, config.engine.site.sensors) if config else (usual, {})
    return serve(_Bridge(mqtt, sensors, args.format, args.target).run())


class _Bridge:
    """Outlives the broker. Ranges read while it is away are dropped, since they would be stale."""

    def __init__(self, mqtt: MqttSettings, sensors: Mapping[str, Point], line_format: str, target: str | None) -> None:
        self._mqtt, self._sensors, self._read, self._target = mqtt, sensors, FORMATS[line_format], target
        self._encoder, self._outbox = Encoder(mqtt.prefix, mqtt.encoding), Outbox()
        self._counts: Counter[str] = Counter()
        self._limiter = logs.Limiter(60.0, burst=3)
        self._connected = asyncio.Event()
        self._verified: bool | None = None
        self._foreign: Counter[str] = Counter()
        self._anchors: set[str] = set()

    async def on_connect(self, connection: Connection) -> None:
        self._connected.set()

    def on_disconnect(self) -> None:
        self._connected.clear()

    async def run(self) -> None:
        await check_broker(self._mqtt)
        try:
            async with asyncio.TaskGroup() as tasks:
                link = Link(self._mqtt, temporary_identity("bridge"), self._outbox)
                linking, reading = (
                    tasks.create_task(link.run(self, lambda _: None)),
                    tasks.create_task(self._forward()),
                )
                on_stop(reading.cancel)
                await asyncio.wait([reading])
                sent = await self._outbox.drain(DRAIN_SECONDS)
                linking.cancel()
        except ExceptionGroup as group:
            raise first_cause(group) from None
        counts = self._counts
        summary = publish_summary(counts["published"], bool(self._verified))
        print(
            f"{summary} Skipped {counts['garbled']:,} garbled lines, "
            f"{counts['other']:,} with no ranges, and {counts['offline']:,} while the broker was away.",
            file=sys.stderr,
        )
        if not sent:
            raise ServiceError("the broker did not acknowledge the last reports")
        if not (counts["published"] or reading.cancelled()):
            raise ServiceError("the broker was away throughout") if counts["offline"] else self._no_ranges()

    async def _forward(self) -> None:
        await self._connected.wait()
        async for line in _lines():
            text = line.decode("ascii", "replace")
            self._counts[await self._take(text)] += 1
            if not (self._counts["published"] or self._counts["offline"]):
                self._doubt_format(text)
            if self._outbox.depth >= MAX_IN_FLIGHT and self._connected.is_set():
                await self._outbox.drain(DRAIN_SECONDS)

    async def _take(self, line: str) -> str:
        """Return what became of the line."""
        try:
            if len(line) > MAX_LINE:
                raise Garbled
            reading = self._read(line)
        except Garbled:
            if self._limiter.admit("garbled") is not None:
                log.warning("garbled line skipped", line=line)
            return "garbled"
        if not (reading and reading.ranges):
            return "other"
        if not self._anchors.issuperset(reading.ranges) and len(self._anchors) < MAX_ANCHORS:
            self._offer({name: place for name, place in anchor_places(line).items() if name not in self._anchors})
            self._anchors.update(reading.ranges)
        target = self._target or reading.tag or "tag"
        report = Report(target, list(reading.ranges), list(reading.ranges.values()), time.time())
        return "published" if await self._publish(self._encoder.encode_report(report)) else "offline"

    async def _publish(self, message: Message) -> bool:
        if not self._connected.is_set():
            return False
        if self._verified is not None:
            self._outbox.event(message)
            self._outbox.flush()
            return True
        try:
            self._verified = await publish_and_verify(self._mqtt, message, "bridge")
        except Denied:
            raise
        except ServiceError:
            return False
        if not self._verified:
            log.warning("the first report never came back from the broker: check its ACL", topic=message.topic)
        return True

    def _offer(self, places: dict[str, tuple[float, ...]]) -> None:
        known = self._sensors
        news = [
            f"{name} = {list(place)}" + ("" if any(place) else "  # or it was never given a position")
            for name, place in places.items()
            if name not in known or (any(place) and math.dist(place, known[name]) > SAME_PLACE)
        ]
        if news:
            print("The kit has anchors that the config lacks or puts elsewhere. For [sensors]:", file=sys.stderr)
            print(*news, sep="\n", file=sys.stderr)

    def _doubt_format(self, line: str) -> None:
        if (name := format_of(line)) and FORMATS[name] is not self._read:
            self._foreign[name] += 1
            if self._foreign[name] >= FOREIGN_LINES:
                raise self._no_ranges()
        if self._counts.total() == USELESS_LINES:
            log.warning(str(self._no_ranges()), line=line)

    def _no_ranges(self) -> InputError:
        if self._foreign:
            return InputError(f"the lines are not in that format: use --format {self._foreign.most_common()[0][0]}")
        return InputError("no line has held a range: check the baud rate, and that the tag is ranging and printing")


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
