"""`rangefix replay`: run a recording through the engine."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from msgspec.structs import replace

from rangefix.cli.common import add_config, check_plot, load_config, showing_progress
from rangefix.config import Config
from rangefix.engine.core import Engine
from rangefix.engine.events import Alert, Crossing, Event, Fix, Notice, Presence, Room, SensorHealth
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.replay import drive
from rangefix.engine.reports import NODE_PREFIX, Report
from rangefix.engine.settings import Site
from rangefix.errors import InputError, ServiceError
from rangefix.service.compiler import needs_strength
from rangefix.study.replay_plot import ReplayPlot, read_truth
from rangefix.wire.encode import Encoder
from rangefix.wire.recording import print_warning, read_reports
from rangefix.wire.targets import Roster

NOTICES_SHOWN = 10  # for each reason


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "ranges", type=Path, metavar="RANGES", help="a CSV file of time,target,sensor,range, or - for stdin"
    )
    for flag, purpose in {
        "--alerts": "write the alerts here, as JSON Lines",
        "--crossings": "write the entries to and exits from zones here, as JSON Lines",
        "--rooms": "write each change of room here, as JSON Lines",
        "--calibration": "write the calibration that was learned here, as a table for the config",
        "--plot": "draw the sensors, tracks and outliers here (.png, .svg or .pdf)",
        "--truth": "a CSV file of time,target,x,y to draw in the plot",
    }.items():
        parser.add_argument(flag, type=Path, metavar="FILE", help=purpose)


def main(args: argparse.Namespace) -> int:
    config = load_config(args)
    _check_outputs(args, config)
    plot = None
    if args.plot:
        plot = ReplayPlot(config.engine.site, read_truth(args.truth, print_warning) if args.truth else {})
    source = Path("/dev/stdin") if args.ranges == Path("-") else args.ranges
    reports = read_reports(source, progress=not sys.stdout.isatty())
    engine, summary = Engine(config.engine), Summary()
    reports = _wanted(reports, config, engine.tally)
    try:
        with ExitStack() as stack:
            paths: dict[type, Path | None] = {
                Alert: args.alerts,
                Crossing: args.crossings,
                Room: args.rooms,
                SensorHealth: args.calibration,
            }
            files = {kind: stack.enter_context(_create(path)) for kind, path in paths.items() if path}
            calibration = files.pop(SensorHealth, None)
            with showing_progress() as progress:
                Engine.warm_up(needs_strength(config), progress)
            _write(drive(engine, reports), {Fix: sys.stdout.buffer, **files}, summary, plot)
            if calibration:
                calibration.write(calibration_table(summary.health.values()).encode())
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ServiceError(f"cannot write the output: {error.strerror}") from None
    if plot:
        plot.save(args.plot)
    summary.print(engine.tally, config.engine.site)
    if not (config.engine.site.has_plan or args.rooms or args.crossings):
        print_warning("a site with no plan has no fixes: use --rooms FILE for its rooms")
    if engine.tally["excluded"] == engine.tally.total():
        raise InputError(f"{args.ranges}: {args.config} leaves out every one of its targets: see [targets]")
    if not engine.tally["used"]:
        raise InputError(f"{args.ranges}: none of its ranges could be used with the sensors in {args.config}")
    return 0


class Summary:
    """What the user is told on stderr."""

    def __init__(self) -> None:
        self.health: dict[str, SensorHealth] = {}
        self._fixes = 0
        self._alerts = 0
        self._rooms = 0
        self._notices: Counter[str] = Counter()
        self._why_no_fix = ""

    def observe(self, event: Event) -> None:
        match event:
            case Fix():
                self._fixes += 1
            case Alert(state="firing"):
                self._alerts += 1
                if self._alerts <= NOTICES_SHOWN:
                    print_warning(f"at time {event.time:.1f}, {event.message}")
            case Room():
                self._rooms += 1
            case SensorHealth():
                self.health[event.sensor] = event
            case Presence(state="present"):
                self._why_no_fix = event.reason or self._why_no_fix
            case Notice():
                self._notices[event.reason] += 1
                if self._notices[event.reason] <= NOTICES_SHOWN:
                    print_warning(event.message)

    def print(self, tally: Counter[str], site: Site) -> None:
        for reason, count in self._notices.items():
            if count > NOTICES_SHOWN:
                print_warning(f"{count - NOTICES_SHOWN:,} more warnings of the kind {reason}")
        if site.has_plan and not self._fixes and self._why_no_fix:
            print_warning(f"no fixes: {self._why_no_fix}")
        outcomes = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in (+tally).most_common())
        results = f"Fixes: {self._fixes:,}" if site.has_plan else f"Changes of room: {self._rooms:,}"
        print(f"Reports: {outcomes}. {results}. Alerts: {self._alerts:,}.", file=sys.stderr)


def calibration_table(sensors: Iterable[SensorHealth]) -> str:
    """The calibration as TOML, which seeds the same values when put in a config."""
    heard = sorted((health for health in sensors if health.state != "unheard"), key=lambda h: h.sensor)
    scale = max(heard, key=lambda health: health.time).scale if heard else 1.0
    lines = ["[calibration]", f"scale = {scale:.5f}", "", "[calibration.offsets]"]
    for health in heard:
        key = json.dumps(health.sensor, ensure_ascii=False).replace("\x7f", "\\u007f")
        lines.append(f"{key} = {health.offset:.3f}  # {health.state}, noise {health.noise:.3f} m")
    return "\n".join(lines) + "\n"


def _wanted(reports: Iterable[Report], config: Config, tally: Counter[str]) -> Iterator[Report]:
    """The reports that the daemon would use, under the names that it would give their targets."""
    roster = Roster(config.targets)
    for report in reports:
        if report.target.startswith(NODE_PREFIX) and is_strength(config.engine.site.radio):
            yield report
        elif (name := roster.name_of(report.target)) is None:
            tally["excluded"] += 1
        else:
            yield report if name == report.target else replace(report, target=name)


def _write(events: Iterable[Event], files: dict[type, BinaryIO], summary: Summary, plot: ReplayPlot | None) -> None:
    encoder = Encoder("")
    for event in events:
        if (file := files.get(type(event))) and (message := encoder.encode(event)):
            file.write(message.payload + b"\n")
        summary.observe(event)
        if plot:
            plot.observe(event)
    sys.stdout.buffer.flush()


def _check_outputs(args: argparse.Namespace, config: Config) -> None:
    if args.truth and not args.plot:
        raise InputError("--truth is drawn in the plot, so it needs --plot FILE")
    if args.rooms and not config.engine.site.zones:
        raise InputError(f"--rooms needs zones, and {args.config} has none")
    check_plot(args, config)
    taken = [path for path in (args.ranges, args.truth, config.path, config.sensors_file) if path]
    for path in filter(None, (args.alerts, args.crossings, args.rooms, args.calibration, args.plot)):
        if any(_same_file(path, other) for other in taken):
            raise InputError(f"{path} is already an input or output of this run; name another file")
        taken.append(path)


def _same_file(path: Path, other: Path) -> bool:
    if path.exists() and other.exists():
        return path.is_file() and path.samefile(other)
    return path.resolve() == other.resolve()


def _create(path: Path) -> BinaryIO:
    try:
        return path.open("wb")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
