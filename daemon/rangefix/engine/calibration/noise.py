"""Learns the lasting part of the range error, and how often each shape of error occurs."""

import math

import numpy as np

from rangefix.engine.calibration.bundle import Sights, Verdicts
from rangefix.engine.radio.model import FIRST_SHARES, MAX_GAIN, PROPORTIONAL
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
BIAS_DOUBT, GAIN_DOUBT = 1.0, 0.5
"""The standard deviations of the logarithms of the site's bias variance, and of a sensor's share in it."""
BLIND_FACTOR = 3.0
"""With no σ configured, the first is this much wider upwards: a steady radio may still be far off."""
MOST_PLACES = 120.0
"""Neighbouring places err alike, so all of them count as no more than this many."""
MAX_STEP = 0.5
STEP_SIGMAS = 0.2
"""How a step in the logarithm of a variance compares with one of the calibration, in sigmas."""
SITE_SHARES_WORTH, SENSOR_SHARES_WORTH = 100.0, 50.0
"""The first shares count as that many ranges of the site, and the site's as this many of a sensor."""


def bias_variances(site: Record, sensors: Table, sights: Sights) -> Floats:
    variances: Floats = sensors["bias_gain"][sights.sensors] * (site["bias"] + site["bias_slope"] * sights.distances**2)
    return variances


def estimate_nominal(site: Record, reach: float) -> float:
    """What stands in for σ when none is configured."""
    core = site["jitter"] + site["bias"] + (site["jitter_slope"] + site["bias_slope"]) * reach**2
    return min(max(NOMINAL_CORES * math.sqrt(core), _finest(site)), float(site["extent"]))


def learn_noise(site: Record, sensors: Table, sights: Sights, verdicts: Verdicts, core: Floats, reach: float) -> float:
    """Take one step of Fisher scoring, and return its size."""
    bias, worth = bias_variances(site, sensors, sights), 1 / (1 + len(core) / MOST_PLACES)
    growth = worth * verdicts.growth * bias / core
    information = 0.5 * worth * verdicts.odds.sum(axis=0) * (bias / (core + verdicts.known)) ** 2
    near = site["bias"] / (site["bias"] + site["bias_slope"] * sights.distances**2)
    expected, largest = _expected_bias(site, reach), 0.0
    far = 1 - FAR_SHARE / 10 if site["jitter_slope"] > PROPORTIONAL**2 else FAR_SHARE
    for name, part, first in (
        ("bias", near, (1 - far) * expected),
        ("bias_slope", 1 - near, far * expected / reach**2),
    ):
        doubt = BIAS_DOUBT * (BLIND_FACTOR if math.isnan(site["sigma"]) and site[name] > first else 1)
        step = _step(np.log(site[name] / first), (growth * part).sum(), (information * part).sum(), doubt)
        site[name] *= np.exp(step)
        largest = max(largest, abs(float(step)))

    def by_sensor(values: Floats) -> Floats:
        return np.bincount(sights.sensors.ravel(), values.ravel(), len(sensors)).astype(float, copy=False)

    gains = sensors["bias_gain"]
    steps = _step(np.log(gains), by_sensor(growth), by_sensor(information), GAIN_DOUBT)
    sensors["bias_gain"] = np.clip(gains * np.exp(0.5 * steps), 1 / MAX_GAIN, MAX_GAIN)

    counts = np.nan_to_num(np.stack([by_sensor(odds) for odds in verdicts.odds], axis=1))
    shares = counts.sum(axis=0) + SITE_SHARES_WORTH * FIRST_SHARES
    shares = counts + SENSOR_SHARES_WORTH * shares / shares.sum()
    sensors["shares"] = shares / shares.sum(axis=1, keepdims=True)
    return STEP_SIGMAS * largest


def _finest(site: Record) -> float:
    return min(FINEST_RADIO, FINEST_SHARE * float(site["extent"]))


def _expected_bias(site: Record, reach: float) -> float:
    """The variance at the usual distance: what the jitter leaves of the configured σ², or else as the jitter."""
    jitter = float(site["jitter"] + site["jitter_slope"] * reach**2)
    if np.isnan(site["sigma"]):
        return max(jitter, _finest(site) ** 2 - jitter)
    return float(max(site["sigma"] ** 2 - JITTER_MARGIN * jitter, LEAST_BIAS * site["sigma"] ** 2))


def _step(logarithm: Floats, slope: Floats, information: Floats, doubt: float) -> Floats:
    step = (slope - logarithm / doubt**2) / (information + 1 / doubt**2)
    return np.clip(np.nan_to_num(step), -MAX_STEP, MAX_STEP)
