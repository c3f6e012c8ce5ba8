"""The part of a config that the page edits. These shapes are private to the files in web/setup/."""

import glob
from collections.abc import Iterator
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from rangefix.config.http import Corners
from rangefix.config.layout import MAX_CORNERS, MAX_FLOORS, MAX_SENSORS, MAX_ZONES, Metres, SensorPlace
from rangefix.config.loader import Document
from rangefix.config.rooms import floor_of
from rangefix.config.site import CARRIED_HEIGHT, resolve_site
from rangefix.config.sources import TargetRules
from rangefix.config.validation import Invalid, subkey
from rangefix.engine.settings import RadioName
from rangefix.engine.site.plan import STOREY_METRES
from rangefix.errors import InputError
from rangefix.files.text import canonical
from rangefix.service.setup.pictures import Pictures
from rangefix.wire.targets import Roster

Entry = Annotated[int, Meta(ge=0)] | None
"""Which table of the file a floor or room came from, so that its comments and other keys stay. None if it is new."""


class Plan(Struct, frozen=True):
    picture: str
    bounds: Corners


class Storey(Struct, frozen=True):
    name: str
    heights: tuple[Metres, Metres]
    plan: Plan | None = None
    entry: Entry = None


class Sensor(Struct, frozen=True):
    name: str
    x: Metres
    y: Metres
    z: Metres | None
    radio: RadioName | None = None


class Home(Struct, frozen=True):
    """The room that a sensor is said to be in. It may have a place too."""

    name: str
    zone: str
    floor: str | None


class Room(Struct, frozen=True):
    """With no corners until it is drawn."""

    name: str
    floor: str | None
    polygon: Annotated[tuple[tuple[Metres, Metres], ...], Meta(max_length=MAX_CORNERS)]
    entry: Entry = None


class Draft(Struct, frozen=True, forbid_unknown_fields=True):
    floors: Annotated[tuple[Storey, ...], Meta(max_length=MAX_FLOORS)] = ()
    plan: Plan | None = None
    """For every floor with none of its own."""
    sensors: Annotated[tuple[Sensor, ...], Meta(max_length=MAX_SENSORS)] = ()
    homes: Annotated[tuple[Home, ...], Meta(max_length=MAX_SENSORS)] = ()
    rooms: Annotated[tuple[Room, ...], Meta(max_length=MAX_ZONES)] = ()
    formats: tuple[str, ...] = ()
    """Of the sources that are presets."""
    targets: TargetRules = field(default_factory=TargetRules)
    homeassistant: bool = False

    @property
    def pictures(self) -> set[str]:
        return {plan.picture for plan in (self.plan, *(floor.plan for floor in self.floors)) if plan}


def draft_of(document: Document, pictures: Pictures) -> Draft:
    """Raises `InputError` if the sensors' file or a picture cannot be read."""
    http = document.http
    plans = {plan.floor: Plan(pictures.read(plan.file), plan.bounds) for plan in http.floor_plans}
    shared = http.floor_plan and http.floor_plan_bounds and Plan(pictures.read(http.floor_plan), http.floor_plan_bounds)
    floors = tuple(
        Storey(each.name, each.heights or _usual_heights(at), plans.get(each.name), at)
        for at, each in enumerate(document.floors)
    )
    rooms = [Room(each.name, each.floor, each.polygon or (), at) for at, each in enumerate(document.zones)]
    try:
        sensors, homes = tuple(_sensors(document)), tuple(_homes(document))
    except Invalid as error:
        raise InputError(str(error)) from None
    listed = {(room.name, room.floor) for room in rooms}
    named = dict.fromkeys((home.zone, home.floor) for home in homes)
    rooms += [Room(zone, floor, ()) for zone, floor in named if not listed & {(zone, floor), (zone, None)}]
    return Draft(
        floors=floors,
        plan=shared or None,
        sensors=sensors,
        homes=homes,
        rooms=tuple(rooms),
        formats=tuple(dict.fromkeys(source.format for source in document.sources if source.format)),
        targets=document.targets,
        homeassistant=document.homeassistant.enabled,
    )


def _usual_heights(level: int) -> tuple[float, float]:
    return round(level * STOREY_METRES, 2), round((level + 1) * STOREY_METRES, 2)


def _sensors(document: Document) -> Iterator[Sensor]:
    """Those that have a place."""
    given = {name: entry for name, entry in document.sensors.items() if isinstance(entry, list) or entry.is_placed}
    if not (given or document.site.sensors_file):
        return
    bases = {floor.name: (floor.heights or _usual_heights(at))[0] for at, floor in enumerate(document.floors)}
    tables = {name: entry for name, entry in given.items() if isinstance(entry, SensorPlace)}
    for name, entry in tables.items():
        z = bases[entry.floor] + CARRIED_HEIGHT if entry.z is None and entry.floor in bases else entry.z
        given[name] = replace(entry, z=z, zone=None, floor=None)
    site = resolve_site(document.site, given, (), lambda _: None)
    level = {
        canonical(name)
        for name, entry in given.items()
        if (entry.z is None if isinstance(entry, SensorPlace) else len(entry) == 2)
    }
    for name, (x, y, z) in site.sensors.items():
        yield Sensor(name, x, y, None if name in level else z, site.radios.get(name))


def _homes(document: Document) -> Iterator[Home]:
    for name, entry in document.sensors.items():
        if isinstance(entry, SensorPlace) and entry.zone:
            yield Home(name, entry.zone, floor_of(subkey("sensors", name), entry, document.zones, document.floors))


class Choice(Struct, frozen=True):
    """A tick or a name in the list of devices."""

    device: str
    action: Literal["follow", "drop"]
    name: str = ""


def chosen(rules: TargetRules, choice: Choice) -> TargetRules:
    """The rules with one device followed or dropped. Patterns that also match other devices are left alone."""
    pattern = glob.escape(choice.device)

    def others(patterns: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(each for each in patterns if each.casefold() != pattern.casefold())

    names = {each: rules.names[each] for each in others(tuple(rules.names))}
    rest = TargetRules(others(rules.include), others(rules.exclude), names)
    if choice.action == "drop":
        return replace(rest, exclude=(*rest.exclude, pattern)) if is_asked_for(Roster(rest), choice.device) else rest
    include = rules.include if pattern in rules.include else (*rest.include, pattern)
    return TargetRules(include, rest.exclude, ({pattern: choice.name} if choice.name else {}) | names)


def is_asked_for(roster: Roster, device: str) -> bool:
    name = roster.name_of(device)
    return name is not None and roster.asks_for(name)
