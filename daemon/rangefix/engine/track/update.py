"""Corrects each mode of a track by a range or a position, and weighs the modes by how well they foretold it."""

import math

from rangefix.engine.ingest.window import is_shunned
from rangefix.engine.radio.mixture import assess
from rangefix.engine.radio.model import corrected, is_proportional, linearise, link_offset, link_variances
from rangefix.engine.store.records import MODES, Record, State, Table
from rangefix.engine.track.motion import distance_then, mode_position
from rangefix.solve.algebra import Vector, as_vector, bearing, dot, minus
from rangefix.solve.jit import inlined, kernel

BIAS_SECONDS = 0.2
"""Within about this long, a link's samples share their bias however the target moves."""
MAX_REPEATS = 1e3
"""Of samples that share one bias. It bounds the effect of a period that was measured as next to nothing."""
STALE_SHARE = 0.6
"""Of a bias that is met again, the part that says nothing new about which mode is right."""
STANDOFF, MAX_STANDOFF = 0.1, 0.1
"""In the sensors' plane no range changes with height, so a track could never leave it. It is kept that many of its
deviations away, up to this many metres."""
LATE_SPEED = 1.0
"""How wrong the velocity is taken to be when a late range is compared with the past."""
MAX_EXPONENT = 200.0
"""Of a Gaussian, so that no mode's probability becomes zero."""


@kernel
def by_range(state: State, target: Record, link: Record, value: float, age: float) -> None:
    """Correct every mode by a range that was reported `age` seconds before the track's time."""
    if link.radio > target.radio or (target.redundant and is_shunned(state.sensors[link.sensor], link)):
        return
    # Each call is compiled for its own number of axes, so that the loops unroll.
    if state.site[0].dimensions == 2:
        _by_range(state, target, link, value, age, (0, 1))
    else:
        _by_range(state, target, link, value, age, (0, 1, 2))


@kernel
def _by_range(state: State, target: Record, link: Record, value: float, age: float, axes: tuple[int, ...]) -> None:
    site, radio, sensor = state.site[0], state.radios[link.radio], state.sensors[link.sensor]
    gain = state.scratch[0].gain
    value = corrected(radio, link_offset(sensor, target), value)
    jitter, bias = link_variances(radio, sensor, link, distance_then(target, sensor, age))
    repeats = min(1.0 + BIAS_SECONDS / link.period, MAX_REPEATS) if link.period > 0.0 else 1.0
    temper = (jitter + bias) / (jitter + (1 + (repeats - 1) * STALE_SHARE) * bias)
    for mode in range(MODES):
        covariance = target.covariances[mode]
        distance, slope = bearing(as_vector(sensor.position), mode_position(site, target, mode, age))
        predicted, trace = _project(covariance, slope, gain, len(axes)), 0.0
        for axis in range(len(axes)):
            trace += covariance[axis, axis]
        # The range circle bends away from its tangent across the width of the prediction.
        across = max(trace - predicted, 0.0)
        extra, predicted = min(across, (across / distance) ** 2) + (age * LATE_SPEED) ** 2, max(predicted, 0.0)
        innovation, noise, stretch = value - distance, jitter, 1.0
        if is_proportional(radio):
            innovation, noise, stretch = linearise(radio, sensor, value, distance, predicted + extra, across)
        noise = max(noise, link.sigma**2) + extra
        likelihood, score, information = assess(sensor, innovation, predicted, noise, bias, repeats)
        _correct(site, target.means[mode], covariance, gain, score, information, len(axes))
        target.probabilities[mode] *= (stretch * likelihood) ** temper
    _normalise(target)


@kernel
def by_position(state: State, target: Record, position: Vector, axis: Vector, variance: float) -> None:
    """Correct every mode by where the target was found along one axis."""
    site, gain = state.site[0], state.scratch[0].gain
    for mode in range(MODES):
        innovation = dot(axis, minus(position, mode_position(site, target, mode, 0.0)))
        total = variance + _project(target.covariances[mode], axis, gain, site.dimensions)
        _correct(
            site, target.means[mode], target.covariances[mode], gain, innovation / total, 1 / total, site.dimensions
        )
        target.probabilities[mode] *= math.exp(-min(0.5 * innovation**2 / total, MAX_EXPONENT)) / math.sqrt(total)
    _normalise(target)


@inlined
def _project(covariance: Table, slope: Vector, gain: Table, n: int) -> float:
    """Write P·Hᵀ into `gain`, and return H·P·Hᵀ, for a measurement that grows with the position by `slope`."""
    predicted = 0.0
    for row in range(2 * n):
        gain[row] = 0.0
        for axis in range(n):
            gain[row] += covariance[row, axis] * slope[axis]
    for axis in range(n):
        predicted += gain[axis] * slope[axis]
    return predicted


@inlined
def _correct(
    site: Record, mean: Table, covariance: Table, gain: Table, score: float, information: float, n: int
) -> None:
    """The Kalman step: x += P·Hᵀ·score, and P −= P·Hᵀ·H·P·information. The position is then held within bounds."""
    for row in range(2 * n):
        mean[row] += gain[row] * score
        for column in range(2 * n):
            covariance[row, column] -= gain[row] * gain[column] * information
    for axis in range(n):
        margin = 0.0
        if axis == 2:
            margin = min(
                STANDOFF * math.sqrt(max(covariance[2, 2], 0.0)), (site.high[2] - site.low[2]) / 2, MAX_STANDOFF
            )
        inside = min(max(mean[axis], site.low[axis] + margin), site.high[axis] - margin)
        if inside != mean[axis]:
            mean[axis] = inside
            mean[n + axis] = 0.0


@kernel
def _normalise(target: Record) -> None:
    total = 0.0
    for mode in range(MODES):
        total += target.probabilities[mode]
    for mode in range(MODES):
        target.probabilities[mode] /= total
