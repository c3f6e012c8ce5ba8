"""The part of a lesson that improves positions: the mean reading of each sensor in each place of the plan."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.linalg import lsqr

from rangefix.config.taught import MAX_PLACES, PLACES_FORMAT
from rangefix.engine.measurement.strength import (
    FIRST_FACTORS,
    POSE_VARIANCE,
    SHADOWING_VARIANCE,
    distance_term,
    snapshot_weight,
)
from rangefix.engine.records import BEND, DISTANCE, FLOORS
from rangefix.engine.settings import TaughtMap, TaughtSensor
from rangefix.engine.site.plan import Plan
from rangefix.errors import InputError
from rangefix.files.text import shown
from rangefix.solve.records import Floats, Singles
from rangefix.study.truth import Stay

PLACE = 0.7
"""Metres along the side of one of the map's places. Finer shadowing is not repeated by the next walk."""
MAX_GAP = 30.0
"""Seconds. Between points of a walk that are farther apart, the target's position is known only if it has not moved."""
STAY_SECONDS = 5.0
"""A stay in a room is cut into parts this long, each of which is taken to be in one place."""
TIME, SENSOR, VALUE, X, Y, LEVEL = range(6)
"""The columns of a table of samples. The last three are added when they are located."""


def taught_places(located: dict[str, Floats], names: list[str], positions: Floats, plan: Plan) -> TaughtMap:
    """From each target's located samples, less its gain."""
    samples = np.concatenate(list(located.values()))
    targets = np.repeat(np.arange(len(located)), [len(each) for each in located.values()])
    samples[:, VALUE] -= _device_gains(samples, targets, positions)[targets]
    return _gather(samples, names, positions, plan)


def on_walk(samples: Floats, points: Floats, plan: Plan) -> Floats:
    """Those samples whose position the points of a walk give, located."""
    times = points[:, 0]
    samples = samples[(times[0] <= samples[:, TIME]) & (samples[:, TIME] <= times[-1])]
    before, after = np.searchsorted(times, samples[:, TIME], "right") - 1, np.searchsorted(times, samples[:, TIME])
    span = np.abs(points[after] - points[before])
    x, y, z = (np.interp(samples[:, TIME], times, axis) for axis in points[:, 1:].T)
    heights, which = np.unique(z.round(1), return_inverse=True)
    levels = np.array([plan.level_at(height) for height in heights], float)[which]
    margin = 2 * plan.spacing
    on_site = (np.abs(x - x.clip(plan.xs[0], plan.xs[-1])) < margin) & (
        np.abs(y - y.clip(plan.ys[0], plan.ys[-1])) < margin
    )
    known = (span[:, 0] <= MAX_GAP) | (span[:, 1:].max(axis=1) < PLACE)
    return np.compress(on_site & known, np.column_stack([samples, x, y, levels]), axis=0)


def in_rooms(samples: Floats, stays: list[Stay], plan: Plan, terms: Singles, target: str) -> list[Floats]:
    """Each part of a stay is put in a cell of its room, drawn by how well the untaught model explains its readings."""
    parts = []
    for start, end, zone, z in stays:
        level = plan.level_at(z)
        rows, columns = np.nonzero((plan.zones[level] == zone + 1) | (plan.rooms[level] == zone + 1))
        if not len(rows):
            raise InputError(
                f"a zone that {shown(target)} stayed in is under {plan.cell:.1f} m wide, or far from the sensors"
            )
        usual = np.einsum("stc,t->sc", terms[:, :BEND, level, rows, columns], FIRST_FACTORS[:BEND])
        usual += FIRST_FACTORS[FLOORS] * np.abs(plan.sensor_levels[:, None] - level)
        inside = samples[(start <= samples[:, TIME]) & (samples[:, TIME] < end)]
        for part in np.split(inside, np.flatnonzero(np.diff((inside[:, TIME] - start) // STAY_SECONDS)) + 1):
            if len(part):
                sensors, which, counts = np.unique(part[:, SENSOR].astype(int), return_inverse=True, return_counts=True)
                residuals = (np.bincount(which, part[:, VALUE]) / counts)[:, None] - usual[sensors]
                parts.append(
                    (part, residuals, snapshot_weight(SHADOWING_VARIANCE, counts.astype(float)), level, rows, columns)
                )
    gain = np.mean([residuals.mean() for _, residuals, *_ in parts]) if parts else 0.0
    draws, located = np.random.default_rng(0), []
    for part, residuals, weights, level, rows, columns in parts:
        costs = (
            weights @ (residuals - gain) ** 2
            - (weights @ (residuals - gain)) ** 2 / (weights.sum() + 1 / POSE_VARIANCE)
        ) / 2
        cell = np.argmin(costs - draws.gumbel(size=len(costs)))
        located.append(
            np.column_stack([part, np.tile([plan.xs[columns[cell]], plan.ys[rows[cell]], level], (len(part), 1))])
        )
    return located


def _device_gains(samples: Floats, targets: NDArray[np.int64], positions: Floats) -> Floats:
    """How far each target's readings are above the average one's, after the distances and the sensors' gains."""
    count, sensors = int(targets.max()) + 1, samples[:, SENSOR].astype(int)
    terms = distance_term(np.linalg.norm(samples[:, [X, Y]] - positions[sensors, :2], axis=1))
    rows, ones = np.tile(np.arange(len(samples)), 3), np.ones(len(samples))
    columns = np.concatenate([targets, count + sensors, np.full(len(samples), count + len(positions))])
    design = coo_array((np.concatenate([ones, ones, terms]), (rows, columns)))
    gains: Floats = lsqr(design, samples[:, VALUE] - FIRST_FACTORS[DISTANCE] * terms, damp=1.0)[0][:count]
    gains -= gains[targets].mean()
    return gains


def _gather(samples: Floats, names: list[str], positions: Floats, plan: Plan) -> TaughtMap:
    """The mean reading of each sensor in each place. No place spans a wall."""
    x, y, levels = samples[:, X], samples[:, Y], samples[:, LEVEL].astype(int)
    rows, columns = (
        np.round((values - axis[0]) / plan.cell).astype(int).clip(0, len(axis) - 1)
        for values, axis in ((y, plan.ys), (x, plan.xs))
    )
    size, place = PLACE / 2, np.full(1, MAX_PLACES)
    while place.max() >= MAX_PLACES:
        size *= 2
        keys = np.column_stack([levels, plan.rooms[levels, rows, columns], x // size, y // size])
        place = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    centres = np.column_stack([np.bincount(place, axis) / np.bincount(place) for axis in (x, y, plan.heights[levels])])
    sensors = {}
    for row, name in enumerate(names):
        own = samples[:, SENSOR] == row
        places, which, counts = np.unique(place[own], return_inverse=True, return_counts=True)
        means = (np.bincount(which, samples[own, VALUE]) / counts).round(3)
        readings = list(zip(places.tolist(), means.tolist(), counts.tolist(), strict=True))
        sensors[name] = TaughtSensor(tuple(positions[row].tolist()), readings)
    return TaughtMap(PLACES_FORMAT, [tuple(centre) for centre in centres.round(2).tolist()], sensors)
