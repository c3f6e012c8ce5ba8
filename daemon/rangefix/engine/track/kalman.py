"""The motion filter: an interacting multiple-model Kalman filter, with a mode for each of `motion.GAITS`.

Each mode predicts, each is weighed by how well it foretold the measurements, and the fix is their blend. So a standing
target is steady and a turning one is followed, with nothing to tune. `update` has the other half of the cycle.
"""

import math

from rangefix.engine import motion
from rangefix.engine.measurement.ranging import is_proportional
from rangefix.engine.motion import GAITS, Gait
from rangefix.engine.records import Mode, Radio, State, Target
from rangefix.solve import algebra
from rangefix.solve.algebra import ENTRY, ORIGIN, Vector, add, as_vector, assign, minus, plus, plus_outer
from rangefix.solve.jit import inlined, kernel
from rangefix.solve.maths import exp, expm1, log

MODES = len(GAITS)
CROSSING_SHARE = 0.2  # Signal strength is slow to show a turn, but a target turns before this share of the site.
CREEP_A_SECOND = 1e-4  # Of the nominal variance, that even a standing target gains, so that it stays open to news.
# Unlikely modes swell the blend's variance far more than its 95% radius,
BLEND_POWER = 1.3  # so the covariance weighs the modes by this power of their probabilities.


@kernel
def mode_of(state: State, target: Target, gait: int) -> Mode:
    return state.modes[target.slot, gait]


@kernel
def start(state: State, target: Target) -> None:
    """Begin a track at the target's position and covariance, with no idea of its velocity."""
    n = state.site[0].dimensions
    xx, yy, zz, xy, xz, yz = algebra.as_symmetric(target.covariance)
    for gait in range(MODES):
        mode = mode_of(state, target, gait)
        _clear(mode)
        mode.probability = mode.usage = GAITS[gait].share
        assign(mode.position, as_vector(target.position))
        assign(mode.position_covariance, (xx, yy, zz, xy, xz, yz) if n == 3 else (xx, yy, 0.0, xy, 0.0, 0.0))
        for axis in range(n):
            mode.velocity_covariance[axis] = _speed(GAITS[gait], axis) ** 2
    assign(target.velocity, ORIGIN)
    target.track_time = target.time


@kernel
def predict(state: State, target: Target, time: float) -> None:
    """Carry the track forward to `time`."""
    step = time - target.track_time
    if step <= 0.0:
        return
    learned = -expm1(-step / max(motion.USAGE_SECONDS, motion.USAGE_PERIODS * target.period))
    switched = -expm1(-step / max(motion.MODE_SECONDS, motion.MODE_PERIODS * target.period))
    mixed = _mixture(state, target)
    for gait in range(MODES):
        mode = mode_of(state, target, gait)
        mode.usage += learned * (mode.probability - mode.usage)
        # A share of the probability chooses its mode afresh, and brings the mixture of all modes with it.
        share = motion.USAGE_SHARE * mode.usage + (1.0 - motion.USAGE_SHARE) * GAITS[gait].share
        mode.probability += switched * (share - mode.probability)
        _merge(mode, mixed, min(1.0, switched * share / mode.probability))
        _move(mode, GAITS[gait], state.radios[target.radio], step, state.site[0].dimensions)
    target.track_time = time


@kernel
def reweigh(state: State, target: Target) -> None:
    """Take the likelihoods that the modes have gathered into their probabilities."""
    best, total = -math.inf, 0.0
    for gait in range(MODES):
        best = max(best, mode_of(state, target, gait).log_likelihood)
    for gait in range(MODES):
        mode = mode_of(state, target, gait)
        mode.probability, mode.log_likelihood = mode.probability * exp(mode.log_likelihood - best), 0.0
        total += mode.probability
    for gait in range(MODES):
        mode_of(state, target, gait).probability /= total


@kernel
def blend(state: State, target: Target) -> None:
    """Set the target's position, velocity and covariance from its modes."""
    position = velocity = ORIGIN
    for gait in range(MODES):
        mode = mode_of(state, target, gait)
        position = plus(position, mode.probability, as_vector(mode.position))
        velocity = plus(velocity, mode.probability, as_vector(mode.velocity))
    covariance, total = algebra.EMPTY, 0.0
    for gait in range(MODES):
        mode = mode_of(state, target, gait)
        own = plus_outer(algebra.as_symmetric(mode.position_covariance), 1.0, minus(as_vector(mode.position), position))
        weight = exp(BLEND_POWER * log(mode.probability))
        covariance, total = add(covariance, weight, own), total + weight
    assign(target.covariance, add(algebra.EMPTY, 1.0 / total, covariance))
    for axis in range(state.site[0].dimensions):
        target.position[axis], target.velocity[axis] = position[axis], velocity[axis]


