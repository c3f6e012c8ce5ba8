"""Choosing among the peaks of the likelihood, with what is known beside the ranges."""

import math
from typing import NamedTuple

from rangefix.solve.algebra import EMPTY, ORIGIN, Axes, Vector, clip, dot, eigen, minus, plus, plus_outer, separation
from rangefix.solve.geometry import FLAT_LAYOUT, LEVEL
from rangefix.solve.jit import kernel
from rangefix.solve.maths import log
from rangefix.solve.records import Table
from rangefix.solve.refine import Fit, standard_errors
from rangefix.solve.samples import Sample, Window, place

# Costs are −ln of a probability.
RIVAL_COST_MARGIN = 3.0  # A peak with a twentieth of the best one's probability fits about as well.
EXCLUDED_COST = 12.0  # For being out of bounds or on the wrong side: only much better ranges overrule those.
FAR_POWER = 2.0  # Beyond the sensors, a place is less likely by the square of this power of its distance.
FAR_SPREADS = 2.0  # That begins at this many times the sensors' spread, where few targets go.

DISTINCT_SIGMAS = 3.0  # Standard errors between two peaks; nearer ones are the same answer.


class Prior(NamedTuple):
    """What is known of the position beside the ranges. In 2D the z of each is ignored."""

    start: Vector
    """Where the target was, or NaN."""
    low: Vector
    high: Vector
    """The corners of the box that holds the target; infinite where it is open."""
    side: float
    """Of a level plane of sensors in 3D: −1 for below, 1 for above, 0 for either."""


class Mode(NamedTuple):
    """A fit, the position that it was refined from, and its cost with the prior's added."""

    fit: Fit
    origin: Vector
    cost: float


@kernel
def clear_shape(samples: Table[Sample], window: Window) -> tuple[Vector, Vector, Axes]:
    """The centre of the clear samples' sensors, and their variances along their axes, the least first."""
    total, mean, scatter = 0.0, ORIGIN, EMPTY
    for i in range(window.size):
        weight = samples[i].share * samples[i].clear + 1e-12
        offset = minus(place(samples[i]), window.centre)
        total, mean, scatter = total + weight, plus(mean, weight, offset), plus_outer(scatter, weight, offset)
    values, axes = eigen(plus_outer(scatter, -1.0 / total, mean), window.dimensions)
    return plus(window.centre, 1.0 / total, mean), plus(ORIGIN, 1.0 / total, values), axes


@kernel
def wrong_side(samples: Table[Sample], window: Window, side: float) -> tuple[Vector, float]:
    """The half-space that `side` rules out: a unit normal, and how far along it from the centre it begins.

    It begins at the outermost sensor, and is empty unless the sensors are about in a level plane.
    """
    if window.dimensions == 2 or side == 0.0:
        return ORIGIN, math.inf
    scatter = EMPTY
    for k in range(window.sensors):
        scatter = plus_outer(scatter, 1.0, minus(place(samples[samples[k].member]), window.centre))
    values, axes = eigen(scatter, window.dimensions)
    if values[0] >= FLAT_LAYOUT**2 * values[1] or abs(axes[0][2]) < LEVEL:
        return ORIGIN, math.inf
    normal, edge = plus(ORIGIN, -math.copysign(1.0, side * axes[0][2]), axes[0]), 0.0
    for k in range(window.sensors):
        edge = max(edge, dot(normal, minus(place(samples[samples[k].member]), window.centre)))
    return normal, edge


@kernel
def confine(position: Vector, window: Window, prior: Prior) -> Vector:
    """The nearest point within the bounds."""
    x, y, z = clip(position, prior.low, prior.high)
    return x, y, z if window.dimensions == 3 else 0.0


@kernel
def prior_cost(fit: Fit, window: Window, prior: Prior, ruled_out: tuple[Vector, float]) -> float:
    """What the prior adds to a fit's cost."""
    offset = minus(fit.position, window.centre)
    cost = FAR_POWER * log(1.0 + (dot(offset, offset) / (FAR_SPREADS * window.spread) ** 2) ** 2) / 2.0
    if dot(offset, ruled_out[0]) > ruled_out[1]:
        cost += EXCLUDED_COST
    excess = minus(fit.position, confine(fit.position, window, prior))
    square = dot(excess, excess)
    if square > 0.0:
        spread = 0.0
        for k in range(3):
            spread += fit.variances[k] * dot(excess, fit.axes[k]) ** 2
        cost += min(0.5 * square * square / spread, 2.0 * EXCLUDED_COST)
    return cost


@kernel
def distinct(first: Fit, second: Fit) -> bool:
    return max(standard_errors(first, second.position), standard_errors(second, first.position)) > DISTINCT_SIGMAS


@kernel
def rank(best: Mode, rival: Mode, new: Mode) -> tuple[Mode, Mode]:
    """The best of three modes, and the best of those that are somewhere else. An infinite cost means none."""
    if new.cost < best.cost:
        return new, best if distinct(new.fit, best.fit) else rival
    if new.cost < rival.cost and distinct(new.fit, best.fit):
        return best, new
    return best, rival


@kernel
def choose_by_start(best: Mode, rival: Mode, prior: Prior, mirrored: bool) -> tuple[Mode, Mode]:
    """Let the start choose between two modes that fit about as well.

    Between mirror images the ranges have nothing to say, so the start ends the doubt. Otherwise the
    two blame different sensors, and the start only picks which to report.
    """
    if math.isnan(prior.start[0]) or not rival.cost - best.cost < RIVAL_COST_MARGIN:
        return best, rival
    near, far = separation(prior.start, best.fit.position), separation(prior.start, rival.fit.position)
    if far < (near if mirrored else 0.25 * near):
        best, rival, near, far = rival, best, far, near
    if mirrored and far - near > best.fit.noise.sigma:
        return best, Mode(rival.fit, rival.origin, math.inf)
    return best, rival
