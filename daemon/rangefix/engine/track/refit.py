"""Fits a position, and perhaps an offset that all its ranges share, to a target's views by Gauss-Newton."""

import math
from typing import NamedTuple

from rangefix.engine.store.records import Record, State
from rangefix.engine.track.outline import within
from rangefix.engine.track.residuals import usual_variance, vague_information
from rangefix.solve.algebra import ORIGIN, Vector, as_vector, bearing, dot, invert, plus, plus_outer, times
from rangefix.solve.jit import kernel

LONG_GATE, SHORT_GATE = 2.0, 3.0
"""Deviations beyond which a range counts less and less. Sooner on the long side, where blocked paths lie."""
SETTLED = 0.05
"""A step of this χ² changes nothing that matters."""
TINY = 1e-12


class Refit(NamedTuple):
    position: Vector
    offset: float
    information: float
    """About the offset, with the position unknown."""


@kernel
def view_error(state: State, view: Record, position: Vector) -> tuple[float, Vector]:
    """The view's residual if the target is there, and the slope of its distance."""
    distance, (x, y, z) = bearing(as_vector(state.sensors[view.sensor].position), position)
    return view.distance + view.residual - distance, (x, y, z if state.site[0].dimensions == 3 else 0.0)


@kernel
def refit(state: State, target: Record, start: Refit, with_offset: bool, looseness: float, steps: int) -> Refit:
    """Each view counts by its `weight`. The gates are `looseness` times as wide at first, and halve with each step."""
    site, (position, offset, information) = state.site[0], start
    for _ in range(steps):
        matrix, score, edge, corner, total = vague_information(state, target), ORIGIN, ORIGIN, 0.0, 0.0
        for index in range(site.views):
            view = state.views[index]
            error, slope = view_error(state, view, position)
            error -= offset
            beyond = abs(error) * math.sqrt(view.weight) / looseness - (LONG_GATE if error > 0.0 else SHORT_GATE)
            weight = view.weight / (1.0 + max(beyond, 0.0) ** 2)
            matrix, score = plus_outer(matrix, weight, slope), plus(score, weight * error, slope)
            edge, corner, total = plus(edge, weight, slope), corner + weight, total + weight * error
        inverse = invert(matrix)
        coupling = times(inverse, edge)
        information = max(corner - dot(edge, coupling), TINY * corner)
        change = (total - dot(coupling, score)) / information if with_offset else 0.0
        step = plus(times(inverse, score), -change, coupling)
        # Circles are straight only over a part of their radius.
        size = math.sqrt(dot(step, step))
        share = min(1.0, 0.5 * state.radios[target.radio].extent / max(size, TINY))
        position, offset = within(site, plus(position, share, step)), offset + share * change
        if looseness <= 1.0 and dot(step, score) + change * total < SETTLED:
            break
        looseness = max(1.0, looseness / 2)
    return Refit(position, offset, information)


@kernel
def weigh_evenly(state: State) -> None:
    """Give each view the weight that it would have if its sensor were like the others."""
    for index in range(state.site[0].views):
        view = state.views[index]
        view.weight = 1.0 / usual_variance(state.radios[view.radio], view)


@kernel
def misfit(state: State, fit: Refit, cap: float) -> tuple[float, int]:
    """The χ² of a fit with each view's part capped, and how many views that count are within the cap."""
    total, agreeing = 0.0, 0
    for index in range(state.site[0].views):
        view = state.views[index]
        square = view.weight * (view_error(state, view, fit.position)[0] - fit.offset) ** 2
        total, agreeing = total + min(square, cap), agreeing + (view.weight > 0.0 and square < cap)
    return total, agreeing
