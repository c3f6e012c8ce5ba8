"""How far a fit can be trusted. Each kernel needs the samples classified for that fit."""

import math

from rangefix.solve.algebra import EMPTY, ORIGIN, Symmetric, dot, minus, plus, plus_outer
from rangefix.solve.jit import kernel
from rangefix.solve.maths import log, sqrt
from rangefix.solve.records import Table
from rangefix.solve.refine import Fit
from rangefix.solve.samples import Sample, Window, place

SUPPORT_SHARE = 0.25  # A sensor agrees if its samples are clear at least this often, relative to the window's.
WEAK_DILUTION = 6.0  # Position error over range error, from one sample a sensor. Surveyors call more poor.
NOISY_SHARE = 0.5  # With σ above this part of the sensors' spread, the ranges say little about direction.
MISS_RATE = 0.05  # The covariance is sized for its 95% ellipse.


@kernel
def count_agreeing(samples: Table[Sample], window: Window, fit: Fit) -> tuple[int, float]:
    """How many sensors agree with the fit, and the χ² of their mean residuals."""
    agreeing, misfit = 0, 0.0
    for k in range(window.sensors):
        sample, members = samples[samples[k].member], samples[k].members
        clear = weight = error = 0.0
        for _ in range(members):
            if sample.weight > 0.0:
                clear += sample.clear
                weight += sample.weight
                error += sample.weight * (sample.aim - sample.range + sample.residual)
            sample = samples[sample.next]
        if clear > max(0.5, SUPPORT_SHARE * fit.noise.clear * members):
            agreeing += 1
            misfit += error * error / weight
    return agreeing, misfit


@kernel
def is_weak(window: Window, fit: Fit, agreeing: int) -> bool:
    """Whether too few sensors agree to show up one that is wrong, or the geometry is poor."""
    if agreeing < window.dimensions + 2 or 2 * agreeing <= window.usable:
        return True
    variance = (fit.variances[0] + fit.variances[1] + fit.variances[2]) * window.size / window.sensors
    return sqrt(variance) > WEAK_DILUTION * fit.noise.sigma or fit.noise.sigma > NOISY_SHARE * window.spread


@kernel
def inflation(window: Window, fit: Fit, agreeing: int, misfit: float) -> float:
    """By how much the variances understate the error."""
    factor = 1.0
    freedom = max(agreeing - window.dimensions, 1)
    if misfit > freedom + 2.0 * sqrt(2.0 * freedom):
        factor = misfit / freedom  # The sensors are biased, and repeats do not average that away.
    if math.isnan(window.sigma):
        # σ is itself an estimate: Fisher's F in place of χ². Its prior is worth about one sample.
        samples = max(fit.noise.clear * window.size - window.dimensions, 1.0) + 1.0
        factor *= samples * (MISS_RATE ** (-2.0 / samples) - 1.0) / (-2.0 * log(MISS_RATE))
    return factor


@kernel
def covariance_of(samples: Table[Sample], window: Window, fit: Fit, factor: float) -> Symmetric:
    """The fit's covariance times `factor`, widened where the region that fits is curved.

    Far from the sensors that region is an arc. A step t along its tangent, the weakest axis, lengthens
    each range by about t²/2d, which the position makes up for along the other axes.
    """
    weakest, pull = fit.axes[0], ORIGIN
    for i in range(window.size):
        sample = samples[i]
        if sample.weight > 0.0:
            reach = 1.0 / max(sample.range - sample.residual, fit.noise.sigma)
            direction = plus(ORIGIN, reach, minus(fit.position, place(sample)))
            stretch = 0.5 * factor * fit.variances[0] * reach * (1.0 - dot(direction, weakest) ** 2)
            pull = plus(pull, sample.weight * stretch, direction)
    covariance, sag = EMPTY, ORIGIN
    for k in range(3):
        covariance = plus_outer(covariance, factor * fit.variances[k], fit.axes[k])
        sag = plus(sag, fit.variances[k] * dot(pull, fit.axes[k]), fit.axes[k])
    return plus_outer(covariance, 3.0, sag)  # The mean of t⁴ is 3 variances squared.
