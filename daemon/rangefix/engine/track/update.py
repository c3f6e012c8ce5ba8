"""Corrects each mode of a track by a range or a position, and weighs the modes by how well they foretold it."""

import math

from rangefix.engine.radio.model import PROPORTIONAL, linearise, weigh
from rangefix.engine.store.records import MODES, Record, Table
from rangefix.engine.track.algebra import bearing
from rangefix.solve.algebra import Vector
from rangefix.solve.jit import kernel

STALE_SHARE = 0.6
"""Of a bias that is met again, the part that says nothing new about which mode is right."""
STANDOFF, MAX_STANDOFF = 0.1, 0.1
"""In the sensors' plane no range changes with height, so a track could never leave it. It is kept that many of its
deviations away, up to this many metres."""
LATE_SPEED = 1.0
"""How wrong the velocity is taken to be when a late range is compared with the past."""


@kernel
def by_range(
    site: Record,
    target: Record,
    sensor: Record,
    scratch: Record,
    value: float,
    age: float,
    jitter: float,
    least: float,
    bias: float,
    repeats: float,
) -> None:
    """Correct every mode by a calibrated range that was measured `age` seconds before the track's time.

    `least` is the variance that the sender reports.
    """
    # Each call is compiled for its own number of axes, so that the loops unroll.
    if site.dimensions == 2:
        _update(site, target, sensor, scratch, value, age, jitter, least, bias, repeats, (0, 1))
    else:
        _update(site, target, sensor, scratch, value, age, jitter, least, bias, repeats, (0, 1, 2))


@kernel
def _update(
    site: Record,
    target: Record,
    sensor: Record,
    scratch: Record,
    value: float,
    age: float,
    jitter: float,
    least: float,
    bias: float,
    repeats: float,
    axes: tuple[int, ...],
) -> None:
    n = len(axes)
    unit, point, gain = scratch.unit, scratch.point, scratch.gain
    point[2] = site.height
    temper = (jitter + bias) / (jitter + (1 + (repeats - 1) * STALE_SHARE) * bias)
    total = 0.0
    for mode in range(MODES):
        mean, covariance = target.means[mode], target.covariances[mode]
        for axis in range(n):
            point[axis] = mean[axis] - age * mean[n + axis]
        distance = bearing(sensor.position, point, unit)
        known = trace = 0.0
        for row in range(2 * n):
            gain[row] = 0.0
            for axis in range(n):
                gain[row] += covariance[row, axis] * unit[axis]
        for axis in range(n):
            known += gain[axis] * unit[axis]
            trace += covariance[axis, axis]
        # The range circle bends away from its tangent across the width of the prediction.
        across = max(trace - known, 0.0)
        extra, known = min(across, (across / distance) ** 2) + (age * LATE_SPEED) ** 2, max(known, 0.0)
        error, noise, stretch = value - distance, jitter, 1.0
        if site.jitter_slope > PROPORTIONAL**2:
            error, noise, stretch = linearise(site, sensor, value, distance, known + extra, across)
        likelihood, pull, information = weigh(sensor, error, known, max(noise, least) + extra, bias, repeats)
        for row in range(2 * n):
            mean[row] += gain[row] * pull
            for column in range(2 * n):
                covariance[row, column] -= gain[row] * gain[column] * information
        _confine(site, mean, covariance)
        target.odds[mode] *= (stretch * likelihood) ** temper
        total += target.odds[mode]
    for mode in range(MODES):
        target.odds[mode] /= total


@kernel
def by_position(site: Record, target: Record, scratch: Record, position: Vector, axis: Vector, variance: float) -> None:
    """Correct every mode by where the target was found along one axis."""
    n, gain = site.dimensions, scratch.gain
    total = 0.0
    for mode in range(MODES):
        mean, covariance = target.means[mode], target.covariances[mode]
        error, spread = 0.0, variance
        for row in range(2 * n):
            gain[row] = 0.0
            for column in range(n):
                gain[row] += covariance[row, column] * axis[column]
        for row in range(n):
            error += axis[row] * (position[row] - mean[row])
            spread += axis[row] * gain[row]
        for row in range(2 * n):
            mean[row] += gain[row] * error / spread
            for column in range(2 * n):
                covariance[row, column] -= gain[row] * gain[column] / spread
        _confine(site, mean, covariance)
        target.odds[mode] *= math.exp(-min(0.5 * error * error / spread, 200.0)) / math.sqrt(spread)
        total += target.odds[mode]
    for mode in range(MODES):
        target.odds[mode] /= total


@kernel
def _confine(site: Record, mean: Table, covariance: Table) -> None:
    for axis in range(site.dimensions):
        margin = 0.0
        if axis == 2:
            margin = min(
                STANDOFF * math.sqrt(max(covariance[2, 2], 0.0)), (site.high[2] - site.low[2]) / 2, MAX_STANDOFF
            )
        inside = min(max(mean[axis], site.low[axis] + margin), site.high[axis] - margin)
        if inside != mean[axis]:
            mean[axis] = inside
            mean[site.dimensions + axis] = 0.0
