"""Builds the grid's tables from a site's plan."""

import math

import numpy as np
import scipy

from rangefix.engine.site.plan import Cells, Plan
from rangefix.engine.store.records import MAX_LINKS, NONE
from rangefix.engine.strength import records
from rangefix.engine.strength.model import NEAR, PIVOT, SHADOW_SECONDS, SHADOWING
from rangefix.engine.strength.records import BEND, DISTANCE, WALLS, Grid
from rangefix.solve.geometry import Floats
from rangefix.solve.jit.strips import WIDTH

PATCH = (3, 40, 40)
"""The most levels, rows and columns that one target's belief covers: three sensors' spacings each way, or a house."""
DOOR = 0.15
"""The share of a wall that a target can pass through."""
MAX_WALLS, USUAL_WALLS = 3.0, 1.0
"""Past the first, the signal comes another way. Walls are counted from the second, as distances are from the pivot."""
LEAST_BORDER = 2
"""Rooms that touch along fewer cells than this only meet at a corner."""
MAX_BELIEFS = 5000
"""Of up to 19 kB each, which take memory only once they are used."""
FRAMES_PER_SENSOR, FRAME_LIMITS = 32, (256, 4096)


def lay_out(plan: Plan, positions: Floats, rows: list[int], zones: int) -> Grid:
    """The grid for those `rows` of the sensors' positions that the plan was made from. It has no devices yet."""
    model = np.zeros(1, records.MODEL)
    model["corner"], model["cell"], model["spacing"] = (plan.xs[0], plan.ys[0]), plan.cell, plan.spacing
    model["shadowing"], model["lasting"] = SHADOWING, SHADOW_SECONDS
    nodes = np.zeros(len(positions), records.NODE)
    nodes["table"], nodes["reach"], nodes["slope"] = NONE, -math.inf, math.nan
    nodes["table"][rows] = np.arange(len(rows))
    prior, columns = widened(plan.prior), len(plan.xs)
    terms = np.zeros((len(rows), BEND + 1, *prior.shape), np.float32)
    for table, (x, y, z) in enumerate(positions[rows]):
        nodes["cell"][rows[table]] = (plan.sensor_levels[table], *plan.cell_at(x, y))
        squares = (plan.xs - x) ** 2 + (plan.ys[:, None] - y) ** 2 + (plan.heights[:, None, None] - z) ** 2
        terms[table, DISTANCE, ..., :columns] = distance_term(squares)
    for level, rooms in enumerate(plan.rooms):
        if rooms.any():
            homes = [plan.room_at(level, x, y) for x, y, _ in positions[rows]]
            for table, walls in enumerate(_walls_from(homes, rooms, plan.prior[level] > 0, zones)):
                terms[table, WALLS, level, :, :columns] = walls[rooms] - USUAL_WALLS
    patch = tuple(np.minimum(PATCH, prior.shape))
    return Grid(
        model=model,
        nodes=nodes,
        heights=plan.heights,
        terms=terms,
        losses=np.zeros((len(rows), *prior.shape), np.float32),
        prior=prior,
        mapped=np.zeros(prior.shape, np.float32),
        flows=flows_of(plan),
        zones=widened(plan.zones, NONE),
        labels=widened(plan.labels),
        uniform=widened(plan.uniform),
        devices=np.zeros(0, records.DEVICE),
        beliefs=np.zeros((1 + MAX_BELIEFS, *patch), np.float32),
        keyframes=np.zeros(int(np.clip(FRAMES_PER_SENSOR * len(rows), *FRAME_LIMITS)) | 1, records.KEYFRAME),
        evidence=np.zeros(1, records.EVIDENCE),
        costs=np.zeros(patch, np.float32),
        gains=np.zeros(patch, np.float32),
        witnesses=np.zeros(MAX_LINKS + len(rows), records.WITNESS),
        padded=np.zeros((patch[1] + 2, patch[2] + 2), np.float32),
        shares=np.zeros(zones + 1),
        candidates=np.zeros(zones + 1, np.int64),
    )


def widened(table: Cells, filling: int = 0) -> Cells:
    """With its rows filled up to whole strips."""
    return np.pad(table, [(0, 0)] * (table.ndim - 1) + [(0, -table.shape[-1] % WIDTH)], constant_values=filling)


def distance_term(squares: Floats) -> Floats:
    """From squared distances."""
    term: Floats = np.log(squares + NEAR**2) / 2 - math.log(PIVOT)
    return term


def _walls_from(homes: list[int], rooms: Cells, used: Cells, zones: int) -> Floats:
    """For each of these rooms, the fewest walls between it and every other."""
    pairs = [(rooms[:, :-1], rooms[:, 1:], used[:, :-1] & used[:, 1:]), (rooms[:-1], rooms[1:], used[:-1] & used[1:])]
    ends = np.concatenate([np.stack([a, b])[:, both & (a != b)] for a, b, both in pairs], axis=1)
    borders = scipy.sparse.coo_array(
        (np.ones(ends.shape[1]), tuple(np.sort(ends, axis=0))), shape=(zones + 1, zones + 1)
    ).tocsr()
    walls: Floats = scipy.sparse.csgraph.dijkstra(
        borders >= LEAST_BORDER, directed=False, indices=homes, unweighted=True, limit=MAX_WALLS
    )
    # A sensor of another floor may be above none of this one's rooms.
    walls[[not (rooms[used] == home).any() for home in homes]] = USUAL_WALLS
    return np.minimum(walls, MAX_WALLS)


def flows_of(plan: Plan) -> Cells:
    """From the west, east, south and north. Each pair of cells trades at the lesser of their priors, which keeps it."""
    prior, rooms = (np.pad(table, ((0, 0), (1, 1), (1, 1))) for table in (plan.prior, plan.rooms))
    flows = np.zeros((4, *plan.prior.shape), np.float32)
    for flow, side in zip(
        flows, (np.s_[:, 1:-1, :-2], np.s_[:, 1:-1, 2:], np.s_[:, :-2, 1:-1], np.s_[:, 2:, 1:-1]), strict=True
    ):
        np.divide(np.minimum(prior[side], plan.prior), plan.prior, out=flow, where=plan.prior > 0)
        flow[rooms[side] != plan.rooms] *= DOOR
    return widened(flows)
