"""The accuracy to expect across one floor, and where one more sensor would help most.

It is the Cramér-Rao bound for one round of ranges. Walls make things worse, and tracking makes them better.
"""

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from rangefix.engine.measurement.ranging import predict_many
from rangefix.engine.radio.kinds import PROFILES, is_strength
from rangefix.engine.settings import Floor, Site
from rangefix.engine.site.polygons import Polygon
from rangefix.solve.records import Floats
from rangefix.study.layout import RADIUS_95, nearest_sensors

ASSUMED_RADIO = "uwb"
"""Of sensors whose radio the config does not give."""
BLE_SHARE = 0.45
"""A range from signal strength errs by this share of the distance: walls and bodies shadow it."""
BLE_NEAR = 2.0
"""Metres. Nearer than this, the body and the device's tilt keep the error from shrinking further."""
CELLS = 48
"""Along the longer side."""
CANDIDATES = 250
"""Places that are tried for a further sensor."""
LEAST_SPAN = 2.0
MOST_OUTLINES = 200
"""With more zones on a floor than this, its whole box is judged."""


class Coverage(Struct, frozen=True):
    """A grid of square cells, in rows from the lowest y."""

    corner: tuple[float, float]
    cell: float
    radii: Floats
    """95% radii in metres; NaN outside the floor's zones."""
    best: tuple[float, float]
    gain: float
    """The share by which a sensor at `best` would shrink the root mean square radius."""

    @property
    def typical(self) -> float:
        return float(np.nanmedian(self.radii))


def coverage(site: Site, sigma: float | None, floor: Floor | None) -> Coverage:
    """Over the floor's zones, or else the box around the sensors."""
    sensors, height = np.array(list(site.sensors.values())), floor.target_height if floor else site.target_height
    outlines = [zone.polygon for zone in site.zones if floor is None or zone.floor in (None, floor.name)]
    corners = np.array([corner for outline in outlines for corner in outline]) if outlines else sensors[:, :2]
    low, spans = corners.min(axis=0), np.ptp(corners, axis=0)
    low, spans = low - np.maximum(LEAST_SPAN - spans, 0) / 2, np.maximum(spans, LEAST_SPAN)
    cell = float(spans.max()) / CELLS
    xs, ys = np.meshgrid(*(low[axis] + cell * (np.arange(np.ceil(spans[axis] / cell)) + 0.5) for axis in (0, 1)))
    inside = _inside(xs, ys, [Polygon(outline) for outline in outlines])
    points = np.column_stack([xs[inside], ys[inside], np.full(inside.sum(), height)])

    radios = [site.radio_of(name) or ASSUMED_RADIO for name in site.sensors]
    sigmas = np.array([np.nan if is_strength(radio) else sigma or PROFILES[radio].usual_noise for radio in radios])
    # That the target is on the site at all is worth something, and keeps the bound finite.
    prior = np.array([1, 0, 1]) / (spans @ spans)
    nearest = nearest_sensors(sensors, points)
    known = prior + _information(sensors[nearest], points[:, None], sigmas[nearest]).sum(axis=1)
    radii = np.full(xs.shape, np.nan)
    radii[inside] = _radii(known)

    places = points[:: 1 + len(points) // CANDIDATES] + np.array([0, 0, 1])  # A metre above what it ranges.
    like_most = np.sort(sigmas)[len(sigmas) // 2]
    squares = [np.mean(_radii(known + _information(place, points, like_most)) ** 2) for place in places]
    x, y, _ = places[int(np.argmin(squares))].tolist()
    gain = 1 - float(np.sqrt(min(squares) / np.mean(radii[inside] ** 2)))
    return Coverage((float(low[0]), float(low[1])), cell, radii, (x, y), gain)


def _inside(xs: Floats, ys: Floats, polygons: list[Polygon]) -> NDArray[np.bool_]:
    inside = np.zeros(xs.shape, dtype=bool)
    for polygon in polygons if len(polygons) <= MOST_OUTLINES else ():
        left, bottom, right, top = polygon.box
        boxed = (left <= xs) & (xs <= right) & (bottom <= ys) & (ys <= top) & ~inside
        inside[boxed] = polygon.contains_each(xs[boxed], ys[boxed])
    return inside if inside.any() else ~inside


def _information(sensors: Floats, points: Floats, sigmas: Floats) -> Floats:
    """Fisher's, as xx, xy and yy, of a range from each sensor to its point. A σ of NaN stands for signal strength."""
    distances, jacobians = predict_many(sensors, points)
    errors = np.where(np.isnan(sigmas), BLE_SHARE * np.maximum(distances, BLE_NEAR), sigmas)
    x, y = np.moveaxis(jacobians[..., :2], -1, 0) / errors
    return np.stack([x * x, x * y, y * y], axis=-1)


def _radii(information: Floats) -> Floats:
    xx, xy, yy = information.T
    radii: Floats = RADIUS_95 * np.sqrt((xx + yy) / (xx * yy - xy * xy))
    return radii
