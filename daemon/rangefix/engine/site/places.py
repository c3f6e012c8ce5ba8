"""Adds the floor, the zone, and the latitude and longitude to fixes, and tells of changes of zone and room."""

import math

from msgspec.structs import replace

from rangefix.engine.events import Crossing, Fix, Room
from rangefix.engine.settings import Floor, Site
from rangefix.engine.site.geodesy import Projection
from rangefix.engine.site.rooms import RoomChanges
from rangefix.engine.site.zones import Zones

DEGREE_DIGITS = 9  # Decimals of latitude and longitude: a tenth of a millimetre.
FLOOR_MARGIN_METRES = 0.3  # How far past its floor a height in 3D must be, so that a target on stairs does not flicker.


class Places:
    """Annotates a site's fixes. It costs nothing on a site with no floors, zones or origin."""

    def __init__(self, site: Site) -> None:
        self._zones: Zones | None = None
        self._rooms = RoomChanges(not site.has_plan)
        self.reconfigure(site, 0.0)

    def annotate(self, fixes: list[Fix]) -> list[Crossing | Room]:
        """Fill in the fixes, which are in time order for each target, and give the changes of zone and room."""
        crossings: list[Crossing] = []
        rooms: list[Crossing | Room] = []
        if self._site.floors:
            for fix in fixes:
                self._set_floor(fix)
        if self._zones:
            for fix in fixes:
                if self._zones.update(fix, crossings) and self._rooms.is_new(fix.target, fix.zone or "", fix.floor):
                    probability = self._zones.probability(fix)
                    rooms += self._rooms.enter(Room(fix.target, fix.time, fix.zone or "", probability, fix.floor))
        if self._projection and fixes:
            latitudes, longitudes = self._projection.to_earth([f.x for f in fixes], [f.y for f in fixes])
            degrees = latitudes.round(DEGREE_DIGITS).tolist(), longitudes.round(DEGREE_DIGITS).tolist()
            for fix, latitude, longitude in zip(fixes, *degrees, strict=True):
                if math.isfinite(latitude + longitude):
                    fix.latitude, fix.longitude = latitude, longitude
        return [*crossings, *rooms]

    def changes(self, rooms: list[Room]) -> list[Crossing | Room]:
        """With no plan: those of the room model's answers that are changes, with their crossings."""
        news = (room for room in rooms if self._rooms.is_new(room.target, room.zone, room.floor))
        return [event for room in news for event in self._rooms.enter(room)]

    def rooms(self) -> list[Room]:
        """The last change of each target that is not lost."""
        return list(self._rooms.rooms.values())

    def _set_floor(self, fix: Fix) -> None:
        floor = self._floors.get(fix.target)
        margin = FLOOR_MARGIN_METRES if self._site.dimensions == 3 and fix.zone_probability is None else 0.0
        if not (floor and floor.heights[0] - margin <= fix.z < floor.heights[1] + margin):
            floor = self._floors[fix.target] = self._site.floor_at(fix.z) or self._site.floors[0]
        fix.floor = floor.name

    def shift_clock(self, seconds: float) -> None:
        if self._zones:
            self._zones.shift_clock(seconds)

    def forget(self, target: str, time: float, last_seen: float | None = None) -> list[Crossing | Room]:
        """Drop a lost target, which leaves all its zones."""
        self._floors.pop(target, None)
        crossings = self._zones.forget(target, time) if self._zones else []
        return [*crossings, *self._rooms.forget(target, time, last_seen)]

    def reconfigure(self, site: Site, time: float) -> list[Crossing | Room]:
        """Take up a changed site. Targets leave the zones that are gone."""
        drawn = site if site.has_plan else replace(site, zones=())
        events: list[Crossing | Room] = [*self._zones.reconfigure(drawn, time)] if self._zones else []
        had_plan = not self._rooms.crosses
        kept = {(zone.name, zone.floor) for zone in site.zones if site.has_plan == had_plan}
        for room in self.rooms():
            if not (kept & {(room.zone, room.floor), (room.zone, None)} or (kept and not room.zone)):
                events += self._rooms.forget(room.target, time)
        self._rooms.crosses = not site.has_plan
        self._site = site
        self._floors: dict[str, Floor] = {}
        self._zones = (self._zones or Zones(site)) if drawn.zones else None
        self._projection = Projection(site.origin) if site.origin else None
        return events
