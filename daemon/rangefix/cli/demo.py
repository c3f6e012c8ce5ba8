"""`rangefix demo`: a simulated site with its own broker and dashboard: a warehouse where sensors go bad, or a home."""

import argparse
import asyncio
import itertools
import math
import secrets
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from rangefix.cli.common import on_stop, positive, serve, showing_progress
from rangefix.config import Config, load
from rangefix.config.overrides import Overrides
from rangefix.engine.events import Alert, Event, Fix
from rangefix.engine.reports import Report
from rangefix.errors import PortTaken, first_cause
from rangefix.service import logs
from rangefix.service.broker import embedded_broker, free_port
from rangefix.service.daemon import Daemon
from rangefix.service.mqtt.temporary import Sender, temporary_connection
from rangefix.service.service import Service
from rangefix.service.store import history_path
from rangefix.service.threads import in_thread
from rangefix.study import demo_home, demo_past, demo_site
from rangefix.wire.encode import Encoder

MQTT_PORT, HTTP_PORT = 1883, 8787
Script = Callable[[int], Iterator[tuple[float, Report | str]]]
FIX_SECONDS = 1.0
"""Between the fixes that are printed."""
OWN_BROKER = Overrides(url="")
"""Whatever the environment names, the simulation must not reach a real broker."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--home", action="store_true", help="a two-storey home with BLE, not a warehouse with UWB")
    parser.add_argument(
        "--seconds",
        type=positive,
        metavar="N",
        help="stop after this long, not counting the start (default: on Ctrl-C)",
    )


def main(args: argparse.Namespace) -> int:
    logs.configure("error")
    site = demo_home if args.home else demo_site
    write, past = site.write_config, site.past()
    script = demo_home.cycle if args.home else demo_site.Script.lasting(args.seconds or math.inf).cycle
    with tempfile.TemporaryDirectory(prefix="rangefix-demo-") as folder:
        for ports in ((MQTT_PORT, HTTP_PORT), (free_port(), HTTP_PORT)):
            with suppress(PortTaken):
                return serve(_demo(load(write(Path(folder), *ports), OWN_BROKER), past, script, args.seconds))
        return serve(_demo(load(write(Path(folder), free_port(), 0), OWN_BROKER), past, script, args.seconds))


async def _demo(config: Config, past: demo_past.Past, script: Script, seconds: float | None) -> None:
    if not (file := history_path(config)).exists():
        await in_thread(lambda: demo_past.fill(file, config, past, time.time()))
    token = secrets.token_urlsafe(16)
    service = Service(config.path, config, OWN_BROKER, secret=token)
    daemon = await service.apply(config)
    daemon.observers.append(_Printer().show)
    on_stop(service.stopping.set)
    try:
        with showing_progress() as daemon.compiler.show:
            async with embedded_broker(config.mqtt), asyncio.TaskGroup() as tasks:
                traffic = tasks.create_task(_simulate(config, daemon, token, script, seconds))
                traffic.add_done_callback(lambda _: service.stopping.set())
                await service.run()
                traffic.cancel()
    except ExceptionGroup as group:
        raise first_cause(group) from None


async def _simulate(config: Config, daemon: Daemon, token: str, script: Script, seconds: float | None) -> None:
    await daemon.serving.wait()
    broker = config.mqtt.endpoints[0]
    print(f"Dashboard: {daemon.dashboard}")
    print(f"History:   {daemon.dashboard}history?token={token}  (its past is made up)")
    print(f"Broker:    {broker}  (try: mosquitto_sub -p {broker.port} -v -t 'rangefix/fixes/#')", flush=True)
    encoder = Encoder(config.mqtt.prefix)
    async with temporary_connection(config.mqtt, "demo") as connection:
        sender, start = Sender(connection), time.time()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                for cycle in itertools.count():
                    for when, happening in script(cycle):
                        await asyncio.sleep(start + when - time.time())
                        if isinstance(happening, str):
                            print(f"-- {happening}", flush=True)
                        else:
                            await sender.send(encoder.encode_report(replace(happening, time=start + when)))


class _Printer:
    """Every alert, and one fix now and then, of each target in turn."""

    def __init__(self) -> None:
        self._shown: dict[str, float] = {}
        self._last = 0.0

    def show(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Alert):
                print(f"{_clock(event.time)}  ALERT {event.state}: {event.message}", flush=True)
            elif isinstance(event, Fix):
                self._show_fix(event)

    def _show_fix(self, fix: Fix) -> None:
        longest_unshown = self._shown.setdefault(fix.target, 0.0) == min(self._shown.values())
        if longest_unshown and fix.time - self._last >= FIX_SECONDS:
            self._shown[fix.target] = self._last = fix.time
            rejected = f"  outliers: {', '.join(fix.outliers)}" if fix.outliers else ""
            zone = ", ".join(filter(None, [fix.floor, fix.zone]))
            zone += f" ({fix.zone_probability:.0%})" if fix.zone_probability else ""
            place = f"x {fix.x:5.2f}  y {fix.y:5.2f}  +/-{fix.accuracy:.2f} m  {fix.quality}  {zone:9}"
            print(f"{_clock(fix.time)}  fix {fix.target:10}  {place}{rejected}".rstrip(), flush=True)


def _clock(moment: float) -> str:
    return time.strftime("%H:%M:%S", time.localtime(moment))
