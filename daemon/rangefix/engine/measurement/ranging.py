"""A range. Formulas that take a `Real` serve both the kernels and NumPy's arrays.

    range = scale × distance + the sensor's offset + the target's offset + error

The error has two parts. *Jitter* is new in each sample and averages out. *Bias* comes from the path, stays while the
target does, and does not. Both may grow with distance. `mixture` has the error's distribution.
"""

import math

import numpy as np

from rangefix.engine.measurement import mixture
from rangefix.engine.motion import WALKING_SPEED
from rangefix.engine.records import RANGE, Hypotheses, Link, Measurement, Radio, Sensor, State, Target
from rangefix.solve.algebra import Vector, as_vector
from rangefix.solve.jit import kernel
from rangefix.solve.maths import Real, log, sqrt
from rangefix.solve.records import Floats

TINY_METRES = 1e-9  # Keeps the Jacobian finite on top of a sensor.
BIAS_SECONDS = 0.2  # Within about this long, a link's samples share their bias however the target moves.
MAX_REPEATS = 1e3  # Of samples that share one bias. It bounds the effect of a period measured as next to nothing.
PROPORTIONAL_SHARE = 0.12  # Jitter beyond this share of the distance comes only from signal strength.
LINEARISE_STEPS = 3  # Towards the distance about which the logarithm is straightened. More change nothing.
LOG_SHIFT_SHARE = 0.1  # Of the noise at a distance of one σ. It is added to both ranges, so that ln(0) is not met.


@kernel
def predict(sensor: tuple[Real, Real, Real], position: tuple[Real, Real, Real]) -> tuple[Real, tuple[Real, Real, Real]]:
    """The calibrated range, which is the distance, and its Jacobian, which is the direction from the sensor."""
    x, y, z = position[0] - sensor[0], position[1] - sensor[1], position[2] - sensor[2]
    distance = sqrt(x * x + y * y + z * z + TINY_METRES**2)
    inverse = 1.0 / distance
    return distance, (x * inverse, y * inverse, z * inverse)


