"""Learns the lasting part of the range error, and how often each shape of error occurs."""

import math

import numpy as np

from rangefix.engine.calibration.bundle import Classes, Residuals
from rangefix.engine.calibration.differences import MAX_GAIN
from rangefix.engine.measurement.mixture import FIRST_SHARES
from rangefix.engine.measurement.ranging import bias_variance, is_proportional, jitter_variance
from rangefix.engine.records import Radio, Sensor
from rangefix.solve.records import Flags, Floats, Table

NOMINAL_CORES = 2.0  # The σ that a radio is known by is about this many times its error's core, since it has tails too.
FINEST_METRES = 0.1  # An estimated σ is at least this, since radios repeat better than they range,
FINEST_SHARE = 0.03  # or this share of a tiny site.
JITTER_MARGIN = 1.2  # A jitter within this factor of σ² explains it all.
LEAST_BIAS_SHARE = 0.02  # The bias is then expected to be this share of σ².
FAR_SHARE = 0.3  # Of the expected bias, the part that grows with distance. It is nearly all, if the jitter does.
BIAS_LOG_WIDTH = 1.0  # The prior's deviation of ln(bias variance): a factor of e.
GAIN_LOG_WIDTH = 0.5  # Likewise of a sensor's share in it. Sensors differ less than sites do.
NO_SIGMA_FACTOR = 3.0  # With no σ configured, the first is this much wider upwards: a steady radio may be far off.
MOST_PLACES = 120.0  # Neighbouring places err alike, so all of them count as no more than this many.
MAX_LOG_STEP = 0.5  # In the logarithm of a variance. The likelihood is far from quadratic beyond it.
STEP_SIGMAS = 0.2  # What a step of 1 in that logarithm counts as, when the fit asks whether it has settled.
RADIO_SHARES_RANGES = 100.0  # The first shares count as this many ranges of the radio, so the rarest as two.
SENSOR_SHARES_RANGES = 50.0  # The radio's count as this many of a sensor's.


def bias_variances(radio: Radio, sensors: Table[Sensor], residuals: Residuals) -> Floats:
    variances: Floats = sensors[Sensor.bias_gain][residuals.sensors] * bias_variance(radio, residuals.distances)
    return variances


def estimate_nominal(radio: Radio) -> float:
    """What stands in for σ when none is configured."""
    core = jitter_variance(radio, radio.usual_range) + bias_variance(radio, radio.usual_range)
    return min(max(NOMINAL_CORES * math.sqrt(core), _finest(radio)), float(radio.extent))


def learn_noise(
    radio: Radio, sensors: Table[Sensor], members: Flags, residuals: Residuals, classes: Classes, core: Floats
) -> float:
    """Take one step of Fisher scoring for a radio, whose sensors are marked in `members`, and return its size."""
    bias, worth = bias_variances(radio, sensors, residuals), 1 / (1 + len(core) / MOST_PLACES)
    growth = worth * classes.growth * bias / core
    information = 0.5 * worth * classes.probabilities.sum(axis=0) * (bias / (core + classes.predicted)) ** 2
    near = radio.bias / bias_variance(radio, residuals.distances)
    far = 1 - FAR_SHARE / 10 if is_proportional(radio) else FAR_SHARE
    variances = np.array([radio.bias, radio.bias_slope])
    firsts = _expected_bias(radio) * np.array([1 - far, far / radio.usual_range**2])
    widths = BIAS_LOG_WIDTH * np.where(math.isnan(radio.sigma) & (variances > firsts), NO_SIGMA_FACTOR, 1.0)
    parts = np.stack([near, 1 - near])
    scores, informations = ((each * parts).sum(axis=(1, 2)) for each in (growth, information))
    radio_steps = _step(np.log(variances / firsts), scores, informations, widths)
    radio.bias, radio.bias_slope = variances * np.exp(radio_steps)

    def by_sensor(values: Floats) -> Floats:
        return np.bincount(residuals.sensors.ravel(), values.ravel(), len(sensors)).astype(float, copy=False)

    gains = sensors[Sensor.bias_gain]
    steps = _step(np.log(gains), by_sensor(growth), by_sensor(information), GAIN_LOG_WIDTH)
    gains[members] = np.clip(gains * np.exp(0.5 * steps), 1 / MAX_GAIN, MAX_GAIN)[members]

    counts = np.nan_to_num(np.stack([by_sensor(each) for each in classes.probabilities], axis=1))
    shares = counts.sum(axis=0) + RADIO_SHARES_RANGES * FIRST_SHARES
    shares = counts + SENSOR_SHARES_RANGES * shares / shares.sum()
    sensors[Sensor.shares][members] = (shares / shares.sum(axis=1, keepdims=True))[members]
    return STEP_SIGMAS * float(np.abs(radio_steps).max())


def _finest(radio: Radio) -> float:
    return min(FINEST_METRES, FINEST_SHARE * float(radio.extent))


def _expected_bias(radio: Radio) -> float:
    """The variance at the usual distance: what the jitter leaves of the configured σ², or else as the jitter."""
    jitter = jitter_variance(radio, radio.usual_range)
    if np.isnan(radio.sigma):
        return max(jitter, _finest(radio) ** 2 - jitter)
    return float(max(radio.sigma**2 - JITTER_MARGIN * jitter, LEAST_BIAS_SHARE * radio.sigma**2))


def _step(logarithm: Floats, score: Floats, information: Floats, width: float | Floats) -> Floats:
    step = (score - logarithm / width**2) / (information + 1 / width**2)
    return np.clip(np.nan_to_num(step), -MAX_LOG_STEP, MAX_LOG_STEP)
