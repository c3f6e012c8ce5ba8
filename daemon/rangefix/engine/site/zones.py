"""Which zones each target is in.

A target crosses a border only once noise cannot explain its being on the other side: either its fixes are
well past the border for a moment, or it stays in one place and their mean, which is far steadier, is a
little past it.
"""

import math
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Literal

from rangefix.engine.events import Crossing, Fix
from rangefix.engine.settings import Point, Site, Zone
from rangefix.engine.site.polygons import Grid, Polygon

# A radius here is a fix's `accuracy`, which is about 2.4 standard deviations along one axis.
FIX_MARGIN_RADII = 1.25  # How far past a border fixes must be: about three standard deviations.
NARROW_MARGIN_RADII = 0.75  # The least margin to enter a zone that is too narrow for the full one.
MEAN_MARGIN_RADII = 0.5  # How far past a border the mean position must be. It is less, since the mean is steadier.
DWELL_SECONDS = 0.5  # How long fixes must stay past the margin, and so two fixes at least.
MEAN_SECONDS = 20.0  # The time constant of the mean position: several times that of a track's errors.
STAY_RADII = 1.5  # A fix farther from the mean, about 3.7 standard deviations, starts a new mean.
STAY_SECONDS = 10.0  # Before a mean counts. Less crosses sooner, on a noisier mean.
MAX_STEP_SECONDS = 5.0  # The most that one fix counts for, so that one after a long gap does not make the mean alone.
MIN_ACCURACY_METRES = 0.1  # People sway by this much, however well they are located.
ACCURACY_SIGMAS = 2.45  # Standard deviations along one axis that match a horizontal `accuracy`: √(−2 ln 0.05).
PROBABILITY_DIGITS = 3  # Of a zone's probability, as in a fix.


class Region:
    """A zone, ready to be queried."""

    def __init__(self, zone: Zone, dimensions: int) -> None:
        self.name, self.floor = zone.name, zone.floor
        self.polygon = Polygon(zone.polygon)
        self._low, self._high = zone.heights
        self._is_flat = dimensions == 2
        # Depths that a target can easily reach: half way to the middle of a square room.
        self._easy_depths = (self.polygon.area / self.polygon.perimeter, (self._high - self._low) / 4)

    def spans(self, z: float, floor: str | None) -> bool:
        return self._low <= z < self._high and self.floor in (None, floor)

    def contains(self, fix: Fix) -> bool:
        return self.spans(fix.z, fix.floor) and self.polygon.contains(fix.x, fix.y)

    def crossing(self, target: str, event: Literal["enter", "leave"], time: float) -> Crossing:
        return Crossing(target, self.name, event, time, self.floor)

    def is_past(
        self, point: Point, entering: bool, accuracies: tuple[float, float], margin: float, least: float
    ) -> bool:
        """Whether a point is `margin` accuracies inside or outside. A narrow zone cuts that, down to `least`."""
        x, y, z = point
        depths = (self.polygon.depth(x, y), math.inf if self._is_flat else min(z - self._low, self._high - z))
        axes = zip(depths, accuracies, self._easy_depths, strict=True)
        if entering:
            return all(depth >= max(min(margin * error, easy), least * error) for depth, error, easy in axes)
        return any(-depth >= margin * error for depth, error, _ in axes)


@dataclass(slots=True)
class TargetState:
    """What is known of one target. Zones are indices into the regions."""

    time: float
    mean: Point
    inside: list[int]
    floor: str | None
    stay_seconds: float = 0.0  # The time over which the mean was taken.
    past_since: dict[int, float] = field(default_factory=dict)  # By zone: since when fixes are past its margin.


