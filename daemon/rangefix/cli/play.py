"""`rangefix play`: publish a recording to the broker."""

import argparse
import asyncio
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from msgspec.structs import replace

from rangefix.cli.common import add_config, load_config, positive, serve
from rangefix.config import Config
from rangefix.engine.reports import Report
from rangefix.service.mqtt.delivery_check import publish_and_verify, publish_summary
from rangefix.service.mqtt.temporary import Sender, temporary_connection
from rangefix.wire.encode import Encoder
from rangefix.wire.recording import read_reports

MAX_LAG = 0.5
"""Seconds. If the broker holds the playing up for longer, the rest is put off rather than sent late."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("ranges", type=Path, metavar="RANGES", help="a CSV file of time,target,sensor,range")
    parser.add_argument("--speed", type=positive, default=1.0, metavar="X", help="times real speed (default: 1)")


def main(args: argparse.Namespace) -> int:
    config = load_config(args)
    return serve(_play(config, read_reports(args.ranges, progress=True), args.speed))


async def _play(config: Config, reports: Iterable[Report], speed: float) -> None:
    encoder, count, verified = Encoder(config.mqtt.prefix, config.mqtt.encoding), 0, False
    async with temporary_connection(config.mqtt, "play") as connection:
        sender, first, start = Sender(connection), None, time.time()
        for report in reports:
            assert report.time is not None
            first = report.time if first is None else first
            elapsed = (report.time - first) / speed
            wait = start + elapsed - time.time()
            if wait > 0:
                await asyncio.sleep(wait)
            elif wait < -MAX_LAG:
                start -= wait
            message = encoder.encode_report(replace(report, time=start + elapsed))
            if count:
                await sender.send(message)
            else:
                verified = await publish_and_verify(config.mqtt, message, "play")
            count += 1
        await sender.finish()
    print(publish_summary(count, verified), file=sys.stderr)
