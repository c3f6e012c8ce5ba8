"""Converts between site coordinates and WGS 84.

The site's plane is the azimuthal equidistant projection about its origin: distance and bearing from the
origin are exact, and any other distance within 10 km of it is right to a few millimetres.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rangefix.engine.settings import Origin

ANTIPODE_METRES = 20_003_931.5  # From pole to pole on WGS 84. Nothing on Earth is farther from the origin.

Pair = tuple[NDArray[np.float64], NDArray[np.float64]]


class Projection:
    """The frame of a site that has an origin."""

    def __init__(self, origin: Origin) -> None:
        from pyproj import Proj  # slow to import, and most sites have no origin

        self._plane = Proj(proj="aeqd", lat_0=origin.latitude, lon_0=origin.longitude, ellps="WGS84")
        self._rotation = np.exp(1j * np.radians(origin.rotation))  # x + iy = (east + i north) × rotation

    def to_site(self, latitude: ArrayLike, longitude: ArrayLike) -> Pair:
        """The x and y of points on the Earth."""
        east, north = self._plane(np.asarray(longitude), np.asarray(latitude))
        point = (east + 1j * north) * self._rotation
        return point.real, point.imag

    def to_earth(self, x: ArrayLike, y: ArrayLike) -> Pair:
        """The latitude and longitude of points of the site; infinite for one farther off than the antipode."""
        point = (np.asarray(x) + 1j * np.asarray(y)) / self._rotation
        longitude, latitude = self._plane(point.real, point.imag, inverse=True)
        beyond = np.abs(point) > ANTIPODE_METRES
        return np.where(beyond, np.inf, latitude), np.where(beyond, np.inf, longitude)