def predict_many(sensors: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """`predict` for arrays of points, which broadcast. Their last axis, and the Jacobians', is x, y and z."""
    first, second = ((each[..., 0], each[..., 1], each[..., 2]) for each in (sensors, positions))
    distances, jacobians = predict(first, second)
    return distances, np.stack(jacobians, axis=-1)


@kernel
def distance_to(sensor: Sensor, position: Vector) -> float:
    return predict(as_vector(sensor.position), position)[0]


@kernel
def measure(state: State, target: Target, link: Link, value: float, distance: float) -> Measurement:
    """Its noise is that of a range of about this `distance`."""
    radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
    jitter, bias = link_variances(radio, sensor, link, distance)
    if math.isnan(radio.nominal):  # The radio has never led, so nothing has been learned of it.
        jitter, bias = max(radio.usual_noise**2 / 2, link.sigma**2), radio.usual_noise**2 / 2
    is_leading = link.radio <= target.radio and state.radios[target.radio].kind == RANGE
    if not (is_leading or (target.offset_radio == link.radio and target.offset_here.weight > 0.0)):
        bias += radio.offset_probability * radio.offset_size**2  # Nothing has shown the target's own offset.
    repeats = min(1.0 + BIAS_SECONDS / link.period, MAX_REPEATS) if link.period > 0.0 else 1.0
    value = corrected(radio, link_offset(sensor, target), value)
    return Measurement(RANGE, link.sensor, value, jitter, bias, repeats, link.sigma**2)


@kernel
def likelihood(state: State, measurement: Measurement, hypotheses: Hypotheses, age: float) -> None:
    sensor = state.sensors[measurement.sensor]
    radio = state.radios[sensor.radio]
    for i in range(hypotheses.count):
        distance, along = hypotheses.predicted[i], hypotheses.projected[i]
        # The range circle bends away from its tangent across the width of the prediction.
        across = max(hypotheses.trace[i] - along, 0.0)
        extra = min(across, (across / distance) ** 2) + (age * WALKING_SPEED) ** 2
        innovation, jitter, stretch = measurement.value - distance, measurement.jitter, 1.0
        if is_proportional(radio):
            innovation, jitter, stretch = _linearise(radio, sensor, measurement.value, distance, along + extra, across)
        hypotheses.innovation[i], hypotheses.stretch[i] = innovation, stretch
        hypotheses.jitter[i] = max(jitter, measurement.stated_variance) + extra
    mixture.likelihood(sensor, hypotheses, measurement.bias, measurement.repeats)


@kernel
def corrected(radio: Radio, offset: float, value: Real) -> Real:
    """The distance that a reported range stands for."""
    return (value - offset) / radio.scale


@kernel
def reported(radio: Radio, offset: float, distance: Real) -> Real:
    """The range that a distance is reported as."""
    return distance * radio.scale + offset


@kernel
def link_offset(sensor: Sensor, target: Target) -> float:
    """All that is taken off the sensor's ranges to the target."""
    return sensor.offset + (target.offset if sensor.radio == target.offset_radio else 0.0)


@kernel
def is_failure(offset: float, value: float) -> bool:
    """Radios report a failed exchange as 0 or less. Only an offset that is known can make a true range negative."""
    return value == 0.0 or value < min(offset, 0.0)


@kernel
def jitter_variance(radio: Radio, distance: Real) -> Real:
    """Of a usual sensor. A sensor's own is this times its `jitter_gain`."""
    return radio.jitter + radio.jitter_slope * distance**2


@kernel
def bias_variance(radio: Radio, distance: Real) -> Real:
    """Of a usual sensor. A sensor's own is this times its `bias_gain`."""
    return radio.bias + radio.bias_slope * distance**2


@kernel
def shared_variance(radio: Radio, by_scale: Real, by_offset: Real) -> Real:
    """Of a length that changes by these amounts with the scale and with the common offset."""
    both = 2.0 * radio.scale_common_covariance * by_scale * by_offset
    variance = radio.scale_variance * by_scale**2 + radio.common_variance * by_offset**2 + both
    return variance * (variance > 0.0)


@kernel
def link_variances(radio: Radio, sensor: Sensor, link: Link, distance: float) -> tuple[float, float]:
    """The jitter of one link, and its bias with what calibration has left unknown.

    A known wall adds to the bias. The range is not corrected for it, since the wall's edges are not known.
    """
    shared = shared_variance(radio, distance, 1.0) if math.isnan(link.shared_variance) else link.shared_variance
    bias = sensor.bias_gain * bias_variance(radio, distance) + sensor.offset_variance + shared
    return max(sensor.jitter_gain * jitter_variance(radio, distance), link.sigma**2), bias + link.wall


@kernel
def assume_noise(radio: Radio, sigma: float) -> None:
    """Take a first guess at the noise, which learning then corrects."""
    radio.nominal, radio.differences = sigma, 0
    radio.jitter = radio.bias = sigma**2 / 2
    radio.jitter_slope = radio.bias_slope = radio.jitter / radio.extent**2


@kernel
def is_proportional(radio: Radio) -> bool:
    """Whether the noise is a share of the distance."""
    return radio.jitter_slope > PROPORTIONAL_SHARE**2


@kernel
def is_time_of_flight(radio: Radio) -> bool:
    """Whether the radio times its ranges, both by its profile and by its noise."""
    return radio.timed and not is_proportional(radio)


@kernel
def _linearise(
    radio: Radio, sensor: Sensor, value: float, distance: float, along: float, across: float
) -> tuple[float, float, float]:
    """For noise that is a share of the distance: the innovation, its jitter, and d(innovation)/d(value).

    Such noise is about normal in the logarithm of the range, so a short range says far more than a long one. The
    logarithm is taken as straight about the distance that the update will arrive at.
    """
    slope = sensor.jitter_gain * radio.jitter_slope
    shift = sqrt(radio.jitter / radio.jitter_slope) + LOG_SHIFT_SHARE * sqrt(slope) * radio.nominal
    expected = sqrt(distance * distance + across) + shift
    measured, likely = max(value, 0.0) + shift, expected
    excess = jitter = 0.0
    for step in range(LINEARISE_STEPS):
        if step:
            likely = expected + excess * along / (along + jitter)
            likely = min(max(likely, min(expected, measured)), max(expected, measured))
        excess, jitter = likely * (1.0 + log(measured / likely)) - expected, slope * likely**2
    return excess, jitter, likely / measured
