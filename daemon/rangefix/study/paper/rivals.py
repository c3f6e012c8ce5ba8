"""What the paper's methods are measured against: scipy's robust fit, RIN, and the Cramér-Rao bound."""

import math

import numpy as np
from scipy.optimize import least_squares, minimize

from rangefix.study.paper.scenarios import Floats, Trials

RIN_ROUNDS = 8
RIN_SETTLED = 0.1
"""Metres."""
SILVERMAN = 0.79
"""Times the interquartile range over the fifth root of the count: a robust rule for a kernel's width."""


def scipy_fit(
    sensors: Floats,
    ranges: Floats,
    sigma: float,
    start: Floats | None = None,
    lifts: Floats | float = 0.0,
) -> Floats:
    """`least_squares` with a Jacobian, from the sensors' centroid unless there is a start."""

    def distances(position: Floats) -> Floats:
        return np.asarray(np.sqrt(((position - sensors) ** 2).sum(axis=1) + lifts**2 + 1e-18))

    def jacobian(position: Floats) -> Floats:
        return (position - sensors) / distances(position)[:, None]

    first = sensors.mean(axis=0) if start is None else start
    return np.asarray(least_squares(lambda x: distances(x) - ranges, first, jacobian, loss="soft_l1", f_scale=sigma).x)


def rin_fit(sensors: Floats, ranges: Floats, start: Floats) -> Floats:
    """The robust iterative nonparametric method, written from an outline of it and not from its paper.

    From a least-squares start, it alternates between an adaptive Gaussian kernel estimate of the residuals'
    density and a quasi-Newton search for the likeliest position under that density.
    """
    position = start
    for _ in range(RIN_ROUNDS):
        centres = ranges - np.linalg.norm(position - sensors, axis=1)
        widths = _adaptive_widths(centres)
        scale = float(np.median(widths))
        found = minimize(
            _surprise, position / scale, (scale, sensors, ranges, centres, widths), "BFGS", jac=True, tol=1e-3
        )
        position, last = found.x * scale, position
        if math.dist(position, last) < RIN_SETTLED:
            break
    return position


def _adaptive_widths(centres: Floats) -> Floats:
    """Abramson's: narrower where a pilot estimate is dense."""
    low, high = np.quantile(centres, (0.25, 0.75))
    width = max(SILVERMAN * (high - low) * len(centres) ** -0.2, 1e-6)
    pilot = np.exp(-0.5 * ((centres[:, None] - centres) / width) ** 2).mean(axis=1)
    return np.asarray(width * np.sqrt(np.exp(np.log(pilot).mean()) / pilot))


def _surprise(
    scaled: Floats, scale: float, sensors: Floats, ranges: Floats, centres: Floats, widths: Floats
) -> tuple[float, Floats]:
    offsets = scaled * scale - sensors
    distances = np.linalg.norm(offsets, axis=1) + 1e-9
    deviations = ((ranges - distances)[:, None] - centres) / widths
    kernels = np.exp(-0.5 * deviations**2) / widths
    density = kernels.sum(axis=1) + 1e-300
    slopes = (kernels * deviations / widths).sum(axis=1) / density
    return -float(np.log(density).sum()), -scale * (slopes / distances) @ offsets


def cramer_rao(trials: Trials, rng: np.random.Generator) -> Floats:
    """For each trial, the error of an estimator that is Gaussian and meets the bound, drawn once.

    The Fisher information is I·Σuuᵀ, with I = E[(p′/p)²] by Monte Carlo over the trials' own errors. Drawing
    an error makes the bound comparable with the mean of ‖x − x̂‖/√n, which is less than its root mean square.
    """
    offsets = trials.truth[:, None] - trials.sensors
    distances = np.linalg.norm(offsets, axis=2)
    errors, step = (trials.ranges - distances).ravel(), 1e-3 * trials.sigma
    score = (trials.density(errors + step) - trials.density(errors - step)) / (2 * step * trials.density(errors))
    units = offsets / distances[..., None]
    covariance = np.linalg.inv(np.mean(score**2) * units.swapaxes(1, 2) @ units)
    return np.asarray((np.linalg.cholesky(covariance) @ rng.normal(size=(*trials.truth.shape, 1)))[..., 0])
