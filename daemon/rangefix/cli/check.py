"""`rangefix check`: validate a config, judge the geometry, and perhaps listen to the site."""

import argparse
import asyncio
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rangefix.cli.common import add_config, check_plot, positive, room_label, serve
from rangefix.config import Config
from rangefix.config.espresense import node_id
from rangefix.config.http import split_address
from rangefix.config.loader import Document, parse, read, resolve
from rangefix.config.site import listed
from rangefix.config.sources import implied_radio
from rangefix.engine.radio.kinds import RSSI_RADIO, is_strength
from rangefix.engine.settings import Floor, Settings, Site
from rangefix.errors import InputError
from rangefix.files.text import shown
from rangefix.service.credentials import check_credentials
from rangefix.service.mqtt.temporary import subscribe_all, temporary_connection
from rangefix.service.web.access import Access
from rangefix.service.web.floor_plan import read_floor_plans
from rangefix.study import layout
from rangefix.study.accuracy_plot import plot_accuracy
from rangefix.study.coverage import coverage
from rangefix.study.hearing import Hearing
from rangefix.study.hearing_report import report_lines
from rangefix.wire.packets import Delivery

LISTEN_SECONDS = 6.0
"""BLE nodes report every five."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the expected accuracy (.png, .svg or .pdf)")
    parser.add_argument("--live", action="store_true", help="also listen to the broker, and say what was heard")
    parser.add_argument(
        "--seconds",
        type=positive,
        default=LISTEN_SECONDS,
        metavar="N",
        help=f"how long to listen (default: {LISTEN_SECONDS:g})",
    )


def main(args: argparse.Namespace) -> int:
    document, warnings = parse(read(args.config), args.config)
    if args.live and not document.has_sensors:
        serve(_listen(document, Settings(Site({}, radio=implied_radio(document.sources))), args.seconds))
    config = resolve(document, warnings, args.config)
    check_plot(args, config)
    site, sigma = config.engine.site, config.engine.solver.sigma
    print(f"{args.config}: {_summary(config)}.")
    enough = layout.is_enough(site)
    findings = layout.findings(site) if enough else ()
    for warning in (*config.warnings, *_start_problems(config), *_misnamed_nodes(config), *findings):
        print(f"warning: {warning}")
    if not site.has_plan:
        print(*_room_lines(config.engine), sep="\n")
    for floor in (site.floors or (None,)) if enough and site.has_plan else ():
        print(f"{_floor_heading(site, floor)}: {_expectation(site, sigma, floor)}.")
    if args.plot and enough:
        plot_accuracy(site, sigma, args.plot)
        print(f"Wrote {args.plot}")
    if args.live:
        serve(_listen(document, config.engine, args.seconds))
    if not enough:
        raise InputError(f"{args.config}: {layout.shortage(site)}")
    return 0


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _summary(config: Config) -> str:
    site = config.engine.site
    space = "3D" if site.dimensions == 3 else "2D" if site.floors else f"2D at z = {site.target_height:g}"
    space = space if site.has_plan else "rooms with no plan"
    if site.floors:
        space += f" on {_counted(len(site.floors), 'floor')}"
    extras = f"{_counted(len(site.zones), 'zone')}, {_counted(len(config.sources), 'source')}"
    return f"{_counted(len(site.sensors), 'sensor')}, {space}, {extras}"


def _room_lines(settings: Settings) -> Iterator[str]:
    site, taught = settings.site, {stretch.zone for lesson in settings.lessons for stretch in lesson.stretches}
    for number, zone in enumerate(site.zones):
        sensors = [name for name, room in site.rooms.items() if room == number]
        known = [listed(sensors)] * bool(sensors) + ["a lesson"] * (zone.name in taught)
        room = room_label(zone.name, zone.floor)
        yield f"{room}: {' and '.join(known) or 'no sensor, so it is named only once it is taught'}."


def _floor_heading(site: Site, floor: Floor | None) -> str:
    if floor is None:
        return "Geometry"
    part = layout.on_floor(site, floor)
    height = f", targets at z = {floor.target_height:g}" if site.dimensions == 2 else ""
    counts = f"{_counted(len(part.sensors), 'sensor')}, {_counted(len(part.zones), 'zone')}"
    return f"Floor {shown(floor.name)} ({counts}{height})"


def _expectation(site: Site, sigma: float | None, floor: Floor | None) -> str:
    if layout.is_by_strength(site):
        expected = coverage(site, sigma, floor)
        place = "({:.1f}, {:.1f})".format(*expected.best)
        return f"expect about {expected.typical:.2g} m from one round; a further sensor would help most at {place}"
    typical, worst = np.quantile(layout.survey(layout.serving(site, floor), 25)[2], (0.5, 0.95))
    radius = f", so expect about {layout.RADIUS_95 * sigma * typical:.2g} m from one round" if sigma else ""
    return f"a fix errs {typical:.1f} times as much as a range ({worst:.1f} at worst){radius}"


def _misnamed_nodes(config: Config) -> Iterator[str]:
    if any(source.format == "espresense" for source in config.sources):
        site = config.engine.site
        for name in site.sensors:
            if node_id(name) not in (name, "") and is_strength(site.radios.get(name, RSSI_RADIO)):
                yield f"ESPresense sends a node named {shown(name)} as {node_id(name)}: write it so under [sensors]"


def _start_problems(config: Config) -> list[str]:
    """Only warnings here, since the service may have credentials that this shell lacks."""
    problems = []
    checks: list[Callable[[], object]] = [lambda: check_credentials(config.mqtt), lambda: read_floor_plans(config.http)]
    if config.http.listen:
        checks.append(lambda: Access(config.http, split_address(config.http.listen)[0]))
    for check in checks:
        try:
            check()
        except InputError as error:
            problems.append(f"`run` would stop here: {error}")
    floors = {floor.name for floor in config.engine.site.floors}
    if astray := [plan.floor for plan in config.http.floor_plans if plan.floor not in floors]:
        problems.append(f"http.floor_plans has a picture for a floor that is not in [[floors]]: {listed(astray)}")
    return problems


async def _listen(document: Document, settings: Settings, seconds: float) -> None:
    hearing = Hearing.of(document)

    def deliver(deliveries: list[Delivery]) -> None:
        for topic, payload, retained in deliveries:
            hearing.take(topic, payload, retained, time.time())

    async with temporary_connection(document.mqtt, "check", deliver) as connection:
        await subscribe_all(connection, hearing.filters)
        if hearing.other_filters:
            await connection.subscribe(hearing.other_filters, 0)
        print(f"Listening to {connection.endpoint} for {seconds:g} s...", flush=True)
        await asyncio.sleep(seconds)
    for line in report_lines(hearing, settings, document.targets):
        print(line)
