"""Learns the lasting part of the range error, and how often each shape of error occurs."""

import numpy as np

from rangefix.engine.calibration.bundle import Sights, Verdicts
from rangefix.engine.kernels.noise import FIRST_SHARES, MAX_GAIN
from rangefix.engine.kernels.records import Record, Table
from rangefix.solve.geometry import Floats

LEAST_BIAS = 0.02
"""Of the nominal variance: the first guess at the bias when the jitter explains all of it."""
FINEST_RADIO = 0.1
FINEST_SHARE = 0.03
"""An estimated σ is at least that many metres, or this share of a tiny site: radios repeat better than they range."""
BIAS_DOUBT = 1.5
GAIN_DOUBT = 0.5
"""The standard deviations of the logarithms of the site's bias variance, and of a sensor's share in it."""
MAX_STEP = 0.5
SITE_SHARES_WORTH = 60.0
SENSOR_SHARES_WORTH = 40.0
"""The first shares count as this many ranges of the site, and the site's as this many of a sensor."""


def bias_variances(site: Record, sensors: Table, sights: Sights) -> Floats:
    variances: Floats = sensors["bias_gain"][sights.sensors] * (site["bias"] + site["bias_slope"] * sights.distances**2)
    return variances


def least_nominal(site: Record) -> float:
    return min(FINEST_RADIO, FINEST_SHARE * float(site["extent"]))


def expected_bias(site: Record, reach: float) -> float:
    """The variance at the usual distance: what the jitter leaves of the configured σ², or else as the jitter."""
    jitter = float(site["jitter"] + site["jitter_slope"] * reach**2)
    if np.isnan(site["sigma"]):
        return float(max(site["tune"][8] * jitter, least_nominal(site) ** 2 - jitter))
    return float(max(site["sigma"] ** 2 - site["tune"][9] * jitter, LEAST_BIAS * site["sigma"] ** 2))


def learn_noise(site: Record, sensors: Table, sights: Sights, verdicts: Verdicts, core: Floats, reach: float, worth: float) -> float:
    """Take one step of Fisher scoring, and return its size."""
    bias = bias_variances(site, sensors, sights)
    growth = worth * verdicts.growth * bias / core
    information = 0.5 * worth * verdicts.odds.sum(axis=0) * (bias / (core + verdicts.known)) ** 2
    near = site["bias"] / (site["bias"] + site["bias_slope"] * sights.distances**2)
    expected, largest = expected_bias(site, reach), 0.0
    for name, part, first in (("bias", near, (1 - site["tune"][33]) * expected), ("bias_slope", 1 - near, site["tune"][33] * expected / reach**2)):
        step = _step(np.log(site[name] / first), (growth * part).sum(), (information * part).sum(), site["tune"][32])
        site[name] *= np.exp(step)
        largest = max(largest, abs(float(step)))

    def by_sensor(values: Floats) -> Floats:
        return np.bincount(sights.sensors.ravel(), values.ravel(), len(sensors)).astype(float, copy=False)

    gains = sensors["bias_gain"]
    steps = _step(np.log(gains), by_sensor(growth), by_sensor(information), GAIN_DOUBT)
    sensors["bias_gain"] = np.clip(gains * np.exp(0.5 * steps), 1 / MAX_GAIN, MAX_GAIN)

    counts = np.stack([by_sensor(odds) for odds in verdicts.odds], axis=1)
    shares = counts.sum(axis=0) + site["tune"][10] * FIRST_SHARES
    shares = counts + site["tune"][11] * shares / shares.sum()
    sensors["shares"] = shares / shares.sum(axis=1, keepdims=True)
    return largest


def _step(logarithm: Floats, slope: Floats, information: Floats, doubt: float) -> Floats:
    step = (slope - logarithm / doubt**2) / (information + 1 / doubt**2)
    return np.clip(step, -MAX_STEP, MAX_STEP)
