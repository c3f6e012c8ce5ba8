"""Judges a site's sensor geometry."""

from collections.abc import Iterator

import numpy as np
import scipy
from msgspec.structs import replace

from rangefix.config.site import listed
from rangefix.engine.measurement.ranging import predict_many
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.settings import Floor, Site
from rangefix.files.text import shown
from rangefix.solve.geometry import FLAT_LAYOUT, NO_GEOMETRY, extent, is_level, shape
from rangefix.solve.records import Floats, Integers

HEARD_AT_ONCE = 16  # On a large site, the nearest this many sensors stand for those in reach.
POOR_DILUTION = 5.0
POOR_SHARE = 0.1
"""Geometry is weak if this share of the site has a worse dilution than that."""
RADIUS_95 = 1.73
"""Of a round error, over its root mean square."""
DEGREES_EXTENT = 0.2
"""A site that is smaller than this, yet far from its origin, is in degrees: 0.2° is over 20 km."""
LINE = 0.05
"""Sensors are in a line if they are this thin for their length."""
BELOW_CEILING = 1.5


def is_by_strength(site: Site) -> bool:
    return all(is_strength(site.radio_of(name)) for name in site.sensors)


def is_enough(site: Site) -> bool:
    return is_by_strength(site) or _places(site) > site.dimensions


def shortage(site: Site) -> str:
    need = f"{site.dimensions}D needs {site.dimensions + 1} at distinct positions"
    return f"too few sensors: {need}, and there are {_places(site)}"


def _places(site: Site) -> int:
    return len(np.unique(positions(site), axis=0))


def findings(site: Site) -> Iterator[str]:
    """What is weak about a layout that has enough sensors. Signal strength needs no geometry to tell a room."""
    if not site.has_plan:
        return
    sensors = positions(site)
    flat = sensors[:, :2]
    if extent(flat) < DEGREES_EXTENT and 1 < np.abs(flat).max() <= 180:
        yield (
            "the positions look like latitude and longitude, but x and y are metres: write each sensor as "
            "{ latitude = ..., longitude = ... } and set site.origin"
        )
        return
    _, groups, counts = np.unique(sensors, axis=0, return_inverse=True, return_counts=True)
    if twins := [name for name, group in zip(site.sensors, groups.ravel(), strict=True) if counts[group] > 1]:
        yield f"sensors at the same position count as one for geometry: {listed(twins)}"
    for floor in site.floors:
        if not on_floor(site, floor).sensors:
            low, high = floor.heights
            yield f"floor {shown(floor.name)} has no sensor; one on it would have a z from {low:g} to {high:g}"
    if not is_by_strength(site):
        yield from _ranging_findings(site)


def _ranging_findings(site: Site) -> Iterator[str]:
    sensors, n, places = positions(site), site.dimensions, _places(site)
    flat = sensors[:, :2]
    if places == n + 1:
        yield f"with {n + 1} sensors a wrong range cannot be caught, so every fix is degraded: add one, or better two"
    elif places == n + 2:
        yield f"with {n + 2} sensors a fault is seen, but cannot always be pinned on one of them: add a sensor"
    widths, axes = shape(sensors[:, :n])
    if widths[n - 2] < LINE * widths[n - 1] and not (n == 2 and _bounds_decide(site, flat, axes[0])):
        yield "the sensors are in a line, so fixes are ambiguous: move one off it, or set site.bounds to one side"
    elif n == 3 and is_level(sensors):
        yield f"the sensors are in one plane, so height is weak, and targets are taken to be {site.side} it (site.side)"
    elif n == 3 and widths[0] < FLAT_LAYOUT * widths[1] and not _bounds_decide(site, sensors, axes[0]):
        yield "the sensors are on one wall, so fixes are ambiguous: move one off it, or set site.bounds to one side"
    for floor in site.floors or (None,):
        poor = float(np.mean(survey(serving(site, floor), 25)[2] > POOR_DILUTION))
        if poor > POOR_SHARE:
            where = f"floor {shown(floor.name)}" if floor else "the site"
            yield f"weak geometry: in {poor:.0%} of {where} a fix errs over {POOR_DILUTION:g} times as much as a range"


def on_floor(site: Site, floor: Floor) -> Site:
    """The sensors and zones of one floor, as a site of their own."""
    sensors = {name: place for name, place in site.sensors.items() if site.floor_at(place[2]) == floor}
    zones = tuple(zone for zone in site.zones if zone.floor in (None, floor.name))
    return replace(site, sensors=sensors, zones=zones, target_height=floor.target_height, floors=(floor,))


def serving(site: Site, floor: Floor | None) -> Site:
    """What a fix on this floor rests on: its own sensors if they are enough, else those of all floors."""
    if floor is None:
        return site
    part = on_floor(site, floor)
    return part if len(part.sensors) > site.dimensions else replace(part, sensors=site.sensors)


def positions(site: Site) -> Floats:
    return np.array(list(site.sensors.values()), dtype=float)


def survey(site: Site, cells: int, margin: float = 0.0) -> tuple[Floats, Floats, Floats]:
    """A grid's x and y, and the dilution of precision at its points. It covers the bounds, or else the sensors."""
    sensors = positions(site)
    low, high = sensors.min(axis=0), sensors.max(axis=0)
    thin = np.maximum(0.25 * extent(sensors) - (high - low), 0.0) / 2
    thin[2] = 0.0
    low, high = low - thin, high + thin
    height = site.target_height
    if site.dimensions == 3:
        height = float(sensors[:, 2].mean()) + is_level(sensors) * BELOW_CEILING * (-1 if site.side == "below" else 1)
    if site.bounds:
        low, high = (
            np.where(np.isfinite(given), given, own) for given, own in zip(site.bounds, (low, high), strict=True)
        )
    pad = margin * (high - low)
    xs, ys = np.meshgrid(*(np.linspace(low[axis] - pad[axis], high[axis] + pad[axis], cells) for axis in (0, 1)))
    points = np.stack([xs.ravel(), ys.ravel(), np.full(xs.size, height)], axis=1)
    return xs, ys, _dilution(sensors, points, site.dimensions).reshape(xs.shape)


def nearest_sensors(sensors: Floats, points: Floats) -> Integers:
    """For each point, the rows of those that are taken to hear a target there."""
    rows: Integers = scipy.spatial.KDTree(sensors).query(points, range(1, min(len(sensors), HEARD_AT_ONCE) + 1))[1]
    return rows


def _dilution(sensors: Floats, points: Floats, dimensions: int) -> Floats:
    """At each point, the horizontal error of a fix over the error of one range."""
    jacobians = predict_many(sensors[nearest_sensors(sensors, points)], points[:, None])[1][..., :dimensions]
    covariances = np.linalg.inv(jacobians.swapaxes(1, 2) @ jacobians + NO_GEOMETRY * np.eye(dimensions))
    dilutions: Floats = np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1])
    return dilutions


def _bounds_decide(site: Site, sensors: Floats, normal: Floats) -> bool:
    """Whether the bounds lie to one side of the sensors' line or plane."""
    if site.bounds is None:
        return False
    leans = np.abs(normal) > LINE
    offsets = (np.array(site.bounds)[:, : len(normal)] - sensors.mean(axis=0))[:, leans] * normal[leans]
    slack = LINE * extent(sensors)
    return bool(offsets.min(axis=0).sum() > -slack or offsets.max(axis=0).sum() < slack)
