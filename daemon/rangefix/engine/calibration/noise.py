"""Learns the lasting part of the range error, and how often each shape of error occurs."""

import math

import numpy as np

from rangefix.engine.calibration.bundle import SensorSums
from rangefix.engine.measurement.mixture import FIRST_SHARES
from rangefix.engine.measurement.ranging import bias_variance, jitter_variance
from rangefix.engine.records import Radio, Sensor
from rangefix.solve.records import Floats, Integers, Table

NOMINAL_CORES = 2.0  # The σ that a radio is known by is about this many times its error's core, since it has tails too.
FINEST_METRES = 0.1  # An estimated σ is at least this, since radios repeat better than they range,
FINEST_SHARE = 0.03  # or this share of a tiny site.
LEAST_BIAS_SHARE = 0.02  # Of σ²: the bias that is expected even if the jitter explains all of that.
BIAS_LOG_WIDTH = 1.5  # The prior's deviation of ln(bias variance). Sites differ widely,
GAIN_LOG_WIDTH = 0.5  # and one site's sensors less.
MAX_GAIN = 9.0  # A sensor's bias variance stays within this factor of its radio's. Beyond that it is faulty.
MAX_LOG_STEP = 0.5  # The likelihood is far from quadratic in that logarithm over a longer step.
PRIOR_RANGES = 10.0  # The first shares count as this many ranges of the radio, and the radio's as many of a sensor.


def estimate_nominal(radio: Radio) -> float:
    """What stands in for σ when none is configured."""
    core = jitter_variance(radio, radio.usual_range) + bias_variance(radio, radio.usual_range)
    return min(max(NOMINAL_CORES * math.sqrt(core), _finest(radio)), float(radio.extent))


def learn_noise(radio: Radio, sensors: Table[Sensor], rows: Integers, sums: Table[SensorSums]) -> None:
    """Take one step of Fisher scoring for a radio, by the sums of the sensors in these rows."""
    scores, informations = sums[SensorSums.score][rows], sums[SensorSums.information][rows]
    variances = np.array([radio.bias, radio.bias_slope])
    firsts = _expected_bias(radio) / 2 * np.array([1.0, radio.usual_range**-2])
    factors = _factors(variances / firsts, scores.sum(axis=0), informations.sum(axis=0), BIAS_LOG_WIDTH)
    radio.bias, radio.bias_slope = variances * factors
    # What the radio's step has taken up is no longer the sensors' to explain.
    scores = (scores - informations * np.log(factors)).sum(axis=1)
    gains = sensors[Sensor.bias_gain]
    factors = _factors(gains[rows], scores, informations.sum(axis=1), GAIN_LOG_WIDTH)
    gains[rows] = np.clip(gains[rows] * factors, 1 / MAX_GAIN, MAX_GAIN)

    counts = np.nan_to_num(sums[SensorSums.counts][rows])
    shares = counts.sum(axis=0) + PRIOR_RANGES * FIRST_SHARES
    shares = counts + PRIOR_RANGES * shares / shares.sum()
    sensors[Sensor.shares][rows] = shares / shares.sum(axis=1, keepdims=True)


def _finest(radio: Radio) -> float:
    return min(FINEST_METRES, FINEST_SHARE * float(radio.extent))


def _expected_bias(radio: Radio) -> float:
    """The variance at the usual distance: what the jitter leaves of the configured σ², or else as the jitter."""
    jitter = jitter_variance(radio, radio.usual_range)
    if math.isnan(radio.sigma):
        return max(jitter, _finest(radio) ** 2 - jitter)
    return max(radio.sigma**2 - jitter, LEAST_BIAS_SHARE * radio.sigma**2)


def _factors(ratios: Floats, score: Floats, information: Floats, width: float) -> Floats:
    """By which to change variances that are at these ratios to the centre of their prior."""
    step = (score - np.log(ratios) / width**2) / (information + 1 / width**2)
    return np.exp(np.clip(np.nan_to_num(step), -MAX_LOG_STEP, MAX_LOG_STEP))
