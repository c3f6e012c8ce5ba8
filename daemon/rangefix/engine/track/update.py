"""Corrects each mode of a track by a range or a position, and weighs the modes by how well they foretold it."""

import math

from rangefix.engine.ingest.window import is_excluded
from rangefix.engine.radio.mixture import assess
from rangefix.engine.radio.model import corrected, is_proportional, linearise, link_offset, link_variances
from rangefix.engine.store.records import Record, State
from rangefix.engine.track.motion import distance_then, entry, mode_positions, modes_of
from rangefix.solve.algebra import Vector, as_vector, bearing, dot, minus
from rangefix.solve.jit import inlined, kernel
from rangefix.solve.jit.lanes import Lanes, Rows, rows_of, total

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
    if link.radio > target.radio or (target.redundant and is_excluded(state.sensors[link.sensor], link)):
        return
    # Each call is compiled for its own number of axes, so that the loops unroll.
    if state.site[0].dimensions == 2:
        _by_range(state, target, link, value, age, 2)
    else:
        _by_range(state, target, link, value, age, 3)


@inlined
def _by_range(state: State, target: Record, link: Record, value: float, age: float, n: int) -> None:
    radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
    modes, gains = modes_of(state, target), rows_of(state.scratch[0].gains)
    value = corrected(radio, link_offset(sensor, target), value)
    jitter, bias = link_variances(radio, sensor, link, distance_then(target, sensor, age))
    repeats = min(1.0 + BIAS_SECONDS / link.period, MAX_REPEATS) if link.period > 0.0 else 1.0
    temper = (jitter + bias) / (jitter + (1 + (repeats - 1) * STALE_SHARE) * bias)
    distance, slope = bearing(as_vector(sensor.position), mode_positions(target, modes, age, n))
    predicted, trace = _project(modes, slope, gains, n), 0.0
    for axis in range(n):
        trace += modes[entry(n, axis, axis)]
    # The range circle bends away from its tangent across the width of the prediction.
    across = max(trace - predicted, 0.0)
    extra, predicted = min(across, (across / distance) ** 2) + (age * LATE_SPEED) ** 2, max(predicted, 0.0)
    innovation, noise, stretch = value - distance, jitter, 1.0
    if is_proportional(radio):
        innovation, noise, stretch = linearise(radio, sensor, value, distance, predicted + extra, across)
    noise = max(noise, link.sigma**2) + extra
    likelihood, score, information = assess(sensor, innovation, predicted, noise, bias, repeats)
    _correct(state.site[0], modes, gains, score, information, n)
    _weigh(target, temper * math.log(stretch * likelihood))


@kernel
def by_position(state: State, target: Record, position: Vector, axis: Vector, variance: float) -> None:
    """Correct every mode by where the target was found along one axis."""
    site, modes, gains = state.site[0], modes_of(state, target), rows_of(state.scratch[0].gains)
    innovation = dot(axis, minus(position, mode_positions(target, modes, 0.0, site.dimensions)))
    both = variance + _project(modes, axis, gains, site.dimensions)
    _correct(site, modes, gains, innovation / both, 1.0 / both, site.dimensions)
    _weigh(target, -min(0.5 * innovation**2 / both, MAX_EXPONENT) - 0.5 * math.log(both))


@inlined
def _project(modes: Rows, slope: Vector, gains: Rows, n: int) -> Lanes:
    """Write P·Hᵀ into `gains`, and return H·P·Hᵀ, for a measurement that grows with the position by `slope`."""
    for row in range(2 * n):
        gain = modes[entry(n, row, 0)] * slope[0] + modes[entry(n, row, 1)] * slope[1]
        gains[row] = gain + modes[entry(n, row, 2)] * slope[2] if n == 3 else gain
    level = gains[0] * slope[0] + gains[1] * slope[1]
    return level + gains[2] * slope[2] if n == 3 else level


@inlined
def _correct(site: Record, modes: Rows, gains: Rows, score: Lanes, information: Lanes, n: int) -> None:
    """The Kalman step: x += P·Hᵀ·score, and P −= P·Hᵀ·H·P·information. The position is then held within bounds."""
    for row in range(2 * n):
        modes[row] += gains[row] * score
        pull = gains[row] * information
        for column in range(row + 1):
            modes[entry(n, row, column)] -= pull * gains[column]
    for axis in range(n):
        margin = 0.0
        if axis == 2:
            most = min((site.high[2] - site.low[2]) / 2, MAX_STANDOFF)
            margin = min(STANDOFF * math.sqrt(max(modes[entry(n, 2, 2)], 0.0)), most)
        inside = min(max(modes[axis], site.low[axis] + margin), site.high[axis] - margin)
        modes[n + axis] *= inside == modes[axis]
        modes[axis] = inside


@inlined
def _weigh(target: Record, log_likelihood: Lanes) -> None:
    weights = rows_of(target.probabilities)[0] * math.exp(log_likelihood)
    rows_of(target.probabilities)[0] = weights * (1.0 / total(weights))
