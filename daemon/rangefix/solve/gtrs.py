"""The exact minimiser of a weighted sum of squared-range residuals: the paper's GTRS step.

With the origin at the weighted mean of the sensors a, weights that sum to 1 and b = r² − |a|²,

    Σ w(α − 2aᵀx − b)² = (α − b̄)² + 4xᵀSx + 4gᵀx + constant,    S = Σ w·aaᵀ,  g = Σ w·b·a.

Under the constraint α = |x|², the minimiser has (4S + λI)x = −2g and α = b̄ + λ/2, with 4S + λI
positive semidefinite. On the axes of S that is one equation in λ.
"""

import math

from rangefix.solve.algebra import EMPTY, ORIGIN, Axes, Vector, dot, eigen, minus, plus, plus_outer
from rangefix.solve.jit import kernel
from rangefix.solve.maths import sqrt
from rangefix.solve.records import Table
from rangefix.solve.samples import Sample, Window, place

NEWTON_STEPS = 100  # A few suffice, but next to the hard case a step gains only a factor of 1.5.
NEWTON_TOLERANCE = 1e-9  # Of the last step; the error after it is about the square.
LEAST_PULL = 1e-15  # Relative to the problem's size, so below the rounding of its data.


@kernel
def squared_range(sample: Sample) -> float:
    """The square of the range in the solver's space. Noise below zero must not turn into a distance."""
    return max(sample.range, 0.0) ** 2 - sample.lift**2 if sample.share > 0.0 else 0.0


@kernel
def secular_point(pull: Vector, stiffness: Vector, level: float) -> Vector:
    """The x with xₖ = pullₖ/(stiffnessₖ + λ) and |x|² = level + λ/2, where λ ≥ −stiffness₀, the least.

    The unknown is t = stiffness₀ + λ, which keeps its digits near the bound. In the hard case pull₀ is 0
    and the root is on the bound; the slightest pull moves it off, and picks one of the two mirror images.
    |x|² − level − λ/2 falls and is convex, so Newton's method closes in from the left.
    """
    gap1, gap2 = stiffness[1] - stiffness[0], stiffness[2] - stiffness[0]
    area = abs(level) + stiffness[1]
    first = math.copysign(max(abs(pull[0]), LEAST_PULL * area * sqrt(area)), pull[0])
    base = level - 0.5 * stiffness[0]
    t = max(stiffness[0], -2.0 * base, LEAST_PULL * area)
    for _ in range(NEWTON_STEPS):
        r0, r1, r2 = 1.0 / t, 1.0 / (gap1 + t), 1.0 / (gap2 + t)
        x0, x1, x2 = (first * r0) ** 2, (pull[1] * r1) ** 2, (pull[2] * r2) ** 2
        room = base + 0.5 * t
        step = (x0 + x1 + x2 - room) / (2.0 * (x0 * r0 + x1 * r1 + x2 * r2) + 0.5)
        # From the right a step can overshoot the pole. The root cannot lie where x₀² alone fills the room.
        last, t = t, t + step if step >= 0.0 else max(t + step, abs(first) / sqrt(room))
        if not abs(t - last) > NEWTON_TOLERANCE * t:
            break
    return first / t, pull[1] / (gap1 + t), pull[2] / (gap2 + t)


@kernel
def normal_equations(samples: Table[Sample], window: Window) -> tuple[Vector, Axes, Vector, Vector, float]:
    """The weighted centre, the axes of S, and on those axes −2g, 4S and b̄."""
    total, centre = 0.0, ORIGIN
    for i in range(window.size):
        total += samples[i].weight
        centre = plus(centre, samples[i].weight, minus(place(samples[i]), window.centre))
    centre = plus(window.centre, 1.0 / total, centre)
    scatter, pull, level, drift = EMPTY, ORIGIN, 0.0, ORIGIN
    for i in range(window.size):
        weight = samples[i].weight / total
        sensor = minus(place(samples[i]), centre)
        b = squared_range(samples[i]) - dot(sensor, sensor)
        scatter = plus_outer(scatter, 4.0 * weight, sensor)
        pull = plus(pull, -2.0 * weight * b, sensor)
        level += weight * b
        drift = plus(drift, weight, sensor)
    pull = plus(pull, 2.0 * level, drift)  # The centre is rounded, coarsely so on a map.
    stiffness, axes = eigen(scatter, window.dimensions)
    return centre, axes, (dot(pull, axes[0]), dot(pull, axes[1]), dot(pull, axes[2])), stiffness, level


@kernel
def from_axes(centre: Vector, axes: Axes, x: Vector) -> Vector:
    return plus(plus(plus(centre, x[0], axes[0]), x[1], axes[1]), x[2], axes[2])


@kernel
def gtrs_step(samples: Table[Sample], window: Window) -> Vector:
    """The position that minimises Σ weight·(distance² − range²)², over all of space."""
    centre, axes, pull, stiffness, level = normal_equations(samples, window)
    return from_axes(centre, axes, secular_point(pull, stiffness, level))
