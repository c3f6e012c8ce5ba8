"""The likelihood of a range's error.

Around a Gaussian core lie wider shapes, mostly on the long side since a blocked path is never shorter, and a flat
floor for nonsense. The motion filter and the calibration both judge ranges by this.
"""

import math

import numpy as np

from rangefix.engine.radio.model import Real
from rangefix.engine.store.records import SHAPES, Record
from rangefix.solve.jit import formula, kernel
from rangefix.solve.jit.lanes import Lanes, highest, lowest

SHAPE = np.array([(0.0, 1.0), (0.0, 3.0), (1.5, 1.2), (4.0, 2.5), (10.0, 5.0), (25.0, 12.0)])
"""The mean and width of each shape, in standard deviations of the core, which is the first."""
FIRST_SHARES = np.array([0.80, 0.02, 0.08, 0.05, 0.03, 0.02])
"""How often each shape applies, until the site has shown otherwise."""
LONG_FLOOR = 2e-4
SHORT_FLOOR = 4e-5
"""The flat floor on each side, against a Gaussian of the core's width whose peak is 1."""
NEAR_SHAPES, NEAR_SQUARE = 3, 4.0
"""Within two deviations of the core, the shapes after the first three add about 1%, and are skipped."""
NEGLIGIBLE = 30.0
"""A shape is skipped when half the squared deviation is beyond this."""


@formula
def floor_density(error: Real, variance: Real) -> Real:
    """That of nonsense, where the core has this variance."""
    density: Real = (SHORT_FLOOR + (LONG_FLOOR - SHORT_FLOOR) * (error > 0.0)) / np.sqrt(variance)
    return density


@formula
def shape_density(share: Real, square: Real, variance: Real) -> Real:
    """That of one shape, at a squared deviation in units of its variance."""
    density: Real = share * np.exp(-0.5 * square) / np.sqrt(variance)
    return density


@kernel
def assess(
    sensor: Record, innovation: Lanes, predicted: Lanes, jitter: Lanes, bias: float, repeats: float
) -> tuple[Lanes, Lanes, Lanes]:
    """The likelihood of an innovation, and its score and information: of a float, or of each lane.

    `predicted` is the variance of the predicted range. A Kalman update with Gaussian noise R moves the state by
    P·H·innovation/(predicted + R) and shrinks P by P·H·Hᵀ·P/(predicted + R); the score and the information are those
    two quotients, averaged over the shapes. All but the jitter is met `repeats` times over, and counts less.
    """
    unit, fresh = math.sqrt(jitter + bias), predicted + jitter
    total = floor_density(innovation, fresh + bias)
    near = highest(innovation * innovation - NEAR_SQUARE * (fresh + bias)) < 0.0
    score = square = information = 0.0
    for shape in range(NEAR_SHAPES if near else SHAPES):
        lasting = bias if shape == 0 else (SHAPE[shape, 1] * unit) ** 2
        variance = fresh + lasting
        deviation = innovation - SHAPE[shape, 0] * unit
        if lowest(deviation * deviation - 2.0 * NEGLIGIBLE * variance) < 0.0:
            share = shape_density(sensor.shares[shape], deviation * deviation / variance, variance)
            precision = 1.0 / (fresh + repeats * lasting)
            total += share
            score += share * deviation * precision
            square += share * (deviation * precision) ** 2
            information += share * precision
    score /= total
    return total, score, max(0.0, information / total - (square / total - score * score))
