"""The places of a sensor's record: sectors and rings around it, since a wall casts its shadow along the rays."""

import math

from rangefix.solve.jit import formula

SECTORS = 24
RINGS = 32
FIRST_RING, RING_RATIO = 0.5, 1.5
"""The innermost ring ends at that many metres, and each is this much wider. The last reaches past 100 km."""
LAYERS = 3
"""A floor below the sensor's, its own, and one above."""
CELLS = LAYERS * RINGS * SECTORS


@formula
def cell_of(east: float, north: float, floors: int) -> int:
    """The place of a target that is so far from the sensor, and so many floors above it."""
    sector = int((math.atan2(north, east) + math.pi) / (2.0 * math.pi) * SECTORS) % SECTORS
    ring = min(
        int(math.log(max(math.hypot(east, north) * RING_RATIO / FIRST_RING, 1.0)) / math.log(RING_RATIO)), RINGS - 1
    )
    return ((min(max(floors, -1), 1) + 1) * RINGS + ring) * SECTORS + sector


def sector_of(cell: int) -> int:
    return cell % SECTORS


def ring_of(cell: int) -> int:
    return cell // SECTORS % RINGS


def floors_of(cell: int) -> int:
    return cell // (SECTORS * RINGS) - 1


def neighbours(cell: int) -> list[int]:
    """The four that share a side with it. Beyond the first and last ring lie places that nothing reaches."""
    first = cell - sector_of(cell)
    return [cell - SECTORS, cell + SECTORS, first + (cell + 1) % SECTORS, first + (cell - 1) % SECTORS]


def corners(cell: int, x: float, y: float) -> list[tuple[float, float]]:
    """Around a sensor at (x, y)."""
    outer = FIRST_RING * RING_RATIO ** ring_of(cell)
    inner = outer / RING_RATIO if ring_of(cell) else 0.0
    first, last = (2.0 * math.pi * (sector_of(cell) + side) / SECTORS - math.pi for side in (0, 1))
    ends = (inner, first), (outer, first), (outer, last), (inner, last)
    return [(round(x + r * math.cos(angle), 3), round(y + r * math.sin(angle), 3)) for r, angle in ends]


class Directions:
    """Weighs places as they are counted. One wall can hide a sector and those beside it, so more of them say less."""

    SAME, BESIDE = 2.0, 0.5

    def __init__(self) -> None:
        self._counts = [0] * SECTORS

    def weight(self, cell: int) -> float:
        counts, sector = self._counts, sector_of(cell)
        crowding = self.SAME * counts[sector] + self.BESIDE * (counts[sector - 1] + counts[(sector + 1) % SECTORS])
        counts[sector] += 1
        return 1.0 / (1.0 + crowding)
