"""The noise model by which positions are refined and ranked, in the range domain.

A range's error is one of three kinds:

    clear     normal, with mean 0 and standard deviation σ
    blocked   long, since a blocked path is never shorter: a broad fixed tail, or a fitted normal one
    stray     anything, with a flat density

The shares of the three, σ and the fitted tail are estimated with the position, by expectation-maximisation.
"""

import math
from typing import NamedTuple

from rangefix.solve.algebra import Vector
from rangefix.solve.jit import kernel
from rangefix.solve.maths import exp, log, sqrt
from rangefix.solve.paper import FINEST_NOISE_SHARE
from rangefix.solve.records import Table
from rangefix.solve.samples import Sample, Window, distance, select

NORMAL_PEAK = 1.0 / math.sqrt(2.0 * math.pi)
NEGLIGIBLE_SIGMAS = 9.0  # The normal density beyond this is lost in the other two.
TAIL_SIGMAS = 5.0  # Where the fixed tail peaks. It is flat at 0, so that it does not bias clear ranges.
STRAY_SCALES = 4.0  # The width of the flat density, in sizes of the problem,
STRAY_SIGMAS = 30.0  # and at least in σ, so that honest noise is never taken for it.
NO_RANGE_SHARE = 1e-6  # Of the problem's size. Devices report a failed measurement as zero.

# Samples of each kind that are taken as seen before any is: most ranges are clear.
CLEAR_PRIOR = 4.0
BLOCKED_PRIOR = 0.3
STRAY_PRIOR = 0.5
ALL_PRIOR = CLEAR_PRIOR + BLOCKED_PRIOR + STRAY_PRIOR

# ln σ has a normal prior.
NOMINAL_LOG_WIDTH = 0.2  # A nominal σ may prove somewhat low.
TYPICAL_NOISE_SHARE = 0.01  # An unknown one is about this part of the problem's size,
UNKNOWN_LOG_WIDTH = 1.5  # give or take a factor of four or five.

# A fitted tail must differ from clear noise, or it would take a common offset of the ranges for free.
LEAST_BIAS_SIGMAS = 3.0  # So its mean lies beyond that noise,
LEAST_WIDTH_SIGMAS = 1.5  # it is wider than that noise,
LEAST_WIDTH_BIASES = 0.2  # and its width grows with its mean.


class Noise(NamedTuple):
    """The model's parameters."""

    sigma: float
    clear: float
    blocked: float
    stray: float
    bias: float
    """The mean of the fitted tail, or 0 for the fixed one."""
    width: float
    """The standard deviation of the fitted tail."""


@kernel
def first_guess(sigma: float) -> Noise:
    return Noise(sigma, CLEAR_PRIOR / ALL_PRIOR, BLOCKED_PRIOR / ALL_PRIOR, STRAY_PRIOR / ALL_PRIOR, 0.0, 0.0)


@kernel
def sigma_prior(window: Window) -> tuple[float, float]:
    """The σ that is expected, and the standard deviation of its logarithm."""
    if math.isnan(window.sigma):
        return TYPICAL_NOISE_SHARE * window.scale, UNKNOWN_LOG_WIDTH
    return window.sigma, NOMINAL_LOG_WIDTH


