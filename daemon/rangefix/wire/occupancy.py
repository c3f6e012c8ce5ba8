"""Who is in a room, on a floor, or anywhere on the site."""

from collections import Counter
from typing import Annotated, NamedTuple

from msgspec import Meta, Struct

from rangefix.engine.settings import Site
from rangefix.wire.topics import escape

MAX_WHO = 100


class Occupancy(Struct, frozen=True, omit_defaults=True):
    """Who is in a room, on a floor, or anywhere on the site."""

    time: float
    occupied: bool
    count: Annotated[int, Meta(description="A person counts once, however many devices they have.")]
    who: Annotated[list[str], Meta(description=f"People and other targets, sorted; at most {MAX_WHO}.")]
    zone: Annotated[str | None, Meta(description="For a room.")] = None
    floor: Annotated[str | None, Meta(description="For a floor, and for a room that is on one.")] = None


class Space(NamedTuple):
    """A zone, or with no zone a floor, or with neither the whole site."""

    zone: str | None = None
    floor: str | None = None


SITE = Space()


def spaces_of(site: Site) -> dict[Space, str]:
    """Each with its topic under `occupancy/`. A zone's names its floor only if another floor has one of that name."""
    if not site.zones:
        return {}
    uses = Counter(zone.name for zone in site.zones)
    spaces = {SITE: "site"} | {Space(None, floor.name): f"floors/{escape(floor.name)}" for floor in site.floors}
    for zone in site.zones:
        floor = f"/{escape(zone.floor)}" if zone.floor and uses[zone.name] > 1 else ""
        spaces[Space(zone.name, zone.floor)] = f"zones/{escape(zone.name)}{floor}"
    return spaces
