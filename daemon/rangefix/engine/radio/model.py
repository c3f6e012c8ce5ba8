"""How a range errs.

The error has two parts. *Jitter* is new in each sample and averages out. *Bias* comes from the path, stays
while the target does, and does not. Both may grow with distance. Around this Gaussian core lie wider
shapes, mostly on the long side since a blocked path is never shorter, and a flat floor for nonsense.
"""

import math

import numpy as np

from rangefix.engine.store.records import SHAPES, Record, State
from rangefix.solve.jit import kernel

SHAPE = np.array([(0.0, 1.0), (0.0, 3.0), (1.5, 1.2), (4.0, 2.5), (10.0, 5.0), (25.0, 12.0)])
"""The mean and width of each shape, in standard deviations of the core, which is the first."""
FIRST_SHARES = np.array([0.80, 0.02, 0.08, 0.05, 0.03, 0.02])
"""How often each shape applies, until the site has shown otherwise."""
FLOOR = 2e-4
SHORT_FLOOR = 4e-5
"""The flat floor on the long and the short side, against a Gaussian of the core's width whose peak is 1."""
SHARED_WEIGHT = 1.5
"""Doubt about the scale and the common offset counts extra, since it is the same in every sample."""
NEAR_SHAPES, NEAR_SQUARE = 3, 4.0
"""Within two deviations of the core, the shapes after the first three add about 1%, and are skipped."""
NEGLIGIBLE = 30.0
"""A shape is skipped when half the squared deviation is beyond this."""

PROPORTIONAL = 0.12
"""With jitter of over this share of the distance, as from signal strength, ranges are weighed by their logarithm."""
RELINEARISE = 3
GAIN_STEP = 0.002
GAIN_PULL = 0.2
"""How fast a sensor's share in the jitter follows its own samples, and how hard it is held to the site's."""
MAX_GAIN = 9.0
"""A sensor's variance stays within this factor of the site's."""
SURPRISE_CAP = 2.0
"""Squared differences count up to this many variances, so that outliers teach nothing more."""
CAPPED_MEAN = 0.7422
"""The mean of min(z², SURPRISE_CAP) for a standard normal z."""
CAPPED_SLOPE = 0.4276
"""How that mean grows with the logarithm of the variance."""


@kernel
def jitter_at(site: Record, sensor: Record, link: Record, distance: float) -> float:
    """The variance of the jitter."""
    return float(max(sensor.jitter_gain * (site.jitter + site.jitter_slope * distance**2), link.sigma**2))


@kernel
def bias_at(site: Record, sensor: Record, link: Record, distance: float) -> float:
    """The variance of the bias, with what calibration has left unknown."""
    learned = sensor.bias_gain * (site.bias + site.bias_slope * distance**2)
    shared = shared_doubt(site, distance, 1.0) if math.isnan(link.doubt) else link.doubt
    return float(learned + sensor.offset_variance + SHARED_WEIGHT * shared)


@kernel
def shared_doubt(site: Record, by_scale: float, by_offset: float) -> float:
    """The variance of a length that changes by these amounts with the scale and with the common offset."""
    scale, offset, both = site.doubts[0], site.doubts[1], site.doubts[2]
    return float(max(0.0, scale * by_scale**2 + offset * by_offset**2 + 2.0 * both * by_scale * by_offset))


@kernel
def weigh(
    sensor: Record, error: float, known: float, jitter: float, bias: float, repeats: float
) -> tuple[float, float, float]:
    """The likelihood of an error, and the pull and the information that it gives.

    `known` is the variance of the predicted range. A Kalman update with Gaussian noise R moves the state by
    P·H·error/(known + R) and shrinks P by P·H·Hᵀ·P/(known + R); the pull and the information are those two
    quotients, averaged over the shapes. All but the jitter is met `repeats` times over, and counts less.
    """
    unit = math.sqrt(jitter + bias)
    total = (FLOOR if error > 0.0 else SHORT_FLOOR) / math.sqrt(known + jitter + bias)
    pull = square = information = 0.0
    for shape in range(SHAPES):
        lasting = bias if shape == 0 else (SHAPE[shape, 1] * unit) ** 2
        variance = known + jitter + lasting
        deviation = error - SHAPE[shape, 0] * unit
        exponent = deviation * deviation / (2 * variance)
        if exponent < NEGLIGIBLE:
            share = sensor.shares[shape] * math.exp(-exponent) / math.sqrt(variance)
            precision = 1.0 / (known + jitter + repeats * lasting)
            total += share
            pull += share * deviation * precision
            square += share * (deviation * precision) ** 2
            information += share * precision
        if shape == NEAR_SHAPES - 1 and error * error < NEAR_SQUARE * (known + jitter + bias):
            break
    pull /= total
    return total, pull, max(0.0, information / total - (square / total - pull * pull))


@kernel
def linearise(
    site: Record, sensor: Record, value: float, distance: float, known: float, across: float
) -> tuple[float, float, float]:
    """For noise that is a share of the distance: the error and the jitter to update by, and d(error)/d(value).

    Such noise is about normal in the logarithm of the range, so a short range says far more than a long one. The
    logarithm is taken as straight about the distance that the update will arrive at.
    """
    slope = sensor.jitter_gain * site.jitter_slope
    shift = math.sqrt(site.jitter / site.jitter_slope) + 0.1 * math.sqrt(slope) * site.nominal
    expected = math.sqrt(distance * distance + across) + shift
    measured, likely = max(value, 0.0) + shift, expected
    error = jitter = 0.0
    for step in range(RELINEARISE):
        if step:
            likely = min(
                max(expected + error * known / (known + jitter), min(expected, measured)), max(expected, measured)
            )
        error, jitter = likely * (1.0 + math.log(measured / likely)) - expected, slope * likely**2
    return error, jitter, likely / measured


@kernel
def note_kink(state: State, sensor: Record, distance: float, square: float, motion: float, residual: float) -> None:
    """Keep a squared sample of the jitter, to which the target's motion adds the variance `motion`."""
    site = state.site[0]
    kink = state.kinks[site.kinks % len(state.kinks)]
    site.kinks += 1
    kink.distance, kink.square, kink.motion = distance, square / sensor.jitter_gain, motion
    kink.residual = residual
    jitter = sensor.jitter_gain * (site.jitter + site.jitter_slope * distance**2)
    surprise = (min(square / (jitter + motion), SURPRISE_CAP) - CAPPED_MEAN) / CAPPED_SLOPE
    step = GAIN_STEP * (surprise * jitter / (jitter + motion) - GAIN_PULL * math.log(sensor.jitter_gain))
    sensor.jitter_gain = min(max(sensor.jitter_gain * math.exp(step), 1.0 / MAX_GAIN), MAX_GAIN)


@kernel
def assume_noise(site: Record, sigma: float) -> None:
    """Take a first guess at the noise, which learning then corrects."""
    site.nominal = sigma
    site.jitter = site.bias = sigma**2 / 2
    site.jitter_slope = site.bias_slope = site.jitter / site.extent**2
    site.spacing = sigma
