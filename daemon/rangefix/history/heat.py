"""Heat maps: the seconds that targets spent in each cell of a grid."""

import math
from collections.abc import Iterable

import numpy as np

from rangefix.history.samples import TEXT, Samples, Series
from rangefix.history.tracks import at_times

HEAT = Series("heat", floor=TEXT, level=1, row=1, column=1, seconds=1)
"""A cell's side is `FINEST_METRES` times 2 to its level. All the cells of one map have the same."""

FINEST_METRES = 0.5
MAX_CELLS = 4096  # A map that would have more gets larger ones, so that its cost does not grow with the site.
MAX_METRES = 1e7  # A place further out is left out, so that a floor, a row and a column fit one integer.
MERGED_AT_ONCE = 256  # Maps, to bound memory.


def heat_of(tracks: Samples, since: float = -math.inf, until: float = math.inf) -> Samples:
    placed = at_times(tracks, since, until)
    placed = placed.where(np.hypot(placed["x"], placed["y"]) < MAX_METRES)
    cells = {"row": placed["y"] // FINEST_METRES, "column": placed["x"] // FINEST_METRES}
    return merged(
        [Samples.of_columns(HEAT, placed.texts, cells | {"floor": placed["floor"], "level": 0, "seconds": 1})]
    )


def merged(maps: Iterable[Samples]) -> Samples:
    held: list[Samples] = []
    for each in maps:
        held = [each, *([_sum(held)] if len(held) == MERGED_AT_ONCE else held)]
    return _sum(held)


def without(whole: Samples, part: Samples) -> Samples:
    negative = Samples(HEAT, part.table.copy(), part.texts)
    negative["seconds"][:] *= -1
    return merged([whole, negative])


def _sum(maps: list[Samples]) -> Samples:
    cells = Samples.joined(HEAT, maps)
    cells = _at_level(cells, cells["level"].max(initial=0))
    while len(cells) > MAX_CELLS:
        cells = _at_level(cells, cells["level"][0] + 1)
    return cells


def _at_level(cells: Samples, level: float) -> Samples:
    if not len(cells):
        return cells
    shrink = 2.0 ** (cells["level"] - level)
    places = {"floor": cells["floor"], **{axis: np.floor(cells[axis] * shrink) for axis in ("row", "column")}}
    indices = [(each - each.min()).astype(np.int64) for each in places.values()]
    keys = np.ravel_multi_index(indices, [each.max() + 1 for each in indices])
    _, chosen, groups = np.unique(keys, return_index=True, return_inverse=True)
    columns = {name: each[chosen] for name, each in places.items()}
    summed = Samples.of_columns(
        HEAT, cells.texts, columns | {"level": level, "seconds": np.bincount(groups, cells["seconds"])}
    )
    return summed.where(summed["seconds"] > 0)
