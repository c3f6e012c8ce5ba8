"""Adds the floor, the zone, and the latitude and longitude to fixes."""

import math

from rangefix.engine.events import Crossing, Fix
from rangefix.engine.settings import Floor, Site
from rangefix.engine.site.geodesy import Projection
from rangefix.engine.site.zones import Zones

DEGREE_DIGITS = 9  # Decimals of latitude and longitude: a tenth of a millimetre.
FLOOR_MARGIN_METRES = 0.3  # How far past its floor a height in 3D must be, so that a target on stairs does not flicker.


class Places:
    """Annotates a site's fixes. It costs nothing on a site with no floors, zones or origin."""

    def __init__(self, site: Site) -> None:
        self._zones: Zones | None = None
        self.reconfigure(site, 0.0)

    def annotate(self, fixes: list[Fix]) -> list[Crossing]:
        """Fill in the fixes, which are in time order for each target, and give the borders they crossed."""
        crossings: list[Crossing] = []
        if self._site.floors:
            for fix in fixes:
                self._set_floor(fix)
        if self._zones:
            for fix in fixes:
                self._zones.update(fix, crossings)
        if self._projection and fixes:
            latitudes, longitudes = self._projection.to_earth([f.x for f in fixes], [f.y for f in fixes])
            degrees = latitudes.round(DEGREE_DIGITS).tolist(), longitudes.round(DEGREE_DIGITS).tolist()
            for fix, latitude, longitude in zip(fixes, *degrees, strict=True):
                if math.isfinite(latitude + longitude):
                    fix.latitude, fix.longitude = latitude, longitude
        return crossings

    def _set_floor(self, fix: Fix) -> None:
        floor = self._floors.get(fix.target)
        margin = FLOOR_MARGIN_METRES if self._site.dimensions == 3 and fix.zone_probability is None else 0.0
        if not (floor and floor.heights[0] - margin <= fix.z < floor.heights[1] + margin):
            floor = self._floors[fix.target] = self._site.floor_at(fix.z) or self._site.floors[0]
        fix.floor = floor.name

    def shift_clock(self, seconds: float) -> None:
        if self._zones:
            self._zones.shift_clock(seconds)

    def forget(self, target: str, time: float) -> list[Crossing]:
        """Drop a lost target, which leaves all its zones."""
        self._floors.pop(target, None)
        return self._zones.forget(target, time) if self._zones else []

    def reconfigure(self, site: Site, time: float) -> list[Crossing]:
        """Take up a changed site. Targets leave the zones that are gone."""
        crossings = self._zones.reconfigure(site, time) if self._zones else []
        self._site = site
        self._floors: dict[str, Floor] = {}
        self._zones = (self._zones or Zones(site)) if site.zones else None
        self._projection = Projection(site.origin) if site.origin else None
        return crossings
