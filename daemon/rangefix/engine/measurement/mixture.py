"""The distribution of a range's error.

Around a Gaussian core lie wider shapes, mostly on the long side since a blocked path is never shorter. Under them all
is a flat density for ranges that are simply wrong.
"""

import numpy as np

from rangefix.engine.records import HYPOTHESES, SHAPES, Hypotheses, Sensor
from rangefix.solve.jit import kernel, vectorised
from rangefix.solve.maths import Real, at_most, exp_minus, sqrt

# The mean and width of each shape, in standard deviations of the core, which is the first.
SHAPE = np.array([(0.0, 1.0), (0.0, 3.0), (1.5, 1.2), (4.0, 2.5), (10.0, 5.0), (25.0, 12.0)])
FIRST_SHARES = np.array([0.80, 0.02, 0.08, 0.05, 0.03, 0.02])  # Of the ranges, until the site has shown otherwise.
LONG_FLAT_DENSITY = 2e-4  # Against the core's peak, which falls to this at 4 deviations.
SHORT_FLAT_DENSITY = 4e-5  # Less, since reflections and walls give no short range.
NEAR_SIGMAS = 2.0  # Within this many deviations of the core,
NEAR_SHAPES = 3  # the shapes after this many add about 1%, and are skipped.
MAX_SQUARE = 200.0  # Of a deviation, far under the flat density. It keeps a shape's density above zero.


@kernel
def flat_density(error: Real, precision: Real) -> Real:
    """That of a wrong range, where the core has this precision."""
    return (SHORT_FLAT_DENSITY + (LONG_FLAT_DENSITY - SHORT_FLAT_DENSITY) * (error > 0.0)) * sqrt(precision)


@kernel
def shape_density(share: Real, square: Real, precision: Real) -> Real:
    """That of one shape, at a squared deviation in units of its variance."""
    return share * exp_minus(0.5 * at_most(square, MAX_SQUARE)) * sqrt(precision)


@vectorised
def likelihood(sensor: Sensor, hypotheses: Hypotheses, bias: float, repeats: float) -> None:
    """From the innovations and their variances. All but the jitter is met `repeats` times over, and counts less.

    The score and the information are means over the shapes. Unused hypotheses are worked on too, which costs nothing.
    """
    innovation, projected, jitter = hypotheses.innovation, hypotheses.projected, hypotheses.jitter
    total, score, information, shapes = hypotheses.density, hypotheses.score, hypotheses.information, NEAR_SHAPES
    for i in range(hypotheses.count):  # The hypotheses are compared, so all take the same shapes.
        shapes = shapes if innovation[i] ** 2 < NEAR_SIGMAS**2 * (projected[i] + jitter[i] + bias) else SHAPES
    for i in range(HYPOTHESES):
        total[i], score[i], information[i] = flat_density(innovation[i], 1.0 / (projected[i] + jitter[i] + bias)), 0, 0
    for shape in range(shapes):
        share, mean, width = sensor.shares[shape], SHAPE[shape, 0], SHAPE[shape, 1]
        for i in range(HYPOTHESES):
            core, fresh = jitter[i] + bias, projected[i] + jitter[i]
            lasting, deviation = bias if shape == 0 else width**2 * core, innovation[i] - mean * sqrt(core)
            once, repeated = 1.0 / (fresh + lasting), 1.0 / (fresh + repeats * lasting)
            density = shape_density(share, deviation**2 * once, once)
            total[i] += density
            score[i] += density * deviation * repeated
            information[i] += density * (repeated - (deviation * repeated) ** 2)
    for i in range(HYPOTHESES):
        score[i] /= total[i]
        information[i] = max(0.0, information[i] / total[i] + score[i] ** 2)
        total[i] *= hypotheses.stretch[i]
