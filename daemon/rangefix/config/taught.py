"""The file that `calibration.map` names: a list of lessons."""

import codecs
import math
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from rangefix.config.site import listed
from rangefix.config.validation import Invalid
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.settings import PlaceReading, Point, RoomLesson, Site, Stretch, TaughtMap, TaughtSensor
from rangefix.errors import InputError
from rangefix.files.atomic import replace_file
from rangefix.files.text import Warn

FORMAT = 2
PLACES_FORMAT = 1
"""That of a map which is one `TaughtMap`, with no snapshots."""
MAX_BYTES = 64 << 20
MAX_LESSONS = 500
MAX_NAME = 256
MAX_PLACES = 20_000
"""In one lesson, as is the next."""
MAX_SNAPSHOTS = 20_000
MAX_MAP_SNAPSHOTS = 100_000
MAX_METRES = 1e9
MOVED = 0.3
"""Metres. A smaller change of a sensor's position is a better measurement of the same place."""
KEY = "calibration.map"


class LessonSensor(Struct, frozen=True, omit_defaults=True):
    """Where a sensor was during a lesson. With a plan it has a position and readings, and with none a zone."""

    position: Point | None = None
    zone: str | None = None
    readings: list[PlaceReading] = []


class Lesson(Struct, frozen=True):
    """The places improve positions, and the stretches teach rooms."""

    name: Annotated[str, Meta(max_length=MAX_NAME)]
    time: Annotated[float, Meta(ge=0, le=1e11)]
    """When it was taught, or 0."""
    sensors: dict[str, LessonSensor]
    places: list[Point] = []
    stretches: list[Stretch] = []


class _Header(Struct):
    format: int


class _Map(_Header):
    lessons: list[Lesson]


def read_map(path: Path, site: Site, warn: Warn) -> tuple[TaughtMap | None, tuple[RoomLesson, ...]]:
    """What the lessons say of places and of rooms, by the sensors that still fit. Raises `Invalid` if it is no map."""
    lessons = read_lessons(path)
    of_rooms = room_lessons(lessons, site)
    fitting = [each.sensors for each in of_rooms]
    named, used = dict.fromkeys(name for each in lessons for name in each.sensors), frozenset[str]().union(*fitting)
    rooms = dict.fromkeys(stretch.zone for each in lessons for stretch in each.stretches if stretch.zone)
    changes = {
        "moved": [name for name in named if name in site.sensors and name not in used],
        "gone": [name for name in named if name not in site.sensors],
        "not taught": [n for n in site.sensors if lessons and n not in named and is_strength(site.radio_of(n))],
    }
    if said := "; ".join(f"{change}: {listed(names)}" for change, names in changes.items() if names):
        use = "It is used for the others" if used else "It is not used"
        warn(f"the map {path} no longer fits the sensors ({said}). {use}; run `rangefix teach` on a new walk")
    if gone := [name for name in rooms if all(zone.name != name for zone in site.zones)]:
        warn(f"the map {path} teaches zones that are not in the config, which are left out: {listed(gone)}")
    if not site.has_plan and any(not any(stretch.zone for stretch in each.stretches) for each in lessons):
        warn(f"the map {path} has lessons of positions, which are not used until the site has a plan")
    return _places(list(zip(lessons, fitting, strict=True))), of_rooms


def room_lessons(lessons: list[Lesson], site: Site) -> tuple[RoomLesson, ...]:
    return tuple(
        RoomLesson(frozenset(name for name, was in each.sensors.items() if _fits(name, was, site)), each.stretches)
        for each in lessons
    )


def read_lessons(path: Path, *, may_be_absent: bool = False) -> list[Lesson]:
    """From a map of any format. Raises `Invalid`."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1).removeprefix(codecs.BOM_UTF8)
    except OSError as error:
        if may_be_absent and isinstance(error, FileNotFoundError | NotADirectoryError):
            return []
        raise Invalid(KEY, f"cannot read {path}: {error.strerror}; `rangefix teach` writes it") from None
    if len(content) > MAX_BYTES:
        raise Invalid(KEY, f"{path} is larger than {MAX_BYTES >> 20} MiB")
    try:
        version = msgspec.json.decode(content, type=_Header).format
        if version not in (PLACES_FORMAT, FORMAT):
            raise Invalid(KEY, f"{path} has format {version}, and this release reads formats up to {FORMAT}")
        if version == PLACES_FORMAT:
            lessons = [lesson_of_places(path.stem[:MAX_NAME], msgspec.json.decode(content, type=TaughtMap))]
        else:
            lessons = msgspec.json.decode(content, type=_Map).lessons
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Invalid(KEY, f"{path} is not a map from `rangefix teach`: {error}") from None
    if not all(map(_is_whole, lessons)) or _is_too_large(lessons):
        raise Invalid(KEY, f"{path} is damaged: its places do not match its readings, or are out of range")
    return lessons


def write_lessons(path: Path, lessons: list[Lesson]) -> None:
    """Raises `InputError`, and leaves the file as it was."""
    content = msgspec.json.encode(_Map(FORMAT, lessons)) + b"\n"
    if len(content) > MAX_BYTES or _is_too_large(lessons):
        limits = f"{MAX_LESSONS} lessons, {MAX_MAP_SNAPSHOTS:,} snapshots and {MAX_BYTES >> 20} MiB"
        raise InputError(f"{path}: a map holds at most {limits}: drop a lesson first")
    try:
        replace_file(path, content)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def lesson_of_places(name: str, taught: TaughtMap) -> Lesson:
    sensors = {sensor: LessonSensor(each.position, None, each.readings) for sensor, each in taught.sensors.items()}
    return Lesson(name, 0.0, sensors, taught.places)


def _fits(name: str, was: LessonSensor, site: Site) -> bool:
    """One that was taught with a plan and has none now, or the reverse, is taken to have stayed."""
    if name not in site.sensors:
        return False
    if site.has_plan:
        return was.position is None or math.dist(was.position, site.sensors[name]) <= MOVED
    return was.zone in (None, site.zones[site.rooms[name]].name)


def _places(lessons: list[tuple[Lesson, frozenset[str]]]) -> TaughtMap | None:
    """Those of all the lessons, end to end, with the readings of the sensors that fit each."""
    places: list[Point] = []
    sensors: dict[str, TaughtSensor] = {}
    for lesson, fitting in lessons:
        for name, each in lesson.sensors.items() if lesson.places else ():
            if each.position and name in fitting:
                readings = [(len(places) + place, value, count) for place, value, count in each.readings]
                sensors.setdefault(name, TaughtSensor(each.position, [])).readings.extend(readings)
        places += lesson.places
    return TaughtMap(PLACES_FORMAT, places, sensors) if sensors else None


def _is_whole(lesson: Lesson) -> bool:
    last = max((reading[0] for sensor in lesson.sensors.values() for reading in sensor.readings), default=-1)
    points = [*lesson.places, *(point for stretch in lesson.stretches for point in stretch.points)]
    located = all(each.zone is not None or len(each.points) == len(each.snapshots) for each in lesson.stretches)
    in_range = all(abs(value) <= MAX_METRES for point in points for value in point)
    return last < len(lesson.places) <= MAX_PLACES and located and in_range


def _is_too_large(lessons: list[Lesson]) -> bool:
    snapshots = sum(len(stretch.snapshots) for lesson in lessons for stretch in lesson.stretches)
    return len(lessons) > MAX_LESSONS or snapshots > MAX_MAP_SNAPSHOTS
