"""`rangefix teach`: learn what each sensor reads in each room and place."""

import argparse
import sys
from pathlib import Path

from msgspec.structs import replace

from rangefix.cli.common import add_config
from rangefix.config.loader import parse, read, resolve
from rangefix.config.taught import write_lessons
from rangefix.errors import InputError
from rangefix.study.lessons import keep_copy, open_map, summary_of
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
    parser.add_argument("--add", action="store_true", help="add the lesson to that map, and keep those that it has")


def main(args: argparse.Namespace) -> int:
    # The config may already name the map that is about to be written.
    document, warnings = parse(read(args.config), args.config)
    config = resolve(replace(document, calibration=replace(document.calibration, map=None)), warnings, args.config)
    for warning in config.warnings:
        print_warning(warning)
    inputs = [path for path in (args.ranges, *args.truth, config.path, config.sensors_file) if path and path.exists()]
    if args.out.exists() and any(args.out.samefile(path) for path in inputs):
        raise InputError(f"{args.out} is an input of this lesson; name another file")
    earlier = open_map(args.out) if args.add and args.out.exists() else []
    lesson = teach(config, args.ranges, args.truth, print_warning)
    if not args.add and args.out.is_file() and args.out.stat().st_size:
        copy = keep_copy(args.out)
        print_warning(f"{args.out} is replaced, and its lessons are kept as {copy.name}. With --add, lessons add up")
    write_lessons(args.out, [*earlier, lesson])
    is_named = document.calibration.map and document.calibration.map.resolve() == args.out.resolve()
    use = "A running daemon takes it up on a reload" if is_named else "To use it, name it as `map` under [calibration]"
    print(f"Wrote {args.out}. Lesson {len(earlier) + 1}: {summary_of(lesson)}. {use}.", file=sys.stderr)
    return 0
