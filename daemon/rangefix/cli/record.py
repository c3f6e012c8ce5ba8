"""`rangefix record`: save live ranges as a recording."""

import argparse
import asyncio
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from msgspec.structs import replace

from rangefix.cli.common import add_config, load_config, on_stop, positive, serve
from rangefix.config import Config
from rangefix.engine.ingest.clocks import Clocks
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.reports import Report
from rangefix.errors import InputError, ServiceError
from rangefix.service import logs
from rangefix.service.listener import Listener
from rangefix.service.mqtt.connection import Connection
from rangefix.service.mqtt.link import Link
from rangefix.service.mqtt.temporary import check_broker, subscribe_all, temporary_identity
from rangefix.service.waiting import is_set_within
from rangefix.wire.limits import Refused
from rangefix.wire.packets import Delivery
from rangefix.wire.recording import RecordingWriter, print_warning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("out", type=Path, metavar="OUT", help="a new CSV file, or - for stdout")
    parser.add_argument("--seconds", type=positive, metavar="N", help="stop after this long (default: on Ctrl-C)")
    parser.add_argument("--sigma", action="store_true", help="add a column for the noise that senders report")


def main(args: argparse.Namespace) -> int:
    logs.configure()
    return serve(_record(load_config(args), args))


async def _record(config: Config, args: argparse.Namespace) -> None:
    if args.out != Path("-") and args.out.exists():
        raise InputError(f"{args.out} exists and is left as it is; name another file")
    stopping = asyncio.Event()
    on_stop(stopping.set)
    await check_broker(config.mqtt)
    file = _create(args.out)
    recorder = _Recorder(config, file, args.sigma, stopping)
    link = asyncio.create_task(Link(config.mqtt, temporary_identity("record")).run(recorder, recorder.deliver))
    link.add_done_callback(lambda _: stopping.set())
    await is_set_within(stopping, args.seconds)
    link.cancel()
    with suppress(asyncio.CancelledError):
        await link
    with suppress(OSError), file:
        if not recorder.count:
            RecordingWriter(file, sigma=args.sigma)
    refusals = "".join(f"; refused {count:,} as {reason}" for reason, count in recorder.refused.most_common())
    print(f"Recorded {recorder.count:,} ranges{refusals}.", file=sys.stderr)
    if recorder.failure:
        raise ServiceError(f"{args.out}: cannot write it: {recorder.failure}")
    if not recorder.count:
        raise ServiceError("no range was heard: `rangefix check --live` shows what arrives")


def _create(path: Path) -> TextIO:
    try:
        if path == Path("-"):
            return open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False)
        return path.open("x", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


class _Recorder:
    """Times are corrected as the daemon would, so that a replay sees what it saw.

    There is an `rssi` column if the config or the first report gives reason to expect strengths.
    """

    def __init__(self, config: Config, file: TextIO, sigma: bool, stopping: asyncio.Event) -> None:
        self.count = 0
        self.refused: Counter[str] = Counter()
        self.failure = ""
        self._file, self._stopping = file, stopping
        self._sigma, self._clocks = sigma, Clocks()
        self._writer: RecordingWriter | None = None
        self._expects_rssi = any(map(is_strength, config.engine.site.radios.values())) or any(
            source.expanded().rssi for source in config.sources
        )
        self._listener = Listener(config, self._write, self._refuse)

    async def on_connect(self, connection: Connection) -> None:
        await subscribe_all(connection, self._listener.filters)

    def on_disconnect(self) -> None:
        """Each delivery has been flushed."""

    def deliver(self, deliveries: list[Delivery]) -> None:
        try:
            self._listener.deliver(deliveries)
            self._file.flush()
        except OSError as error:
            self.failure = error.strerror or str(error)
            self._stopping.set()

    def _write(self, _topic: str, report: Report, now: float) -> None:
        if self._writer is None:
            self._expects_rssi |= report.from_rssi
            self._writer = RecordingWriter(self._file, sigma=self._sigma, rssi=self._expects_rssi)
        if report.from_rssi and not self._expects_rssi:
            self._expects_rssi = True
            print_warning(f'strengths are saved as ranges: give {report.sensors[0]!r} `radio = "ble"` in the config')
        self._writer.write(replace(report, time=self._clocks.time_of(report, now)), now)
        self._clocks.notices.clear()
        self.count += len(report.ranges)

    def _refuse(self, _topic: str, refusal: Refused) -> None:
        self.refused[refusal.reason] += 1
