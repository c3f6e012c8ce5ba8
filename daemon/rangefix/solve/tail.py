"""Starts for a fitted tail, in windows with enough samples to show its shape."""

import math

from rangefix.solve.algebra import EMPTY, ORIGIN, Vector, dot, minus, plus, plus_outer, solve
from rangefix.solve.jit import kernel
from rangefix.solve.maths import sqrt
from rangefix.solve.mixture import LEAST_WIDTH_SIGMAS, Noise
from rangefix.solve.records import Table
from rangefix.solve.refine import RIDGE, Fit
from rangefix.solve.samples import Sample, Window, distance, place, select

TAIL_SAMPLES = 30  # Fewer cannot show the shape of a tail.
TAIL_SHARE = 0.85  # With more of the samples clear, that shape makes no difference,
GROWN_SIGMA_RATIO = 1.15  # unless σ has grown by this much to take them in.
OFFSET_STEPS = 4  # Of Gauss-Newton. The result is only a start, so it need not converge.


@kernel
def may_have_tail(window: Window, fit: Fit) -> bool:
    if window.size < TAIL_SAMPLES or window.usable < window.dimensions + 3:
        return False
    return fit.noise.clear < TAIL_SHARE or not fit.noise.sigma < GROWN_SIGMA_RATIO * window.sigma


@kernel
def common_offset_fit(samples: Table[Sample], window: Window, position: Vector) -> Vector:
    """The least-squares position if every range is long by the same unknown amount.

    When nearly all paths are blocked, the plain fit is pushed away from the sensors and this one is not.
    """
    for _ in range(OFFSET_STEPS):
        curvature, gradient, pull, total, error = EMPTY, ORIGIN, ORIGIN, 0.0, 0.0
        for i in range(window.size):
            sample = samples[i]
            if sample.share > 0.0:
                length = max(distance(sample, position), RIDGE * window.scale)
                direction = plus(ORIGIN, 1.0 / length, minus(position, place(sample)))
                residual = min(max(sample.range - length, -window.scale), window.scale)
                curvature = plus_outer(curvature, sample.share, direction)
                gradient = plus(gradient, sample.share * residual, direction)
                pull = plus(pull, sample.share, direction)
                total, error = total + sample.share, error + sample.share * residual
        step = solve(plus_outer(curvature, -1.0 / total, pull), 1e-6 * total, plus(gradient, -error / total, pull))
        position = plus(position, min(1.0, window.scale / sqrt(dot(step, step))), step)
    return position


@kernel
def tail_guess(samples: Table[Sample], window: Window, position: Vector, sigma: float) -> Noise:
    """A fitted tail to start from, with its mean at the upper quartile of the residuals."""
    for i in range(window.size):
        sample = samples[i]
        sample.scratch = sample.range - distance(sample, position) if sample.share > 0.0 else 0.0
    bias = max(select(samples, window.size, 3 * window.size // 4), sigma)
    sigma = min(sigma, bias / 6.0) if math.isnan(window.sigma) else window.sigma
    return Noise(sigma, 0.3, 0.65, 0.05, bias, max(0.35 * bias, LEAST_WIDTH_SIGMAS * sigma))
