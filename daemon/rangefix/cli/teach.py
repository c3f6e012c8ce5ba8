"""`rangefix teach`: learn how the building bends each sensor's signal strength."""

import argparse
import sys
from pathlib import Path

from msgspec.structs import replace

from rangefix.cli.common import add_config
from rangefix.config.loader import parse, read, resolve
from rangefix.errors import InputError
from rangefix.study.teaching import teach
from rangefix.wire.recording import print_warning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("ranges", type=Path, metavar="RANGES", help="a recording of the walk")
    parser.add_argument(
        "--truth",
        required=True,
        action="append",
        type=Path,
        metavar="FILE",
        help="where the targets were, as time,target,x,y[,z] or start,end,target,zone[,floor]; may be repeated",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="MAP", help="write the map here")


def main(args: argparse.Namespace) -> int:
    # The config may already name the map that is about to be written.
    document, warnings = parse(read(args.config), args.config)
    config = resolve(replace(document, calibration=replace(document.calibration, map=None)), warnings, args.config)
    for warning in config.warnings:
        print_warning(warning)
    inputs = [path for path in (args.ranges, *args.truth, config.path, config.sensors_file) if path and path.exists()]
    if args.out.exists() and any(args.out.samefile(path) for path in inputs):
        raise InputError(f"{args.out} is an input of this lesson; name another file")
    summary = teach(config, args.ranges, args.truth, args.out, print_warning)
    print(f"{summary} To use it, name it as `map` under [calibration].", file=sys.stderr)
    return 0
