"""The Kalman update of each mode of a track, by a measurement of any kind or by a position."""

from rangefix.engine.measurement import model
from rangefix.engine.records import Measurement, Mode, SiteRecord, State, Target
from rangefix.engine.track.kalman import MODES, add_outer, mode_of, position_then
from rangefix.solve.algebra import Vector, as_symmetric, as_vector, assign, dot, form, minus, plus, times
from rangefix.solve.jit import inlined, kernel
from rangefix.solve.maths import log, sqrt

STALE_SHARE = 0.6  # Of a bias that is met again, the part that says nothing new about which mode is right.
MAX_EXPONENT = 200.0  # Of a Gaussian, so that no mode's probability becomes zero.
# In the sensors' plane no range changes with height, so a track could never leave it.
STANDOFF_SIGMAS = 0.1  # It is kept this many of its deviations away,
MAX_STANDOFF_METRES = 0.1  # but never by enough to matter.


@kernel
def by_measurement(state: State, target: Target, measurement: Measurement, age: float) -> None:
    """Update every mode by a measurement that was made `age` seconds before the track's time."""
    hypotheses, jacobians = state.scratch[0].hypotheses, state.scratch[0].jacobians
    hypotheses.count = MODES
    for gait in range(MODES):
        mode = mode_of(state, target, gait)
        hypotheses.predicted[gait], jacobian = model.predict(state, measurement, position_then(mode, age))
        covariance = as_symmetric(mode.position_covariance)
        hypotheses.projected[gait] = max(form(covariance, jacobian), 0.0)
        hypotheses.trace[gait] = covariance[0] + covariance[1] + covariance[2]
        assign(jacobians[gait], jacobian)
    model.likelihood(state, measurement, hypotheses, age)
    for gait in range(MODES):
        score, information = hypotheses.score[gait], hypotheses.information[gait]
        _correct(state.site[0], mode_of(state, target, gait), as_vector(jacobians[gait]), score, information)
    jitter, bias = measurement.jitter, measurement.bias
    novelty = (jitter + bias) / (jitter + (1.0 + (measurement.repeats - 1.0) * STALE_SHARE) * bias)
    for gait in range(MODES):
        mode_of(state, target, gait).log_likelihood += novelty * log(hypotheses.density[gait])


@kernel
def by_position(state: State, target: Target, position: Vector, axis: Vector, variance: float) -> None:
    """Update every mode by where the target was found along one axis."""
    for gait in range(MODES):
        mode = mode_of(state, target, gait)
        innovation = dot(axis, minus(position, as_vector(mode.position)))
        both = variance + form(as_symmetric(mode.position_covariance), axis)
        _correct(state.site[0], mode, axis, innovation / both, 1.0 / both)
        mode.log_likelihood -= min(0.5 * innovation**2 / both, MAX_EXPONENT) + 0.5 * log(both)


@inlined
def _correct(site: SiteRecord, mode: Mode, jacobian: Vector, score: float, information: float) -> None:
    """x += P·Hᵀ·score, and P −= P·Hᵀ·H·P·information. The position is then held within the bounds."""
    position, velocity = times(as_symmetric(mode.position_covariance), jacobian), _cross_times(mode, jacobian)
    assign(mode.position, plus(as_vector(mode.position), score, position))
    assign(mode.velocity, plus(as_vector(mode.velocity), score, velocity))
    add_outer(mode, -information, position, velocity)
    _confine(mode, 0, site.low[0], site.high[0])
    _confine(mode, 1, site.low[1], site.high[1])
    if site.dimensions == 3:
        most = min((site.high[2] - site.low[2]) / 2, MAX_STANDOFF_METRES)
        margin = min(STANDOFF_SIGMAS * sqrt(max(mode.position_covariance[2], 0.0)), most)
        _confine(mode, 2, site.low[2] + margin, site.high[2] - margin)


@kernel
def _cross_times(mode: Mode, vector: Vector) -> Vector:
    cross = mode.cross_covariance
    return dot(as_vector(cross[0]), vector), dot(as_vector(cross[1]), vector), dot(as_vector(cross[2]), vector)


@kernel
def _confine(mode: Mode, axis: int, low: float, high: float) -> None:
    if not low <= mode.position[axis] <= high:
        mode.position[axis], mode.velocity[axis] = min(max(mode.position[axis], low), high), 0.0