@kernel
def position_then(moving: Target | Mode, age: float) -> Vector:
    """Where the velocity puts it `age` seconds ago."""
    return plus(as_vector(moving.position), -age, as_vector(moving.velocity))


@inlined
def add_outer(mode: Mode, factor: float, position: Vector, velocity: Vector) -> None:
    """P += factor·v·vᵀ, where the vector v has these two halves."""
    assign(mode.position_covariance, plus_outer(algebra.as_symmetric(mode.position_covariance), factor, position))
    assign(mode.velocity_covariance, plus_outer(algebra.as_symmetric(mode.velocity_covariance), factor, velocity))
    for row in range(3):
        for column in range(3):
            mode.cross_covariance[row, column] += factor * velocity[row] * position[column]


@kernel
def _speed(gait: Gait, axis: int) -> float:
    return gait.speed * gait.climb if axis == 2 else gait.speed


@kernel
def _clear(mode: Mode) -> None:
    mode.log_likelihood = 0.0
    for row in range(3):
        mode.position[row] = mode.velocity[row] = 0.0
        for column in range(3):
            mode.position_covariance[ENTRY[row, column]] = mode.velocity_covariance[ENTRY[row, column]] = 0.0
            mode.cross_covariance[row, column] = 0.0


@kernel
def _mixture(state: State, target: Target) -> Mode:
    """The one Gaussian that has the mean and covariance of all the modes together."""
    mixed, total = state.scratch[0].mixed, 0.0
    _clear(mixed)
    for gait in range(MODES):
        mode = mode_of(state, target, gait)
        total += mode.probability
        if mode.probability > 0.0:
            _merge(mixed, mode, mode.probability / total)
    return mixed


@inlined
def _merge(mode: Mode, other: Mode, share: float) -> None:
    """Give the mode the moments of a mixture in which the other has this share."""
    position = minus(as_vector(other.position), as_vector(mode.position))
    velocity = minus(as_vector(other.velocity), as_vector(mode.velocity))
    for entry in range(6):
        mode.position_covariance[entry] += share * (other.position_covariance[entry] - mode.position_covariance[entry])
        mode.velocity_covariance[entry] += share * (other.velocity_covariance[entry] - mode.velocity_covariance[entry])
    cross, others = mode.cross_covariance, other.cross_covariance
    for row in range(3):
        for column in range(3):
            cross[row, column] += share * (others[row, column] - cross[row, column])
    add_outer(mode, share * (1.0 - share), position, velocity)
    assign(mode.position, plus(as_vector(mode.position), share, position))
    assign(mode.velocity, plus(as_vector(mode.velocity), share, velocity))


@kernel
def _move(mode: Mode, gait: Gait, radio: Radio, step: float, n: int) -> None:
    """x ← F·x and P ← F·P·Fᵀ + Q, where on each axis F = [[1, travel], [0, decay]]."""
    lifetime = gait.seconds
    if is_proportional(radio):
        lifetime = min(lifetime, max(CROSSING_SHARE * radio.extent / gait.speed, 1.0))
    change = motion.transition(lifetime, step)
    travel, decay = (change.travel, change.decay) if gait.speed > 0.0 else (0.0, 0.0)
    positions, velocities, cross = mode.position_covariance, mode.velocity_covariance, mode.cross_covariance
    for row in range(3):
        for column in range(row + 1):
            entry = ENTRY[row, column]
            positions[entry] += travel * (cross[row, column] + cross[column, row] + travel * velocities[entry])
    for row in range(3):
        for column in range(3):
            cross[row, column] = decay * (cross[row, column] + travel * velocities[ENTRY[row, column]])
    assign(velocities, add(algebra.EMPTY, decay * decay, algebra.as_symmetric(velocities)))
    for axis in range(n):
        mode.position[axis] += travel * mode.velocity[axis]
        mode.velocity[axis] *= decay
        square = _speed(gait, axis) ** 2
        positions[axis] += square * change.position_variance + CREEP_A_SECOND * radio.nominal**2 * step
        cross[axis, axis] += square * change.cross_covariance
        velocities[axis] += square * change.velocity_variance
