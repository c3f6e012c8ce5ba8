"""Works out a `Site` with no plan, of which only the room of each sensor is known."""

from collections.abc import Mapping, Sequence

from rangefix.config.layout import FloorSettings, SensorPlace, ZoneSettings
from rangefix.config.validation import Invalid, nearest, subkey
from rangefix.engine.radio.kinds import RSSI_RADIO, is_strength
from rangefix.engine.settings import Floor, Site, Zone
from rangefix.engine.site.plan import STOREY_METRES
from rangefix.engine.site.polygons import Polygon
from rangefix.files.text import shown

MAX_SENSORS = 500
"""The room model's tables grow as the square of their number."""


def resolve_rooms(
    places: Mapping[str, SensorPlace], zones: Sequence[ZoneSettings], floors: Sequence[FloorSettings]
) -> Site:
    """Each sensor is in the zone that it names, or else in the one that is drawn around it. Raises `Invalid`."""
    if len(places) > MAX_SENSORS:
        raise Invalid("sensors", f"a site with no plan holds at most {MAX_SENSORS} sensors")
    if all(floor.heights for floor in floors):
        floors = sorted(floors, key=lambda floor: floor.heights or ())
    levels = {floor.name: level * STOREY_METRES for level, floor in enumerate(floors)}  # Only their order counts.
    rooms = {(zone.name, zone.floor): number for number, zone in enumerate(zones)}
    homes, positions = {}, {}
    for name, place in places.items():
        key = subkey("sensors", name)
        if place.radio and not is_strength(place.radio):
            raise Invalid(key, f"a {place.radio} sensor needs a plan: give every sensor its `x` and `y`")
        floor = floor_of(key, place, zones, floors)
        zone = place.zone or _zone_around(key, place, floor, zones)
        room = (zone, None) if (zone, None) in rooms else (zone, floor)
        homes[name] = rooms.setdefault(room, len(rooms))
        positions[name] = (0.0, 0.0, levels.get(floor or "", 0.0))
    return Site(
        sensors=positions,
        zones=tuple(Zone(name, (), floor=floor) for name, floor in rooms),
        radio=RSSI_RADIO,
        floors=tuple(Floor(name, (z - STOREY_METRES / 2, z + STOREY_METRES / 2), z) for name, z in levels.items()),
        rooms=homes,
    )


def check_floor(key: str, said: str, floor: str | None, names: Sequence[str]) -> None:
    if floor is not None and floor not in names:
        hint = f"the nearest is {shown(nearest(floor, names)[1])}" if names else "add it under [[floors]]"
        raise Invalid(key, f"{said} is on {shown(floor)}, which is no floor: {hint}")


def floor_of(
    key: str, place: SensorPlace, zones: Sequence[ZoneSettings], floors: Sequence[FloorSettings]
) -> str | None:
    """The one that it names, or else the only one that its zone or its height allows."""
    names = [floor.name for floor in floors]
    check_floor(key, "it", place.floor, names)
    if place.floor is not None or not floors:
        return place.floor
    by_zone = [zone.floor for zone in zones if zone.name == place.zone and zone.floor]
    spans = {floor.name: floor.heights for floor in floors if floor.heights}
    by_height = [name for name, (low, high) in spans.items() if place.z is not None and low <= place.z < high]
    for allowed in (names, by_zone, by_height):
        if len(allowed) == 1:
            return allowed[0]
    raise Invalid(key, f"say which floor it is on, as in `floor = {shown(names[0])}`")


def _zone_around(key: str, place: SensorPlace, floor: str | None, zones: Sequence[ZoneSettings]) -> str:
    drawn = [(Polygon(zone.polygon), zone.name) for zone in zones if zone.polygon and zone.floor in (None, floor)]
    if place.x is not None and place.y is not None:
        around = [(polygon.area, name) for polygon, name in drawn if polygon.contains(place.x, place.y)]
        if around:
            return min(around)[1]
    raise Invalid(key, "give it a `zone`, which every sensor needs until the plan is complete")
