"""The cells of a residual map: sectors and rings around the sensor, since a wall casts its shadow along the rays."""

import math

from rangefix.solve.jit import kernel

SECTORS = 24  # 15° each. More would follow a wall's edge better, but take longer to fill.
RINGS = 32  # Enough for the last to reach past 100 km.
FIRST_RING_METRES = 0.5  # The outer radius of the innermost ring.
RING_RATIO = 1.5  # Of each ring's radius to the one before, so that one grid serves a room and a city.
LAYERS = 3  # The floors below the sensor's, its own, and those above.
CELLS = LAYERS * RINGS * SECTORS
SAME_SECTOR_CROWDING = 2.0  # A second place in one sector has a weight of 1/3, since one wall can hide both.
NEXT_SECTOR_CROWDING = 0.5  # A place in the next sector has 2/3, since the same wall may reach that far.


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


def floors_of(cell: int) -> int:
    return cell // (SECTORS * RINGS) - 1


def neighbours(cell: int) -> list[int]:
    """The four cells that share a side with it. Past the first and last ring, they are cells that no target reaches."""
    first = cell - sector_of(cell)
    return [cell - SECTORS, cell + SECTORS, first + (cell + 1) % SECTORS, first + (cell - 1) % SECTORS]


def corners(cell: int, x: float, y: float) -> list[tuple[float, float]]:
    """The cell's outline in site coordinates, for a sensor at (x, y)."""
    outer = FIRST_RING_METRES * RING_RATIO ** ring_of(cell)
    inner = outer / RING_RATIO if ring_of(cell) else 0.0
    first, last = (2.0 * math.pi * (sector_of(cell) + side) / SECTORS - math.pi for side in (0, 1))
    ends = (inner, first), (outer, first), (outer, last), (inner, last)
    return [(round(x + r * math.cos(angle), 3), round(y + r * math.sin(angle), 3)) for r, angle in ends]


class DirectionWeights:
    """Gives less weight to each further place in about the same direction, since their errors are not independent."""

    def __init__(self) -> None:
        self._counts = [0] * SECTORS

    def weight(self, cell: int) -> float:
        counts, sector = self._counts, sector_of(cell)
        beside = counts[sector - 1] + counts[(sector + 1) % SECTORS]
        crowding = SAME_SECTOR_CROWDING * counts[sector] + NEXT_SECTOR_CROWDING * beside
        counts[sector] += 1
        return 1.0 / (1.0 + crowding)
