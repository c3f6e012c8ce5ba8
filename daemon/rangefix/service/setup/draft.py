"""The part of a config that the page edits. These shapes are private to the files in web/setup/."""

import glob
from collections.abc import Iterator
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from rangefix.config.http import Corners
from rangefix.config.layout import MAX_CORNERS, MAX_FLOORS, MAX_SENSORS, MAX_ZONES, Metres, SensorPlace
from rangefix.config.loader import Document
from rangefix.config.site import resolve_site
from rangefix.config.sources import TargetRules
from rangefix.config.validation import Invalid
from rangefix.engine.settings import RadioName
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


class Room(Struct, frozen=True):
    name: str
    floor: str | None
    polygon: Annotated[tuple[tuple[Metres, Metres], ...], Meta(max_length=MAX_CORNERS)]
    entry: Entry = None


class Draft(Struct, frozen=True, forbid_unknown_fields=True):
    floors: Annotated[tuple[Storey, ...], Meta(max_length=MAX_FLOORS)] = ()
    plan: Plan | None = None
    """For every floor with none of its own."""
    sensors: Annotated[tuple[Sensor, ...], Meta(max_length=MAX_SENSORS)] = ()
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
    return Draft(
        floors=tuple(
            Storey(each.name, each.heights, plans.get(each.name), at) for at, each in enumerate(document.floors)
        ),
        plan=shared or None,
        sensors=tuple(_sensors(document)),
        rooms=tuple(Room(each.name, each.floor, each.polygon, at) for at, each in enumerate(document.zones)),
        formats=tuple(dict.fromkeys(source.format for source in document.sources if source.format)),
        targets=document.targets,
        homeassistant=document.homeassistant.enabled,
    )


def _sensors(document: Document) -> Iterator[Sensor]:
    if not (document.sensors or document.site.sensors_file):
        return
    try:
        site = resolve_site(document.site, document.sensors, (), lambda _: None)
    except Invalid as error:
        raise InputError(str(error)) from None
    level = {
        canonical(name)
        for name, entry in document.sensors.items()
        if (entry.z is None if isinstance(entry, SensorPlace) else len(entry) == 2)
    }
    for name, (x, y, z) in site.sensors.items():
        yield Sensor(name, x, y, None if name in level else z, site.radios.get(name))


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
