"""Which zones each target is in.

A target crosses a border only once noise cannot explain its being on the other side: either its fixes are
well past the border for a moment, or it stays in one place and their mean, which is far steadier, is a
little past it.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

from rangefix.engine.events import Crossing, Fix
from rangefix.engine.settings import Point, Site, Zone
from rangefix.engine.site.polygons import Grid, Polygon

# Margins are in units of a fix's accuracy, which is about 2.4 standard deviations along one axis.
FIX_MARGIN = 1.25
NARROW_FIX_MARGIN = 0.75  # the least to enter a zone with no room for the full margin
MEAN_MARGIN = 0.5
DWELL = 0.5  # seconds, and so two fixes at least
MEAN_SECONDS = 20.0  # time constant of the mean position: several times that of a track's errors
STAY_RADIUS = 1.5  # accuracies; a fix farther from the mean starts a new one
STAY_SECONDS = 10.0  # before a mean counts
MAX_STEP = 5.0  # seconds that one fix may stand for, however long the gap before it
LEAST_ACCURACY = 0.1  # metres; people sway by this much, however well they are located
VERTICAL_ACCURACY = 2.45  # standard deviations of z that match a horizontal `accuracy`


class Region:
    """A zone, ready to be queried."""

    def __init__(self, zone: Zone, dimensions: int) -> None:
        self.name, self.floor = zone.name, zone.floor
        self.polygon = Polygon(zone.polygon)
        self._low, self._high = zone.heights
        self._is_flat = dimensions == 2
        # Depths that a target can easily reach: half way to the middle of a square room.
        self._room = (self.polygon.area / self.polygon.perimeter, (self._high - self._low) / 4)

    def spans(self, z: float, floor: str | None) -> bool:
        return self._low <= z < self._high and self.floor in (None, floor)

    def contains(self, fix: Fix) -> bool:
        return self.spans(fix.z, fix.floor) and self.polygon.contains(fix.x, fix.y)

    def crossing(self, target: str, event: Literal["enter", "leave"], time: float) -> Crossing:
        return Crossing(target, self.name, event, time, self.floor)

    def is_past(
        self, point: Point, entering: bool, accuracies: tuple[float, float], margin: float, least: float
    ) -> bool:
        """Whether a point is `margin` accuracies inside or outside. Lack of room cuts that to `least`."""
        x, y, z = point
        depths = (self.polygon.depth(x, y), math.inf if self._is_flat else min(z - self._low, self._high - z))
        axes = zip(depths, accuracies, self._room, strict=True)
        if entering:
            return all(depth >= max(min(margin * error, room), least * error) for depth, error, room in axes)
        return any(-depth >= margin * error for depth, error, _ in axes)


@dataclass(slots=True)
class Visitor:
    """What is known of one target. Zones are indices into the regions."""

    time: float
    mean: Point
    inside: list[int]
    floor: str | None
    stay: float = 0.0
    """The seconds that the mean rests on."""
    past_since: dict[int, float] = field(default_factory=dict)


class Zones:
    """Follows targets through a site's zones, which may overlap."""

    def __init__(self, site: Site) -> None:
        self._visitors: dict[str, Visitor] = {}
        self._lay_out(site)

    def update(self, fix: Fix, crossings: list[Crossing]) -> None:
        """Set the fix's zone, the smallest that its target is in, and add any crossings to the list."""
        visitor = self._visitors.get(fix.target)
        is_decided = fix.zone_probability is not None  # The grid filter has put it inside its likeliest zone.
        if is_decided or fix.quality != "ambiguous":  # such a fix may be on the wrong side of the site
            regions = self._regions
            here = [i for i in self._grid.near(fix.x, fix.y) if regions[i].contains(fix)]
            if visitor is None:
                visitor = self._visitors[fix.target] = Visitor(fix.time, (fix.x, fix.y, fix.z), here, fix.floor)
                crossings += self._crossings(fix.target, here, "enter", fix.time)
            else:
                if not is_decided:
                    _follow(visitor, fix)
                if here != visitor.inside or visitor.past_since or fix.floor != visitor.floor:
                    crossings += self._cross(visitor, fix, here)
        fix.zone = self._regions[visitor.inside[0]].name if visitor and visitor.inside else ""

    def forget(self, target: str, time: float) -> list[Crossing]:
        """The target leaves every zone that it is in."""
        visitor = self._visitors.pop(target, None)
        return self._crossings(target, visitor.inside, "leave", time) if visitor else []

    def shift_clock(self, seconds: float) -> None:
        for visitor in self._visitors.values():
            visitor.time += seconds
            visitor.past_since = {index: since + seconds for index, since in visitor.past_since.items()}

    def reconfigure(self, site: Site, time: float) -> list[Crossing]:
        """Targets leave the zones that are gone, and stay in those that keep their names."""
        old = self._regions
        self._lay_out(site)
        index = {(region.name, region.floor): i for i, region in enumerate(self._regions)}
        crossings: list[Crossing] = []
        for target, visitor in self._visitors.items():
            held = {(old[i].name, old[i].floor): old[i] for i in visitor.inside}
            crossings += [region.crossing(target, "leave", time) for key, region in held.items() if key not in index]
            visitor.inside = sorted(index[key] for key in held if key in index)
            visitor.past_since = {}
        return crossings

    def _lay_out(self, site: Site) -> None:
        regions = [Region(zone, site.dimensions) for zone in site.zones if is_reachable(zone, site)]
        self._regions = sorted(regions, key=lambda region: region.polygon.area)
        self._grid = Grid([region.polygon for region in self._regions])

    def _cross(self, visitor: Visitor, fix: Fix, here: list[int]) -> list[Crossing]:
        """Weigh each zone on which the fix and the target's state disagree."""
        earlier, visitor.past_since = visitor.past_since, {}
        disputed = set(here).symmetric_difference(visitor.inside)
        at_once, visitor.floor = visitor.floor != fix.floor or fix.zone_probability is not None, fix.floor
        crossed = disputed if at_once else self._confirmed(visitor, fix, here, disputed, earlier)
        left, entered = sorted(crossed.difference(here)), sorted(crossed.intersection(here))
        visitor.inside = sorted(crossed.symmetric_difference(visitor.inside))
        return [
            *self._crossings(fix.target, left, "leave", fix.time),
            *self._crossings(fix.target, entered, "enter", fix.time),
        ]

    def _confirmed(
        self, visitor: Visitor, fix: Fix, here: list[int], disputed: set[int], earlier: dict[int, float]
    ) -> set[int]:
        """The zones whose borders the target is surely past. `earlier` has since when it was, as of the last fix."""
        point, accuracies, crossed = (fix.x, fix.y, fix.z), _accuracies(fix), set()
        for index in disputed:
            region, entering = self._regions[index], index in here
            since = fix.time
            if region.is_past(point, entering, accuracies, FIX_MARGIN, NARROW_FIX_MARGIN):
                since = visitor.past_since[index] = min(earlier.get(index, since), since)
            has_stayed = visitor.stay >= STAY_SECONDS
            if fix.time - since >= DWELL or (
                has_stayed and region.is_past(visitor.mean, entering, accuracies, MEAN_MARGIN, 0)
            ):
                crossed.add(index)
                visitor.past_since.pop(index, None)
        return crossed

    def _crossings(
        self, target: str, indices: list[int], event: Literal["enter", "leave"], time: float
    ) -> list[Crossing]:
        """Nested zones are entered from the outside in, and left from the inside out."""
        order = indices if event == "leave" else reversed(indices)
        return [self._regions[index].crossing(target, event, time) for index in order]


