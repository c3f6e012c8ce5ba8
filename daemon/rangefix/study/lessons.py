"""What a map's lessons hold, and which rooms they tell apart."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from rangefix.config.site import listed
from rangefix.config.taught import Lesson, read_lessons
from rangefix.config.validation import Invalid
from rangefix.engine.core import Engine
from rangefix.engine.events import Room
from rangefix.engine.replay import drive
from rangefix.engine.reports import Report
from rangefix.engine.rooms.numbering import configured_zone, room_named
from rangefix.engine.settings import RoomLesson, Settings, Stretch
from rangefix.errors import InputError
from rangefix.files.atomic import free_path, replace_file

PARTS = 3
"""That each room's time is cut into. Each is tried in turn, by what the others teach."""
LEAST_SECONDS = 45.0
"""Of lessons in a room. With less, a part is too short to try."""
MOST_TRIED = 100
"""Snapshots of each part, which bounds the time that the trial takes."""
TOLD_APART = 0.85
"""The share of the held-out time in which a room must be named."""

Area = tuple[str, str | None]
"""A zone's name and floor."""


class RoomScore(Struct, frozen=True):
    zone: str
    floor: str | None
    seconds: float
    """Of all its lessons."""
    right: float | None
    """The share of the held-out time in which it was named. None if there is too little to try."""
    advice: str
    """Empty if it is told apart."""


def open_map(path: Path) -> list[Lesson]:
    """Raises `InputError`."""
    try:
        return read_lessons(path)
    except Invalid as error:
        raise InputError(error.cause) from None


def keep_copy(path: Path) -> Path:
    """Of a map that is about to lose lessons. An earlier copy stays. Raises `InputError`."""
    copy = free_path(path.with_name(f"{path.name}.old"))
    try:
        replace_file(copy, path.read_bytes())
    except OSError as error:
        raise InputError(f"{copy}: cannot keep the old map there: {error.strerror}") from None
    return copy


def summary_of(lesson: Lesson) -> str:
    """Such as: 4 min in 'Hall', 'Kitchen'."""
    seconds = sum(each.seconds for each in lesson.stretches)
    length = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
    rooms = [*dict.fromkeys(each.zone for each in lesson.stretches if each.zone)]
    where = listed(rooms) if rooms else f"{len(lesson.places):,} place" + "s" * (len(lesson.places) != 1)
    return f"{length} in {where}" if seconds else where


def score_rooms(settings: Settings) -> list[RoomScore]:
    """For each zone, how the engine does on parts of its stays that it was not taught."""
    site, seconds = settings.site, Counter[Area]()
    for stretch in (each for lesson in settings.lessons for each in lesson.stretches if each.zone):
        seconds[_area_of(settings, stretch)] += round(stretch.seconds)
    named: dict[Area, Counter[str]] = defaultdict(Counter)
    for part in range(PARTS if seconds else 0):
        lessons, trials = _split(settings, seconds, part)
        for area, zone in _try(replace(settings, taught=None, lessons=lessons), trials):
            named[area][zone] += 1
    areas = ((zone.name, zone.floor) for zone in site.zones)
    return [_score(area, seconds[area], named[area]) for area in areas]


def _score(area: Area, seconds: float, named: Counter[str]) -> RoomScore:
    if not named:
        advice = "teach it for longer: walk about in it for a minute or two" if seconds else "it has no lesson"
        return RoomScore(*area, seconds, None, advice)
    right = named[area[0]] / named.total()
    rival = max(named.keys() - {area[0]}, key=lambda zone: (named[zone], zone), default="")
    advice = f"it is taken for {listed([rival]) if rival else 'the outside'}: teach it more, or add a sensor to it"
    return RoomScore(*area, seconds, round(right, 2), advice * (right < TOLD_APART))


def _area_of(settings: Settings, stretch: Stretch) -> Area:
    """That of the config's zone, or an empty one if it has none."""
    zone = configured_zone(settings.site, room_named(settings.site, None, stretch.zone or "", stretch.floor))
    return (zone.name, zone.floor) if zone else ("", None)


def _split(
    settings: Settings, seconds: Counter[Area], part: int
) -> tuple[tuple[RoomLesson, ...], list[tuple[Area, Stretch]]]:
    """The lessons without one part of each room's time, and what was taken out."""
    passed: dict[Area, float] = defaultdict(float)
    lessons, trials = [], []
    for lesson in settings.lessons:
        kept = []
        for stretch in lesson.stretches:
            area, snapshots = _area_of(settings, stretch), stretch.snapshots
            if not area[0] or seconds[area] < LEAST_SECONDS:
                kept.append(stretch)
                continue
            edges = (np.array([part, part + 1]) * seconds[area] / PARTS - passed[area]) / stretch.step
            first, end = np.clip(edges, 0, len(snapshots)).astype(int).tolist()
            passed[area] += stretch.seconds
            # A snapshot overlaps its neighbours, so those beside the part teach nothing either.
            rest = snapshots[: max(first - 1, 0)] + snapshots[end + 1 :] if end > first else snapshots
            kept.append(replace(stretch, snapshots=rest))
            every = math.ceil(seconds[area] / PARTS / stretch.step / MOST_TRIED)
            trials.append((area, replace(stretch, snapshots=snapshots[first:end:every])))
        lessons.append(replace(lesson, stretches=kept))
    return tuple(lessons), trials


def _try(settings: Settings, trials: list[tuple[Area, Stretch]]) -> Iterator[tuple[Area, str]]:
    """For each snapshot, its true room and the zone that an engine had named by the next."""
    reports = (
        Report(str(number), list(snapshot), [*map(math.exp, snapshot.values())], k * stretch.step)
        for number, (_, stretch) in enumerate(trials)
        for k, snapshot in enumerate(stretch.snapshots)
        if snapshot
    )
    changes: dict[int, list[Room]] = defaultdict(list)
    for event in drive(Engine(settings), sorted(reports, key=lambda report: report.time or 0.0)):
        if isinstance(event, Room) and event.last_zone is None:
            changes[int(event.target)].append(event)
    for number, own in changes.items():
        area, stretch = trials[number]
        for k in range(len(stretch.snapshots)):
            yield area, next((each for each in reversed(own) if each.time <= k * stretch.step), own[0]).zone
