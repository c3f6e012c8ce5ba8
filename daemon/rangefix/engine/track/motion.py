"""A target's motion: an interacting multiple-model Kalman filter, updated by one range at a time.

The modes run from standing to driving. Each predicts, each is weighed by how well it foretold the range, and
the fix is their blend, so a standing target is steady and a turning one is followed with nothing to tune.
A mode's state is n coordinates and then n velocities.
"""

import math

import numpy as np

from rangefix.engine.radio.model import PROPORTIONAL
from rangefix.engine.store.records import MODES, Record
from rangefix.solve.jit import kernel

MOTION = np.array(
    [
        (0.0, 1.0, 0.30),  # standing
        (0.3, 60.0, 0.25),  # creeping
        (0.6, 20.0, 0.25),  # walking
        (1.2, 3.0, 0.19),  # starting, stopping or turning
        (15.0, 20.0, 0.01),  # driving
    ]
)
"""For each mode: its usual speed along an axis, the seconds that a velocity lasts, and its share of the time."""
MODE_SECONDS, MODE_PERIODS = 20.0, 6.0
"""How long a target keeps to one mode: that many seconds, or this many report periods if longer."""
HABIT_SHARE, HABIT_SECONDS, HABIT_PERIODS = 0.8, 30.0, 20.0
"""Its next mode is drawn mostly from its own recent habits, so that a pallet and a forklift each get their due."""
CROSSING_SHARE = 0.2
VERTICAL = 0.3
"""Vertical speeds, against horizontal ones."""
CREEP = 1e-4
"""Variance that even a standing target gains each second, against the nominal one, so that it stays open."""
SHARPEN, SPREAD_SHARE = 1.3, 0.85
"""Unlikely modes swell the blend's variance far more than its 95% radius. So the spread weighs the modes by that
power of their odds, and takes this share; together they hold 95% of simulated walks."""


@kernel
def start(site: Record, target: Record) -> None:
    """Begin a track at the target's position and spread, with no idea of its velocity."""
    n = site.dimensions
    for mode in range(MODES):
        target.odds[mode] = target.habits[mode] = MOTION[mode, 2]
        for row in range(2 * n):
            target.means[mode, row] = target.position[row] if row < n else 0.0
            for column in range(2 * n):
                target.covariances[mode, row, column] = target.spread[row, column] if max(row, column) < n else 0.0
        for axis in range(n):
            target.covariances[mode, n + axis, n + axis] = _speed(mode, axis) ** 2
    for axis in range(3):
        target.velocity[axis] = 0.0
    target.state_time = target.time


@kernel
def _speed(mode: int, axis: int) -> float:
    return float(MOTION[mode, 0]) * (VERTICAL if axis == 2 else 1.0)


@kernel
def predict(site: Record, target: Record, scratch: Record, time: float) -> None:
    """Carry the track forward to `time`."""
    step = time - target.state_time
    if step <= 0.0:
        return
    n = site.dimensions
    learned = -math.expm1(-step / max(HABIT_SECONDS, HABIT_PERIODS * target.period))
    for mode in range(MODES):
        target.habits[mode] += learned * (target.odds[mode] - target.habits[mode])
    _mix(target, scratch, -math.expm1(-step / max(MODE_SECONDS, MODE_PERIODS * target.period)), 2 * n)
    for mode in range(MODES):
        _move(site, target, mode, step)
    target.state_time = time


@kernel
def _mix(target: Record, scratch: Record, switched: float, size: int) -> None:
    """Let a share of the probability choose its mode afresh, taking the blend of all modes with it."""
    blend, spread = scratch.mean, scratch.covariance
    for row in range(size):
        blend[row] = 0.0
        for mode in range(MODES):
            blend[row] += target.odds[mode] * target.means[mode, row]
    for row in range(size):
        for column in range(row + 1):
            total = 0.0
            for mode in range(MODES):
                apart = (target.means[mode, row] - blend[row]) * (target.means[mode, column] - blend[column])
                total += target.odds[mode] * (target.covariances[mode, row, column] + apart)
            spread[row, column] = total
    for mode in range(MODES):
        share = HABIT_SHARE * target.habits[mode] + (1.0 - HABIT_SHARE) * MOTION[mode, 2]
        target.odds[mode] += switched * (share - target.odds[mode])
        new = min(1.0, switched * share / target.odds[mode])
        for row in range(size):
            for column in range(row + 1):
                apart = (target.means[mode, row] - blend[row]) * (target.means[mode, column] - blend[column])
                own = target.covariances[mode, row, column]
                value = own + new * (spread[row, column] - own + (1.0 - new) * apart)
                target.covariances[mode, row, column] = target.covariances[mode, column, row] = value
        for row in range(size):
            target.means[mode, row] += new * (blend[row] - target.means[mode, row])


@kernel
def _move(site: Record, target: Record, mode: int, step: float) -> None:
    """Predict one mode, whose velocity is an Ornstein-Uhlenbeck process."""
    n = site.dimensions
    mean, covariance = target.means[mode], target.covariances[mode]
    lasts = MOTION[mode, 1]
    if site.jitter_slope > PROPORTIONAL**2:
        # Such ranges are slow to show a turn, but the target must turn before it has crossed the site.
        lasts = min(lasts, max(CROSSING_SHARE * site.extent / MOTION[mode, 0], 1.0))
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
        covariance[axis, axis] += square * lasts**2 * wander + CREEP * site.nominal**2 * step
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
            position += target.odds[mode] * target.means[mode, axis]
            velocity += target.odds[mode] * target.means[mode, n + axis]
        target.position[axis], target.velocity[axis] = position, velocity
    for row in range(n):
        for column in range(row + 1):
            total = weights = 0.0
            for mode in range(MODES):
                apart = (target.means[mode, row] - target.position[row]) * (
                    target.means[mode, column] - target.position[column]
                )
                weight = target.odds[mode] ** SHARPEN
                total += weight * (target.covariances[mode, row, column] + apart)
                weights += weight
            target.spread[row, column] = target.spread[column, row] = SPREAD_SHARE * total / weights
