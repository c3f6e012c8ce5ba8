"""The cells of a residual map: sectors and rings around the sensor, since a wall casts its shadow along the rays."""

import math

import numpy as np

from rangefix.solve.jit import kernel
from rangefix.solve.records import Floats, Integers

SECTORS = 24  # 15° each. More would follow a wall's edge better, but take longer to fill.
RINGS = 32  # Enough for the last to reach past 100 km.
FIRST_RING_METRES = 0.5  # The outer radius of the innermost ring.
RING_RATIO = 1.5  # Of each ring's radius to the one before, so that one grid serves a room and a city.
LAYERS = 3  # The floors below the sensor's, its own, and those above.
CELLS = LAYERS * RINGS * SECTORS
SHADOW_SHARE = 0.175  # Of its distance from the sensor: how far a target goes until its path is another. About 10°.

_RADII = FIRST_RING_METRES * RING_RATIO ** (np.arange(CELLS) // SECTORS % RINGS - 0.5)
_CENTRES = _RADII * np.exp(2j * np.pi * np.arange(CELLS) / SECTORS)
_LAYERS = np.arange(CELLS) // (RINGS * SECTORS)


@kernel
def cell_of(east: float, north: float, floors: int) -> int:
    """The cell of a target at this offset from the sensor, and this many floors above it."""
    sector = int((math.atan2(north, east) + math.pi) / (2.0 * math.pi) * SECTORS) % SECTORS
    ratio = max(math.hypot(east, north) * RING_RATIO / FIRST_RING_METRES, 1.0)
    ring = min(int(math.log(ratio) / math.log(RING_RATIO)), RINGS - 1)
    return ((min(max(floors, -1), 1) + 1) * RINGS + ring) * SECTORS + sector


def sector_of(cell: int) -> int:
    return cell % SECTORS


def ring_of(cell: int) -> int:
    return cell // SECTORS % RINGS


def correlation(cell: int | Integers, others: Integers, blur: float) -> Floats:
    """From 0 to 1: how alike the paths to two cells are, if positions are uncertain by `blur` metres."""
    width = SHADOW_SHARE * (np.minimum(_RADII[cell], _RADII[others]) + blur)
    alike: Floats = np.exp(-np.abs(_CENTRES[cell] - _CENTRES[others]) / width) * (_LAYERS[cell] == _LAYERS[others])
    return alike


def unseen_share(cells: Integers, others: Floats) -> float:
    """Of the sectors in which other sensors lie, at these offsets: the share with no cell in or beside them."""
    sectors = {sector_of(cell_of(east, north, 0)) for east, north in others.tolist() if east or north}
    seen = {(sector_of(cell) + side) % SECTORS for cell in cells.tolist() for side in (-1, 0, 1)}
    return len(sectors - seen) / len(sectors) if sectors else 1.0


def floors_of(cell: int) -> int:
    return cell // (SECTORS * RINGS) - 1


def corners(cell: int, x: float, y: float) -> list[tuple[float, float]]:
    """The cell's outline in site coordinates, for a sensor at (x, y)."""
    outer = FIRST_RING_METRES * RING_RATIO ** ring_of(cell)
    inner = outer / RING_RATIO if ring_of(cell) else 0.0
    first, last = (2.0 * math.pi * (sector_of(cell) + side) / SECTORS - math.pi for side in (0, 1))
    ends = (inner, first), (outer, first), (outer, last), (inner, last)
    return [(round(x + r * math.cos(angle), 3), round(y + r * math.sin(angle), 3)) for r, angle in ends]
