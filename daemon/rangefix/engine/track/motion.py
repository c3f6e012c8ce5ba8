"""A target's motion: an interacting multiple-model Kalman filter, updated by one range at a time.

The modes run from standing to driving. Each predicts, each is weighed by how well it foretold the range, and
the fix is their blend, so a standing target is steady and a turning one is followed with nothing to tune.
A mode's state is n coordinates and then n velocities.
"""

import math

import numpy as np

from rangefix.engine.radio.model import is_proportional
from rangefix.engine.store.records import MODES, Record, State
from rangefix.solve.algebra import (
    EMPTY,
    ENTRY,
    Symmetric,
    Vector,
    add,
    as_vector,
    assign,
    minus,
    plus,
    plus_outer,
    separation,
)
from rangefix.solve.jit import kernel

MOTION = np.array(
    [
        (0.0, 1.0, 0.30, 0.0),  # standing
        (0.3, 60.0, 0.25, 0.1),  # creeping
        (0.6, 20.0, 0.25, 0.1),  # walking
        (1.2, 3.0, 0.19, 0.5),  # starting, stopping or turning
        (15.0, 20.0, 0.01, 0.5),  # driving
    ]
)
"""For each mode: its usual speed along an axis, the seconds that a velocity lasts, its share of the time, and its
vertical speed against the horizontal. Steady motion is mostly level."""
MODE_SECONDS, MODE_PERIODS = 20.0, 6.0
"""How long a target keeps to one mode: that many seconds, or this many report periods if longer."""
HABIT_SHARE, HABIT_SECONDS, HABIT_PERIODS = 0.8, 30.0, 20.0
"""Its next mode is drawn mostly from its own recent habits, so that a pallet and a forklift each get their due."""
CROSSING_SHARE = 0.2
"""Signal strength is slow to show a turn, but a target must turn before it has crossed the site: after this share."""
CREEP = 1e-4
"""Variance that even a standing target gains each second, against the nominal one, so that it stays open."""
SHARPEN, SPREAD_SHARE = 1.3, 0.85
"""Unlikely modes swell the blend's variance far more than its 95% radius. So the spread weighs the modes by that
power of their probabilities, and takes this share; together they hold 95% of simulated walks."""


@kernel
def start(site: Record, target: Record) -> None:
    """Begin a track at the target's position and spread, with no idea of its velocity."""
    n = site.dimensions
    for mode in range(MODES):
        target.probabilities[mode] = target.habits[mode] = MOTION[mode, 2]
        for row in range(2 * n):
            target.means[mode, row] = target.position[row] if row < n else 0.0
            for column in range(2 * n):
                target.covariances[mode, row, column] = (
                    target.spread[ENTRY[row, column]] if max(row, column) < n else 0.0
                )
        for axis in range(n):
            target.covariances[mode, n + axis, n + axis] = _speed(mode, axis) ** 2
    for axis in range(3):
        target.velocity[axis] = 0.0
    target.state_time = target.time


@kernel
def _speed(mode: int, axis: int) -> float:
    return float(MOTION[mode, 0] * (MOTION[mode, 3] if axis == 2 else 1.0))


@kernel
def predict(state: State, target: Record, time: float) -> None:
    """Carry the track forward to `time`."""
    step = time - target.state_time
    if step <= 0.0:
        return
    site, radio, scratch = state.site[0], state.radios[target.radio], state.scratch[0]
    n = site.dimensions
    learned = -math.expm1(-step / max(HABIT_SECONDS, HABIT_PERIODS * target.period))
    for mode in range(MODES):
        target.habits[mode] += learned * (target.probabilities[mode] - target.habits[mode])
    _mix(target, scratch, -math.expm1(-step / max(MODE_SECONDS, MODE_PERIODS * target.period)), 2 * n)
    for mode in range(MODES):
        _move(site, radio, target, mode, step)
    target.state_time = time


