"""Builds the grid's tables, and those of the paths to its cells, from a site's plan."""

import math
from typing import TypeVar

import numpy as np
import scipy
from numpy.typing import NDArray

from rangefix.engine.grid.records import Device, Grid, Keyframe, Node, Snapshot, Weighted
from rangefix.engine.measurement.ranging import predict
from rangefix.engine.measurement.strength import distance_term
from rangefix.engine.motion import DOOR_SHARE
from rangefix.engine.records import BEND, DISTANCE, MAX_LINKS, NEAR_FLOORS, NONE, WALLS
from rangefix.engine.site.plan import Cells, Plan
from rangefix.solve.records import Flags, Floats, Singles

Element = TypeVar("Element", bound=np.generic)

PATCH_CELLS = (NEAR_FLOORS, 40, 40)  # The most floors, rows and columns of a belief: three sensors' spacings each way.
ROW_MULTIPLE = 8  # Rows are filled up to a multiple of this with cells that have no prior, so that vectors fit them.
MAX_WALLS = 3.0  # Past this many, the signal comes another way.
USUAL_WALLS = 1.0  # Walls are counted from this many, as distances are from the pivot.
LEAST_BORDER_CELLS = 2  # Rooms that touch along fewer only meet at a corner.
MAX_BELIEFS = 5000  # Of up to 19 kB each, which take memory only once they are used.
FRAMES_PER_SENSOR = 32  # Keyframes: its few places, for each of several devices,
LEAST_FRAMES = 256  # but enough for a home's devices,
MOST_FRAMES = 4096  # and few enough to fit in a tick.


def lay_out(plan: Plan, sensors: int, zones: int) -> Grid:
    """The grid of a plan, for an engine with that many sensors of any radio. It has no devices yet."""
    prior, nodes, count = widened(plan.prior), Node.zeros(sensors), len(plan.sensor_levels)
    floors, rows, columns = np.minimum(PATCH_CELLS, prior.shape)
    nodes[Node.slope] = math.nan
    return Grid(
        has_zones=zones > 0,
        is_enclosed=plan.is_enclosed,
        nodes=nodes,
        devices=Device.zeros(0),
        keyframes=Keyframe.zeros(min(max(FRAMES_PER_SENSOR * count, LEAST_FRAMES), MOST_FRAMES) | 1),
        losses=np.zeros((count, *prior.shape), np.float32),
        prior=prior,
        mapped=np.zeros(prior.shape, np.float32),
        flows=flows_of(plan),
        zones=widened(plan.zones, NONE),
        labels=widened(plan.labels),
        uniform=widened(plan.uniform),
        coordinates=np.indices((rows, columns), np.float32)[::-1].reshape(2, -1).copy(),
        beliefs=np.zeros((1 + MAX_BELIEFS, floors, rows, columns), np.float32),
        snapshot=Snapshot.zeros(1),
        readings=Weighted.zeros(MAX_LINKS + count),
        costs=np.zeros((floors, rows, columns), np.float32),
        gains=np.zeros((floors, rows, columns), np.float32),
        spare=np.zeros((2, floors, rows, columns), np.float32),
        padded=np.zeros((6, rows + 2, columns + 2), np.float32),
    )


def path_terms(plan: Plan, positions: Floats, zones: int) -> Singles:
    """`State.path_terms`, for the sensors that the plan was made from, with no bend."""
    terms, columns = np.zeros((len(positions), BEND + 1, *widened(plan.prior).shape), np.float32), len(plan.xs)
    for table, (x, y, z) in enumerate(positions):
        distances, _ = predict((x, y, z), (plan.xs, plan.ys[:, None], plan.heights[:, None, None]))
        terms[table, DISTANCE, ..., :columns] = distance_term(distances)
    for level, rooms in enumerate(plan.rooms):
        if rooms.any():
            homes = [plan.room_at(level, x, y) for x, y, _ in positions]
            for table, walls in enumerate(_walls_from(homes, rooms, plan.prior[level] > 0, zones)):
                terms[table, WALLS, level, :, :columns] = walls[rooms] - USUAL_WALLS
    return terms


def widened(table: NDArray[Element], filling: int = 0) -> NDArray[Element]:
    return np.pad(table, [(0, 0)] * (table.ndim - 1) + [(0, -table.shape[-1] % ROW_MULTIPLE)], constant_values=filling)


def _walls_from(homes: list[int], rooms: Cells, used: Flags, zones: int) -> Floats:
    """For each of these rooms, the fewest walls between it and every other."""
    pairs = [(rooms[:, :-1], rooms[:, 1:], used[:, :-1] & used[:, 1:]), (rooms[:-1], rooms[1:], used[:-1] & used[1:])]
    ends = np.concatenate([np.stack([a, b])[:, both & (a != b)] for a, b, both in pairs], axis=1)
    borders = scipy.sparse.coo_array((np.ones(ends.shape[1]), tuple(np.sort(ends, axis=0))), shape=(zones + 1,) * 2)
    walls: Floats = scipy.sparse.csgraph.dijkstra(
        borders.tocsr() >= LEAST_BORDER_CELLS, directed=False, indices=homes, unweighted=True, limit=MAX_WALLS
    )
    # A sensor of another floor may be above none of this one's rooms.
    walls[[not (rooms[used] == home).any() for home in homes]] = USUAL_WALLS
    return np.minimum(walls, MAX_WALLS)


def flows_of(plan: Plan) -> Singles:
    """From the west, east, south and north. Each pair of cells trades at the lesser of their priors, which keeps it."""
    prior, rooms = (np.pad(table, ((0, 0), (1, 1), (1, 1))) for table in (plan.prior, plan.rooms))
    flows = np.zeros((4, *plan.prior.shape), np.float32)
    sides = np.s_[:, 1:-1, :-2], np.s_[:, 1:-1, 2:], np.s_[:, :-2, 1:-1], np.s_[:, 2:, 1:-1]
    for flow, side in zip(flows, sides, strict=True):
        np.divide(np.minimum(prior[side], plan.prior), plan.prior, out=flow, where=plan.prior > 0)
        flow[rooms[side] != plan.rooms] *= DOOR_SHARE
    return widened(flows)