class Zones:
    """Follows targets through a site's zones, which may overlap."""

    def __init__(self, site: Site) -> None:
        self._targets: dict[str, TargetState] = {}
        self._lay_out(site)

    def update(self, fix: Fix, crossings: list[Crossing]) -> bool:
        """Set the fix's zone, the smallest that its target is in, and add any crossings to the list.

        Returns whether the target's zones are known yet.
        """
        state = self._targets.get(fix.target)
        is_decided = fix.zone_probability is not None  # The grid filter has put it inside its likeliest zone.
        if is_decided or fix.quality != "ambiguous":  # such a fix may be on the wrong side of the site
            regions = self._regions
            here = [i for i in self._grid.near(fix.x, fix.y) if regions[i].contains(fix)]
            if state is None:
                state = self._targets[fix.target] = TargetState(fix.time, (fix.x, fix.y, fix.z), here, fix.floor)
                crossings += self._crossings(fix.target, here, "enter", fix.time)
            else:
                if not is_decided:
                    _update_mean(state, fix)
                if here != state.inside or state.past_since or fix.floor != state.floor:
                    crossings += self._cross(state, fix, here)
        fix.zone = self._regions[state.inside[0]].name if state and state.inside else ""
        return state is not None

    def probability(self, fix: Fix) -> float:
        """That the zone which `update` gave the fix is right. For a track, it is from the nearest border."""
        if fix.zone_probability is not None:
            return fix.zone_probability
        inside, deviation = self._targets[fix.target].inside, _accuracies(fix)[0] / ACCURACY_SIGMAS
        near = (self._regions[i] for i in inside[:1] or self._grid.near(fix.x, fix.y))
        depths = (region.polygon.depth(fix.x, fix.y) for region in near if inside or region.spans(fix.z, fix.floor))
        depth = max(depths, default=-math.inf)
        return round(NormalDist(0.0, deviation).cdf(depth if inside else -depth), PROBABILITY_DIGITS)

    def forget(self, target: str, time: float) -> list[Crossing]:
        """The target leaves every zone that it is in."""
        state = self._targets.pop(target, None)
        return self._crossings(target, state.inside, "leave", time) if state else []

    def shift_clock(self, seconds: float) -> None:
        for state in self._targets.values():
            state.time += seconds
            state.past_since = {index: since + seconds for index, since in state.past_since.items()}

    def reconfigure(self, site: Site, time: float) -> list[Crossing]:
        """Targets leave the zones that are gone, and stay in those that keep their names."""
        old = self._regions
        self._lay_out(site)
        index = {(region.name, region.floor): i for i, region in enumerate(self._regions)}
        crossings: list[Crossing] = []
        for target, state in self._targets.items():
            held = {(old[i].name, old[i].floor): old[i] for i in state.inside}
            crossings += [region.crossing(target, "leave", time) for key, region in held.items() if key not in index]
            state.inside = sorted(index[key] for key in held if key in index)
            state.past_since = {}
        return crossings

    def _lay_out(self, site: Site) -> None:
        regions = [Region(zone, site.dimensions) for zone in site.zones if is_reachable(zone, site)]
        self._regions = sorted(regions, key=lambda region: region.polygon.area)
        self._grid = Grid([region.polygon for region in self._regions])

    def _cross(self, state: TargetState, fix: Fix, here: list[int]) -> list[Crossing]:
        """Decide on each zone for which the fix and the target's state disagree, and return the crossings."""
        earlier, state.past_since = state.past_since, {}
        changed = set(here).symmetric_difference(state.inside)
        at_once, state.floor = state.floor != fix.floor or fix.zone_probability is not None, fix.floor
        crossed = changed if at_once else self._confirmed(state, fix, here, changed, earlier)
        left, entered = sorted(crossed.difference(here)), sorted(crossed.intersection(here))
        state.inside = sorted(crossed.symmetric_difference(state.inside))
        return [
            *self._crossings(fix.target, left, "leave", fix.time),
            *self._crossings(fix.target, entered, "enter", fix.time),
        ]

    def _confirmed(
        self, state: TargetState, fix: Fix, here: list[int], changed: set[int], earlier: dict[int, float]
    ) -> set[int]:
        """The zones whose borders the target is surely past. `earlier` is `past_since` as of the last fix."""
        point, accuracies, crossed = (fix.x, fix.y, fix.z), _accuracies(fix), set()
        for index in changed:
            region, entering = self._regions[index], index in here
            since = fix.time
            if region.is_past(point, entering, accuracies, FIX_MARGIN_RADII, NARROW_MARGIN_RADII):
                since = state.past_since[index] = min(earlier.get(index, since), since)
            has_stayed = state.stay_seconds >= STAY_SECONDS
            if fix.time - since >= DWELL_SECONDS or (
                has_stayed and region.is_past(state.mean, entering, accuracies, MEAN_MARGIN_RADII, 0)
            ):
                crossed.add(index)
                state.past_since.pop(index, None)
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


def _update_mean(state: TargetState, fix: Fix) -> None:
    """Take the fix into the mean position, or start a new mean if the target has moved."""
    step = min(fix.time - state.time, MAX_STEP_SECONDS)
    state.time = fix.time
    x, y, z = state.mean
    across, up = _accuracies(fix)
    if math.hypot(fix.x - x, fix.y - y) > STAY_RADII * across or abs(fix.z - z) > STAY_RADII * up:
        state.mean, state.stay_seconds = (fix.x, fix.y, fix.z), 0.0
    elif step > 0:
        state.stay_seconds += step
        share = step / min(state.stay_seconds + step, MEAN_SECONDS)
        state.mean = (x + share * (fix.x - x), y + share * (fix.y - y), z + share * (fix.z - z))


def _accuracies(fix: Fix) -> tuple[float, float]:
    """The fix's horizontal and vertical accuracy."""
    variance = max(fix.covariance[8], 0.0) if len(fix.covariance) == 9 else 0.0
    vertical = ACCURACY_SIGMAS * math.sqrt(variance)
    return max(fix.accuracy, MIN_ACCURACY_METRES), max(vertical, MIN_ACCURACY_METRES)
