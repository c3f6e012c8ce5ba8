"""Learns the lasting part of the range error, and how often each shape of error occurs."""

import math

import numpy as np

from rangefix.engine.calibration.bundle import Sights, Verdicts
from rangefix.engine.calibration.differences import MAX_GAIN
from rangefix.engine.radio.mixture import FIRST_SHARES
from rangefix.engine.radio.model import bias_variance, is_proportional, jitter_variance
from rangefix.engine.store.records import Record, Table
from rangefix.solve.geometry import Floats

NOMINAL_CORES = 2.0
"""The σ that a radio is known by is about this many times the core of its error, since it has tails too."""
FINEST_RADIO, FINEST_SHARE = 0.1, 0.03
"""An estimated σ is at least that many metres, or this share of a tiny site: radios repeat better than they range."""
JITTER_MARGIN, LEAST_BIAS = 1.2, 0.02
"""A jitter within that factor of σ² explains it all. The bias is then expected to be this share of σ²."""
FAR_SHARE = 0.3
"""Of the expected bias, the part that grows with distance; nearly all, if the jitter does."""
BIAS_WIDTH, GAIN_WIDTH = 1.0, 0.5
"""The standard deviations of the logarithms of the radio's bias variance, and of a sensor's share in it."""
BLIND_FACTOR = 3.0
"""With no σ configured, the first is this much wider upwards: a steady radio may still be far off."""
MOST_PLACES = 120.0
"""Neighbouring places err alike, so all of them count as no more than this many."""
MAX_STEP = 0.5
"""In the logarithm of a variance. The likelihood is far from quadratic beyond it."""
STEP_SIGMAS = 0.2
"""How a step in the logarithm of a variance compares with one of the calibration, in sigmas."""
RADIO_SHARES_WORTH, SENSOR_SHARES_WORTH = 100.0, 50.0
"""The first shares count as that many ranges of the radio, and the radio's as this many of a sensor."""


def bias_variances(radio: Record, sensors: Table, sights: Sights) -> Floats:
    variances: Floats = sensors["bias_gain"][sights.sensors] * bias_variance(radio, sights.distances)
    return variances


def estimate_nominal(radio: Record, reach: float) -> float:
    """What stands in for σ when none is configured."""
    core = jitter_variance(radio, reach) + bias_variance(radio, reach)
    return min(max(NOMINAL_CORES * math.sqrt(core), _finest(radio)), float(radio["extent"]))


def learn_noise(
    radio: Record, sensors: Table, members: Table, sights: Sights, verdicts: Verdicts, core: Floats, reach: float
) -> float:
    """Take one step of Fisher scoring for a radio, whose sensors are marked in `members`, and return its size."""
    bias, worth = bias_variances(radio, sensors, sights), 1 / (1 + len(core) / MOST_PLACES)
    growth = worth * verdicts.growth * bias / core
    information = 0.5 * worth * verdicts.probabilities.sum(axis=0) * (bias / (core + verdicts.predicted)) ** 2
    near = radio["bias"] / bias_variance(radio, sights.distances)
    expected, largest = _expected_bias(radio, reach), 0.0
    far = 1 - FAR_SHARE / 10 if is_proportional(radio) else FAR_SHARE
    for name, part, first in (
        ("bias", near, (1 - far) * expected),
        ("bias_slope", 1 - near, far * expected / reach**2),
    ):
        width = BIAS_WIDTH * (BLIND_FACTOR if math.isnan(radio["sigma"]) and radio[name] > first else 1)
        step = _step(np.log(radio[name] / first), (growth * part).sum(), (information * part).sum(), width)
        radio[name] *= np.exp(step)
        largest = max(largest, abs(float(step)))

    def by_sensor(values: Floats) -> Floats:
        return np.bincount(sights.sensors.ravel(), values.ravel(), len(sensors)).astype(float, copy=False)

    gains = sensors["bias_gain"]
    steps = _step(np.log(gains), by_sensor(growth), by_sensor(information), GAIN_WIDTH)
    gains[members] = np.clip(gains * np.exp(0.5 * steps), 1 / MAX_GAIN, MAX_GAIN)[members]

    counts = np.nan_to_num(np.stack([by_sensor(each) for each in verdicts.probabilities], axis=1))
    shares = counts.sum(axis=0) + RADIO_SHARES_WORTH * FIRST_SHARES
    shares = counts + SENSOR_SHARES_WORTH * shares / shares.sum()
    sensors["shares"][members] = (shares / shares.sum(axis=1, keepdims=True))[members]
    return STEP_SIGMAS * largest


def _finest(radio: Record) -> float:
    return min(FINEST_RADIO, FINEST_SHARE * float(radio["extent"]))


def _expected_bias(radio: Record, reach: float) -> float:
    """The variance at the usual distance: what the jitter leaves of the configured σ², or else as the jitter."""
    jitter = jitter_variance(radio, reach)
    if np.isnan(radio["sigma"]):
        return max(jitter, _finest(radio) ** 2 - jitter)
    return float(max(radio["sigma"] ** 2 - JITTER_MARGIN * jitter, LEAST_BIAS * radio["sigma"] ** 2))


def _step(logarithm: Floats, slope: Floats, information: Floats, width: float) -> Floats:
    step = (slope - logarithm / width**2) / (information + 1 / width**2)
    return np.clip(np.nan_to_num(step), -MAX_STEP, MAX_STEP)
