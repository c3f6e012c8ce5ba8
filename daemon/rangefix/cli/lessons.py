"""`rangefix lessons`: list a map's lessons, drop one, and say which rooms they tell apart."""

import argparse
import time

from rangefix.cli.common import add_config, load_config, room_label, showing_progress
from rangefix.config.taught import write_lessons
from rangefix.engine.core import Engine
from rangefix.errors import InputError
from rangefix.files.text import shown
from rangefix.study.lessons import RoomScore, keep_copy, open_map, score_rooms, summary_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--drop", type=int, metavar="N", help="take the lesson with this number out of the map")


def main(args: argparse.Namespace) -> int:
    config = load_config(args)
    if (path := config.engine.calibration.map) is None:
        raise InputError(f"{args.config} names no `map` under [calibration]: `rangefix teach` writes one")
    lessons = open_map(path)
    if args.drop is not None:
        if not 1 <= args.drop <= len(lessons):
            raise InputError(f"--drop: {path} has no lesson {args.drop}; it has {len(lessons)}")
        copy, dropped = keep_copy(path), lessons.pop(args.drop - 1)
        write_lessons(path, lessons)
        print(f"Dropped lesson {args.drop}, of {summary_of(dropped)}. The map as it was is kept as {copy.name}.")
        return 0
    for number, lesson in enumerate(lessons, 1):
        when = time.strftime("%Y-%m-%d %H:%M", time.localtime(lesson.time)) if lesson.time else "undated"
        print(f"Lesson {number} ({when}, {shown(lesson.name)}): {summary_of(lesson)}")
    if not lessons:
        print(f"{path} has no lessons.")
    with showing_progress() as progress:
        Engine.warm_up(True, progress)
    for score in score_rooms(config.engine):
        print(_verdict(score))
    return 0


def _verdict(score: RoomScore) -> str:
    room = room_label(score.zone, score.floor)
    figure = "" if score.right is None else f", right {score.right:.0%} of the held-out time"
    return f"{room}: {score.advice or 'it is told apart'}{figure}"
