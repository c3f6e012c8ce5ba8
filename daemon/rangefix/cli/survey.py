"""`rangefix survey`: find the sensors' positions from a recording."""

import argparse
import csv
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from rangefix.cli.common import add_config, load_config
from rangefix.config import Config
from rangefix.config.site import listed
from rangefix.config.validation import nearest
from rangefix.engine.calibration.survey import STEPS, Surveyed, survey
from rangefix.engine.settings import Site
from rangefix.errors import InputError
from rangefix.files.atomic import replace_file
from rangefix.files.cells import guard
from rangefix.files.text import shown
from rangefix.wire.recording import print_warning, read_reports
from rangefix.wire.targets import Roster


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("ranges", type=Path, metavar="RANGES", help="a recording of a walk, or of sensors' own ranges")
    parser.add_argument("--out", required=True, type=Path, metavar="CSV", help="write the positions here")
    parser.add_argument(
        "--pin", action="append", default=[], metavar="SENSOR", help="leave this one where it is; may be repeated"
    )


def main(args: argparse.Namespace) -> int:
    config = load_config(args)
    site, roster = config.engine.site, Roster(config.targets)
    _check_arguments(args, config)
    reports = read_reports(args.ranges, progress=True)
    wanted = (report for report in reports if report.target in site.sensors or roster.name_of(report.target))
    with tqdm(desc="surveying", total=STEPS, leave=False, disable=None, position=0) as bar:
        results = survey(config.engine, wanted, set(args.pin), bar.update)
    try:
        replace_file(args.out, _table(results, site).encode())
    except OSError as error:
        raise InputError(f"{args.out}: cannot write it: {error.strerror}") from None
    for reason in dict.fromkeys(result.reason for result in results if result.reason):
        names = [result.sensor for result in results if result.reason == reason]
        print_warning(f"cannot tell, so kept the guess for {listed(names, len(names))}: {reason}")
    print(_summary(results, args.out), file=sys.stderr)
    return 0


def _check_arguments(args: argparse.Namespace, config: Config) -> None:
    sensors = config.engine.site.sensors
    if not config.engine.site.has_plan:
        raise InputError(f"{config.path}: a survey starts from rough positions of timed sensors, and it has no plan")
    for name in args.pin:
        if name not in sensors:
            raise InputError(
                f"--pin: there is no sensor {shown(name)}; the nearest is {shown(nearest(name, sensors)[1])}"
            )
    inputs = [path for path in (args.ranges, config.path, config.sensors_file) if path and path.exists()]
    if args.out.exists() and any(args.out.samefile(path) for path in inputs):
        raise InputError(f"{args.out} is an input of this survey; name another file")


def _table(results: Sequence[Surveyed], site: Site) -> str:
    """It can stand in for the config's sensors, so it carries their radios too."""
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(["sensor", "x", "y", "z", *["radio"] * bool(site.radios), "uncertainty", "moved", "status"])
    for result in results:
        x, y, z = result.position
        position = (round(x, 3), round(y, 3), z) if result.status == "surveyed" else result.position
        radio = [site.radios.get(result.sensor)] * bool(site.radios)
        uncertainty = "" if result.uncertainty is None else f"{result.uncertainty:.3f}"
        rows.writerow([guard(result.sensor), *position, *radio, uncertainty, f"{result.moved:.3f}", result.status])
    return text.getvalue()


def _summary(results: Sequence[Surveyed], out: Path) -> str:
    surveyed = [result for result in results if result.status == "surveyed"]
    if not surveyed:
        return f"Wrote {out}, with every sensor where it was."
    moved, radius = max(each.moved for each in surveyed), max(each.uncertainty or 0 for each in surveyed)
    return (
        f"Wrote {out}: surveyed {len(surveyed)} of {len(results)} sensors, to within {radius:.2f} m, and moved them "
        f"by up to {moved:.2f} m. To use it, name it as site.sensors_file, in place of [sensors]."
    )
