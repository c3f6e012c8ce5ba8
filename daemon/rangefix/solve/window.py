"""One window of samples in, one position out: the kernel that `locate` and the engine both call."""

import math
from typing import Literal, NamedTuple

from rangefix.solve.algebra import EMPTY, NOWHERE, Symmetric, Vector, minus, plus_outer, separation
from rangefix.solve.assess import count_agreeing, covariance_of, inflation, is_weak
from rangefix.solve.jit import kernel
from rangefix.solve.maths import exp
from rangefix.solve.modes import RIVAL_COST_MARGIN, Prior, confine
from rangefix.solve.refine import standard_errors
from rangefix.solve.samples import Workspace, distance, prepare
from rangefix.solve.search import AUTO, search

METHODS = ("auto", "sr-hybrid", "sr-irls", "sr-gd", "sr-ls")
"""A method's code is its index."""

GOOD, DEGRADED, AMBIGUOUS, TOO_FEW = range(4)
QUALITIES: tuple[Literal["good", "degraded", "ambiguous"], ...] = ("good", "degraded", "ambiguous")

ELSEWHERE_SIGMAS = 4.0  # A rival within this many σ is no other place: it only widens the covariance.
ELSEWHERE_SHARE = 0.1  # Nor is one within this share of the sensors' spread.
OFF_PEAK_SIGMAS = 4.0  # Standard errors from the peak at which a reported position is no longer good.


class Solution(NamedTuple):
    """A window's position. The samples' `outlier` and `residual` fields go with it."""

    status: int
    position: Vector
    covariance: Symmetric
    rival: Vector
    """The other position that fits, if the status is AMBIGUOUS; else NaN."""
    sigma: float
    iterations: int


@kernel
def solve_window(work: Workspace, size: int, dimensions: int, method: int, sigma: float, prior: Prior) -> Solution:
    """Solve the first `size` rows of `work.samples`, allocating nothing. A NaN `sigma` is estimated."""
    samples = work.samples
    for i in range(size):
        samples[i].outlier, samples[i].residual = False, math.nan
    if size == 0:
        return Solution(TOO_FEW, NOWHERE, EMPTY, NOWHERE, sigma, size)
    window = prepare(samples, size, dimensions, sigma)
    if window.usable <= dimensions:
        return Solution(TOO_FEW, NOWHERE, EMPTY, NOWHERE, sigma, 0)
    if dimensions == 2:
        prior = Prior((prior.start[0], prior.start[1], 0.0), prior.low, prior.high, prior.side)

    best, rival, steps = search(work, window, method, prior)
    fit = best.fit
    agreeing, misfit = count_agreeing(samples, window, fit)
    covariance = covariance_of(samples, window, fit, inflation(window, fit, agreeing, misfit))
    position = confine(fit.position if method == AUTO else best.origin, window, prior)
    # The peak is the efficient estimate, so the way from it to any other adds to the error independently.
    covariance = plus_outer(covariance, 1.0, minus(position, fit.position))

    if not math.isfinite(position[0] + position[1] + position[2] + covariance[0] + covariance[1] + covariance[2]):
        # Ranges that dwarf the layout can overflow the paper's fourth powers.
        return Solution(TOO_FEW, NOWHERE, EMPTY, NOWHERE, sigma, steps)

    status, other = GOOD, NOWHERE
    if is_weak(window, fit, agreeing) or standard_errors(fit, position) > OFF_PEAK_SIGMAS:
        status = DEGRADED
    if rival.cost - best.cost < RIVAL_COST_MARGIN:
        second = confine(rival.fit.position, window, prior)
        covariance = plus_outer(covariance, 1.0 / (1.0 + exp(rival.cost - best.cost)), minus(second, position))
        if separation(second, position) > max(ELSEWHERE_SIGMAS * fit.noise.sigma, ELSEWHERE_SHARE * window.spread):
            status, other = AMBIGUOUS, second

    for i in range(size):
        sample = samples[i]
        sample.outlier = sample.clear < 0.5
        sample.residual = sample.range - distance(sample, position)
    return Solution(status, position, covariance, other, fit.noise.sigma, steps)