def is_reachable(zone: Zone, site: Site) -> bool:
    """In 2D every target is at the height of its floor, which a zone may leave out."""
    levels = [floor.target_height for floor in site.floors if zone.floor in (None, floor.name)] or [site.target_height]
    return site.dimensions == 3 or any(zone.heights[0] <= z < zone.heights[1] for z in levels)


def _follow(visitor: Visitor, fix: Fix) -> None:
    """Take the fix into the mean position, or start a new mean if the target has moved."""
    step = min(fix.time - visitor.time, MAX_STEP)
    visitor.time = fix.time
    x, y, z = visitor.mean
    across, up = _accuracies(fix)
    if math.hypot(fix.x - x, fix.y - y) > STAY_RADIUS * across or abs(fix.z - z) > STAY_RADIUS * up:
        visitor.mean, visitor.stay = (fix.x, fix.y, fix.z), 0.0
    elif step > 0:
        visitor.stay += step
        share = step / min(visitor.stay + step, MEAN_SECONDS)
        visitor.mean = (x + share * (fix.x - x), y + share * (fix.y - y), z + share * (fix.z - z))


def _accuracies(fix: Fix) -> tuple[float, float]:
    """Horizontal and vertical."""
    variance = max(fix.covariance[8], 0.0) if len(fix.covariance) == 9 else 0.0
    return max(fix.accuracy, LEAST_ACCURACY), max(VERTICAL_ACCURACY * math.sqrt(variance), LEAST_ACCURACY)
