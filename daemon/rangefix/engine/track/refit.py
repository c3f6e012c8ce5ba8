"""Fits a position, and perhaps an offset that all its ranges share, to a target's views by Gauss-Newton."""

from typing import NamedTuple

from rangefix.engine.records import State, Target, View
from rangefix.engine.track.outline import within
from rangefix.engine.window.views import predict_view, usual_variance, vague_information
from rangefix.solve.algebra import ORIGIN, Vector, dot, invert, plus, plus_outer, times
from rangefix.solve.jit import kernel
from rangefix.solve.maths import sqrt

SHORT_GATE_SIGMAS = 3.0  # Beyond this a short range counts less and less. A sound one is there once in 700.
LONG_GATE_SIGMAS = 2.0  # Sooner on the long side, where blocked paths lie.
SETTLED_CHI_SQUARE = 0.05  # A step this small is a fifth of a standard error, and is the last.
TINY = 1e-12  # Keeps a division finite.


class Refit(NamedTuple):
    position: Vector
    offset: float
    information: float
    """About the offset, with the position unknown."""


@kernel
def view_error(state: State, view: View, position: Vector) -> tuple[float, Vector]:
    """The view's residual if the target is there, and its Jacobian."""
    distance, jacobian = predict_view(state, view, position)
    return view.distance + view.residual - distance, jacobian


@kernel
def refit(state: State, target: Target, start: Refit, with_offset: bool, looseness: float, steps: int) -> Refit:
    """Each view counts by its `weight`. The gates are `looseness` times as wide at first, and halve with each step."""
    site, (position, offset, information) = state.site[0], start
    for _ in range(steps):
        matrix, score, edge, corner, total = vague_information(state, target), ORIGIN, ORIGIN, 0.0, 0.0
        for index in range(site.views):
            view = state.views[index]
            error, jacobian = view_error(state, view, position)
            error -= offset
            gate = LONG_GATE_SIGMAS if error > 0.0 else SHORT_GATE_SIGMAS
            beyond = abs(error) * sqrt(view.weight) / looseness - gate
            weight = view.weight / (1.0 + max(beyond, 0.0) ** 2)
            matrix, score = plus_outer(matrix, weight, jacobian), plus(score, weight * error, jacobian)
            edge, corner, total = plus(edge, weight, jacobian), corner + weight, total + weight * error
        inverse = invert(matrix)
        coupling = times(inverse, edge)
        information = max(corner - dot(edge, coupling), TINY * corner)
        change = (total - dot(coupling, score)) / information if with_offset else 0.0
        step = plus(times(inverse, score), -change, coupling)
        # Circles are straight only over a part of their radius.
        size = sqrt(dot(step, step))
        share = min(1.0, 0.5 * state.radios[target.radio].extent / max(size, TINY))
        position, offset = within(site, plus(position, share, step)), offset + share * change
        if looseness <= 1.0 and dot(step, score) + change * total < SETTLED_CHI_SQUARE:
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