@kernel
def least_sigma(samples: Table[Sample], window: Window) -> float:
    """A floor under σ.

    Repeats from one sensor can agree far better than the sensors do with each other. σ must not
    shrink onto a few of them, so it has to leave a majority of the sensors with a clear sample.
    """
    floor = FINEST_NOISE_SHARE * window.scale if math.isnan(window.sigma) else window.sigma
    if window.size == window.sensors or not math.isnan(window.sigma):
        return floor
    for k in range(window.sensors):
        sample, nearest = samples[samples[k].member], window.scale
        for _ in range(samples[k].members):
            if sample.share > 0.0:
                nearest = min(nearest, abs(sample.residual) / sample.noise)
            sample = samples[sample.next]
        samples[k].scratch = nearest
    return max(floor, 0.5 * select(samples, window.sensors, (window.sensors + window.dimensions) // 2))


@kernel
def fit_sigma(samples: Table[Sample], window: Window, clear: float, squares: float) -> float:
    """The likeliest σ, given how many samples are clear and the sum of their squared residuals."""
    expected, log_width = sigma_prior(window)
    floor = least_sigma(samples, window)
    freedom = max(clear - window.dimensions, 0.0)
    # The root in u = ln(σ/expected) of ratio·exp(−2u) − freedom − u/doubt², which falls and is convex.
    ratio = squares / expected**2
    if floor >= expected and ratio <= freedom:
        return floor
    u = max(min(0.5 * log(ratio / max(freedom, 1.0)), 0.0), -freedom * log_width**2)
    for _ in range(40):
        pull = ratio * exp(-2.0 * u)
        step = (pull - freedom - u / log_width**2) / (2.0 * pull + 1.0 / log_width**2)
        u += step
        if abs(step) < 1e-2:
            break
    return max(floor, expected * exp(u))


@kernel
def classify(samples: Table[Sample], window: Window, position: Vector, noise: Noise) -> Noise:
    """Weigh each sample by how likely it is to be of each kind, and return the parameters that follow."""
    least_width = 0.0 if math.isnan(window.sigma) else STRAY_SIGMAS * window.sigma
    flat = noise.stray / max(STRAY_SCALES * window.scale, least_width)
    total = clears = squares = blocks = excess = excess_squares = 0.0
    for i in range(window.size):
        sample = samples[i]
        sample.residual = sample.range - distance(sample, position)
        if sample.share == 0.0:
            sample.clear, sample.weight, sample.aim, sample.density = 0.0, 0.0, 0.0, 1.0
            continue
        inverse_sigma = 1.0 / (noise.sigma * sample.noise)
        z = sample.residual * inverse_sigma
        clear = blocked = 0.0
        if abs(z) < NEGLIGIBLE_SIGMAS:
            clear = noise.clear * NORMAL_PEAK * inverse_sigma * exp(-0.5 * z * z)
        if noise.bias > 0.0:
            off = (sample.residual - noise.bias) / noise.width
            blocked = noise.blocked * NORMAL_PEAK / noise.width * exp(-0.5 * min(off * off, 200.0))
        elif z > 0.0:
            blocked = noise.blocked * inverse_sigma * 4.0 / math.pi * TAIL_SIGMAS * (z / (z * z + TAIL_SIGMAS**2)) ** 2
        stray = noise.stray * inverse_sigma if abs(sample.range) < NO_RANGE_SHARE * window.scale else flat
        sample.density = clear + blocked + stray
        sample.clear = clear / sample.density
        clear, blocked = sample.share * sample.clear, sample.share * blocked / sample.density

        sample.weight, sample.aim = clear * inverse_sigma * inverse_sigma, sample.range
        if noise.bias > 0.0 and blocked > 0.0:
            sample.weight += blocked / noise.width**2
            sample.aim -= noise.bias * blocked / noise.width**2 / sample.weight
        total += sample.share
        clears, squares = clears + clear, squares + clear * (z * noise.sigma) ** 2
        blocks, excess = blocks + blocked, excess + blocked * sample.residual
        excess_squares += blocked * sample.residual**2

    sigma = fit_sigma(samples, window, clears, squares)
    bias = width = 0.0
    if noise.bias > 0.0 and blocks > 1.0:
        bias = max(excess / blocks, LEAST_BIAS_SIGMAS * sigma)
        scatter = sqrt(max(excess_squares / blocks - 2.0 * bias * excess / blocks + bias * bias, 0.0))
        width = max(scatter, LEAST_WIDTH_SIGMAS * sigma, LEAST_WIDTH_BIASES * bias)
    clear, blocked = (clears + CLEAR_PRIOR) / (total + ALL_PRIOR), (blocks + BLOCKED_PRIOR) / (total + ALL_PRIOR)
    return Noise(sigma, clear, blocked, 1.0 - clear - blocked, bias, width)


@kernel
def posterior_cost(samples: Table[Sample], window: Window, noise: Noise) -> float:
    """−ln of the likelihood that `classify` last found, and of the prior of the parameters."""
    cost = 0.0
    for i in range(window.size):
        cost -= samples[i].share * log(samples[i].density)
    cost -= CLEAR_PRIOR * log(noise.clear)
    cost -= BLOCKED_PRIOR * log(noise.blocked) + STRAY_PRIOR * log(noise.stray)
    expected, log_width = sigma_prior(window)
    cost += 0.5 * (log(noise.sigma / expected) / log_width) ** 2
    if noise.bias > 0.0:
        cost += log(window.size)  # Schwarz's price for two more parameters.
    return cost