@kernel
def _mix(target: Record, scratch: Record, switched: float, size: int) -> None:
    """Let a share of the probability choose its mode afresh, taking the blend of all modes with it."""
    blend, spread = scratch.mean, scratch.covariance
    for row in range(size):
        blend[row] = 0.0
        for mode in range(MODES):
            blend[row] += target.probabilities[mode] * target.means[mode, row]
    for row in range(size):
        for column in range(row + 1):
            total = 0.0
            for mode in range(MODES):
                apart = (target.means[mode, row] - blend[row]) * (target.means[mode, column] - blend[column])
                total += target.probabilities[mode] * (target.covariances[mode, row, column] + apart)
            spread[row, column] = total
    for mode in range(MODES):
        share = HABIT_SHARE * target.habits[mode] + (1.0 - HABIT_SHARE) * MOTION[mode, 2]
        target.probabilities[mode] += switched * (share - target.probabilities[mode])
        new = min(1.0, switched * share / target.probabilities[mode])
        for row in range(size):
            for column in range(row + 1):
                apart = (target.means[mode, row] - blend[row]) * (target.means[mode, column] - blend[column])
                own = target.covariances[mode, row, column]
                value = own + new * (spread[row, column] - own + (1.0 - new) * apart)
                target.covariances[mode, row, column] = target.covariances[mode, column, row] = value
        for row in range(size):
            target.means[mode, row] += new * (blend[row] - target.means[mode, row])


@kernel
def _move(site: Record, radio: Record, target: Record, mode: int, step: float) -> None:
    """Predict one mode, whose velocity is an Ornstein-Uhlenbeck process."""
    n = site.dimensions
    mean, covariance = target.means[mode], target.covariances[mode]
    lasts = MOTION[mode, 1]
    if is_proportional(radio):
        lasts = min(lasts, max(CROSSING_SHARE * radio.extent / MOTION[mode, 0], 1.0))
    age = step / lasts
    lost = -math.expm1(-age)
    kept, reach = (1.0 - lost, lasts * lost) if MOTION[mode, 0] > 0.0 else (0.0, 0.0)
    # For a short step the exact form is the difference of nearly equal terms, so its series is used.
    wander = 2 * age**3 / 3 if age < 1e-3 else 2 * (age - lost) - lost * lost
    for axis in range(n):
        mean[axis] += reach * mean[n + axis]
        mean[n + axis] *= kept
        for other in range(2 * n):
            covariance[axis, other] += reach * covariance[n + axis, other]
            covariance[n + axis, other] *= kept
    for axis in range(n):
        for other in range(2 * n):
            covariance[other, axis] += reach * covariance[other, n + axis]
            covariance[other, n + axis] *= kept
    for axis in range(n):
        square = _speed(mode, axis) ** 2
        covariance[axis, axis] += square * lasts**2 * wander + CREEP * radio.nominal**2 * step
        covariance[axis, n + axis] += square * lasts * lost**2
        covariance[n + axis, axis] += square * lasts * lost**2
        covariance[n + axis, n + axis] += square * lost * (2.0 - lost)


@kernel
def blend(site: Record, target: Record) -> None:
    """Set the target's position, velocity and spread from its modes."""
    n = site.dimensions
    for axis in range(n):
        position = velocity = 0.0
        for mode in range(MODES):
            position += target.probabilities[mode] * target.means[mode, axis]
            velocity += target.probabilities[mode] * target.means[mode, n + axis]
        target.position[axis], target.velocity[axis] = position, velocity
    spread, total = EMPTY, 0.0
    for mode in range(MODES):
        weight = target.probabilities[mode] ** SHARPEN
        apart = minus(mode_position(site, target, mode, 0.0), as_vector(target.position))
        spread = plus_outer(add(spread, weight, mode_spread(site, target, mode)), weight, apart)
        total += weight
    assign(target.spread, add(EMPTY, SPREAD_SHARE / total, spread))


@kernel
def mode_position(site: Record, target: Record, mode: int, age: float) -> Vector:
    """Where a mode has the target, `age` seconds before the track's time."""
    mean = target.means[mode]
    if site.dimensions == 2:
        return mean[0] - age * mean[2], mean[1] - age * mean[3], target.position[2]
    return mean[0] - age * mean[3], mean[1] - age * mean[4], mean[2] - age * mean[5]


@kernel
def mode_spread(site: Record, target: Record, mode: int) -> Symmetric:
    """The covariance of a mode's position."""
    c = target.covariances[mode]
    if site.dimensions == 2:
        return c[0, 0], c[1, 1], 0.0, c[0, 1], 0.0, 0.0
    return c[0, 0], c[1, 1], c[2, 2], c[0, 1], c[0, 2], c[1, 2]


@kernel
def distance_then(target: Record, sensor: Record, age: float) -> float:
    """From the sensor to where the target's velocity puts it `age` seconds ago."""
    return separation(as_vector(sensor.position), plus(as_vector(target.position), -age, as_vector(target.velocity)))
