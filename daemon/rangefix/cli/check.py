"""`rangefix check`: validate a config, judge the geometry, and perhaps listen to the site."""

import argparse
import asyncio
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rangefix.cli.common import add_config, positive, serve
from rangefix.config import Config, load
from rangefix.config.http import split_address
from rangefix.errors import InputError
from rangefix.service.credentials import check_credentials
from rangefix.service.listener import Listener
from rangefix.service.mqtt.visit import subscribe_all, visit
from rangefix.service.web.access import Access
from rangefix.service.web.floor_plan import read_floor_plan
from rangefix.study import layout
from rangefix.study.figures import check_plot_path
from rangefix.study.hearing import Hearing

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
    config = load(args.config)
    if args.plot:
        check_plot_path(args.plot)
    site, sigma = config.engine.site, config.engine.solver.sigma
    space = "3D" if site.dimensions == 3 else f"2D at z = {site.target_height:g}"
    extras = f"{len(site.zones)} zones, {len(config.sources)} sources"
    print(f"{args.config}: {len(site.sensors)} sensors, {space}, {extras}.")
    places = len(np.unique(layout.positions(site), axis=0))
    enough = places > site.dimensions
    for warning in (*config.warnings, *_start_problems(config), *(layout.findings(site) if enough else ())):
        print(f"warning: {warning}")
    if enough:
        typical, worst = np.quantile(layout.survey(site, 25)[2], (0.5, 0.95))
        expected = f", so expect about {layout.RADIUS_95 * sigma * typical:.2g} m from one round" if sigma else ""
        print(f"Geometry: a fix errs {typical:.1f} times as much as a range ({worst:.1f} at worst){expected}.")
    if args.plot and enough:
        layout.plot_accuracy(site, sigma, args.plot)
        print(f"Wrote {args.plot}")
    if args.live:
        serve(_listen(config, args.seconds))
    if not enough:
        need = f"{site.dimensions}D needs {site.dimensions + 1} at distinct positions"
        raise InputError(f"{args.config}: too few sensors: {need}, and there are {places}")
    return 0


def _start_problems(config: Config) -> list[str]:
    """Only warnings here, since the service may have credentials that this shell lacks."""
    problems = []
    checks: list[Callable[[], object]] = [lambda: check_credentials(config.mqtt), lambda: read_floor_plan(config.http)]
    if config.http.listen:
        checks.append(lambda: Access(config.http, split_address(config.http.listen)[0]))
    for check in checks:
        try:
            check()
        except InputError as error:
            problems.append(f"`run` would stop here: {error}")
    return problems


async def _listen(config: Config, seconds: float) -> None:
    hearing = Hearing(config)
    listener = Listener(config, hearing.hear, hearing.refuse)
    async with visit(config.mqtt, "check", listener.deliver) as connection:
        await subscribe_all(connection, listener.filters)
        print(f"Listening to {connection.endpoint} for {seconds:g} s...", flush=True)
        await asyncio.sleep(seconds)
    for line in hearing.lines(listener.filters):
        print(line)
