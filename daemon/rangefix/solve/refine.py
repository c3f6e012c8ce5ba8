"""From a start to the nearest peak of the mixture's likelihood."""

from typing import NamedTuple

from rangefix.solve.algebra import EMPTY, ORIGIN, Axes, Symmetric, Vector, dot, eigen, minus, plus, plus_outer, solve
from rangefix.solve.jit import kernel
from rangefix.solve.maths import log, sqrt
from rangefix.solve.mixture import Noise, classify, posterior_cost
from rangefix.solve.records import Table
from rangefix.solve.samples import Sample, Window, distance, place

STEPS = 60  # Most fits take under five; one with a fitted tail can take dozens.
RETREATS = 8  # Times to shorten a step that makes the fit worse.
SETTLED_CHI_SQUARE = 1e-4  # A squared step in standard errors: the position is within about a hundredth of one.
SETTLED_NOISE = 0.01  # The relative change in σ and in the share of clear samples.
RIDGE = 1e-12  # Keeps the step finite along an axis that no range sees.


class Fit(NamedTuple):
    """A peak of the likelihood."""

    position: Vector
    noise: Noise
    cost: float
    """−ln of the probability that the target is on this peak, less a constant."""
    variances: Vector
    """Along `axes`, the largest first. In 2D the third is 0."""
    axes: Axes
    steps: int


@kernel
def newton_step(samples: Table[Sample], window: Window, position: Vector, sigma: float) -> tuple[Vector, float]:
    """Lower Σ weight·(distance − aim)². Returns the new position, and the squared step in standard errors."""
    curvature, gradient, before, bend, damping = EMPTY, ORIGIN, 0.0, 0.0, 0.0
    for i in range(window.size):
        sample = samples[i]
        if sample.weight > 0.0:
            length = sample.range - sample.residual
            reach = 1.0 / max(length, RIDGE * sigma)
            direction = plus(ORIGIN, reach, minus(position, place(sample)))
            error = sample.aim - length
            curvature = plus_outer(curvature, sample.weight, direction)
            gradient = plus(gradient, sample.weight * error, direction)
            before += sample.weight * error * error
            bend -= sample.weight * error * min(reach, 1.0 / sigma)
            damping += RIDGE * sample.weight
    # Ranges too short to meet hold the position where Gauss-Newton sees no curvature: in a plane of sensors.
    damping += max(bend, 0.0)
    for _ in range(RETREATS):
        step = solve(curvature, damping, gradient)
        gain = dot(step, gradient)
        if not gain > 0.0:
            break
        moved = plus(position, 1.0, step)
        after = 0.0
        for i in range(window.size):
            after += samples[i].weight * (samples[i].aim - distance(samples[i], moved)) ** 2
        if after <= before:
            return moved, gain
        if gain < SETTLED_CHI_SQUARE:
            break
        damping = 4.0 * (damping + gain / dot(step, step))
    return position, 0.0


@kernel
def information(samples: Table[Sample], window: Window, position: Vector, noise: Noise) -> tuple[Symmetric, float]:
    """What the classified samples say about the position, to first order and to second.

    A step t across every line of sight still lengthens each range by t²/2d. The second result is the
    1/t² at which that is one standard error in all.
    """
    matrix, second, tail_pull, tail_weight = EMPTY, 0.0, ORIGIN, 0.0
    for i in range(window.size):
        sample = samples[i]
        if sample.weight > 0.0:
            sigma = noise.sigma * sample.noise
            reach = 1.0 / max(sample.range - sample.residual, sigma)
            direction = plus(ORIGIN, reach, minus(position, place(sample)))
            clear = sample.share * sample.clear / sigma**2
            tail = max(sample.weight - clear, 0.0) if noise.bias > 0.0 else 0.0
            # A sample that may or may not be clear says less than its weight (Louis, 1982).
            weight = clear * max(1.0 - (1.0 - sample.clear) * (sample.residual / sigma) ** 2, 0.0) + tail
            matrix = plus_outer(matrix, weight, direction)
            second += 0.25 * weight * reach * reach
            tail_pull, tail_weight = plus(tail_pull, tail, direction), tail_weight + tail
    if tail_weight > 0.0:  # The tail's mean was fitted too, which uses up part of what its samples say.
        matrix = plus_outer(matrix, -1.0 / tail_weight, tail_pull)
    return matrix, sqrt(second)


@kernel
def refine(samples: Table[Sample], window: Window, position: Vector, noise: Noise) -> Fit:
    """Climb from `position` and `noise`. The samples are left classified for the result."""
    steps, settled = 0, False
    while True:
        updated = classify(samples, window, position, noise)
        if settled or steps == STEPS:
            break
        position, gain = newton_step(samples, window, position, noise.sigma)
        change = max(abs(updated.sigma / noise.sigma - 1.0), abs(updated.clear - noise.clear))
        settled = gain < SETTLED_CHI_SQUARE and change < SETTLED_NOISE
        noise = updated
        steps += 1
    matrix, second = information(samples, window, position, noise)
    values, axes = eigen(matrix, window.dimensions)
    least = second * second + window.scale**-4  # With no sample to go by, the target is within the site.
    variances = 1 / sqrt(values[0] ** 2 + least), 1 / sqrt(values[1] ** 2 + least), 1 / sqrt(values[2] ** 2 + least)
    # A peak's probability is its height times its volume (Laplace's approximation).
    volume = variances[0] * variances[1] * (variances[2] if window.dimensions == 3 else 1.0)
    return Fit(position, noise, posterior_cost(samples, window, noise) - 0.5 * log(volume), variances, axes, steps)


@kernel
def standard_errors(fit: Fit, position: Vector) -> float:
    """How far `position` is from a fit, in its standard errors."""
    offset, square = minus(position, fit.position), 0.0
    for k in range(3):
        if fit.variances[k] > 0.0:
            square += dot(offset, fit.axes[k]) ** 2 / fit.variances[k]
    return sqrt(square)
