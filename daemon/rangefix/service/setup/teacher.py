"""The lessons of the site's map, as the page adds and drops them."""

import time
from collections import deque
from collections.abc import Iterable
from pathlib import Path

from msgspec import Struct, structs

from rangefix.config import Config
from rangefix.config.taught import Lesson, write_lessons
from rangefix.engine.reports import Report
from rangefix.engine.rooms.numbering import configured_zone, floor_of, room_named, zone_count
from rangefix.errors import InputError
from rangefix.files.atomic import free_path
from rangefix.files.text import shown
from rangefix.study.lessons import open_map
from rangefix.study.teaching import correction_of
from rangefix.wire.targets import Roster

CORRECTED_SECONDS = 20.0
"""Before a correction, for which the device is taken to have been in that room."""
MOST_RECENT = 20_000
"""Reports that are kept for a correction: those of a few dozen devices."""


class Correction(Struct, frozen=True):
    """A device is in this room, and has been for a while."""

    device: str
    room: str
    floor: str | None = None


class Teacher:
    """Changes go to a new file, so that the map of the saved config stays as it is until the next save."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        """Of the map, if it has been changed here."""
        self.changes = 0
        self._is_saved = False
        self._recent: deque[tuple[Report, float]] = deque(maxlen=MOST_RECENT)

    def take(self, report: Report, now: float) -> None:
        self._recent.append((report, now))

    def recent(self, device: str, now: float) -> list[tuple[Report, float]]:
        return [each for each in self._recent if each[0].target == device and now - each[1] <= CORRECTED_SECONDS]

    def note_saved(self) -> None:
        self._is_saved = True

    def add(self, config: Config, lesson: Lesson) -> None:
        self._write(config, [*lessons_in(config), lesson])

    def drop(self, config: Config, index: int, name: str) -> None:
        lessons = lessons_in(config)
        if not (0 <= index < len(lessons) and lessons[index].name == name):
            raise InputError("the lessons were changed on another page")
        self._write(config, lessons[:index] + lessons[index + 1 :])

    def _write(self, config: Config, lessons: list[Lesson]) -> None:
        path = self.path
        if path is None or self._is_saved:
            path = free_path(config.path.with_name(time.strftime("map-%Y%m%d-%H%M%S.json")))
        write_lessons(path, lessons)
        self.path, self.changes, self._is_saved = path, self.changes + 1, False


def lessons_in(config: Config) -> list[Lesson]:
    return open_map(path) if (path := config.engine.calibration.map) else []


def corrected(config: Config, correction: Correction, recent: Iterable[tuple[Report, float]]) -> Lesson:
    """Raises `InputError`."""
    site = config.engine.site
    room = room_named(site, None, correction.room, correction.floor)
    if (zone := configured_zone(site, room)) is None:
        raise InputError(f"there is no room {shown(correction.room)}")
    name = Roster(config.targets).name_of(correction.device) or correction.device
    reports = [structs.replace(each.by_arrival(arrival), target=name) for each, arrival in recent]
    if not reports:
        raise InputError(f"that device has not been heard in the last {CORRECTED_SECONDS:g} s")
    height = site.floors[floor_of(zone_count(site), room)].target_height if site.floors else 0.0
    return correction_of(config, reports, site.zones.index(zone), height)
