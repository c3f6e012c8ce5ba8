"""The error of a fix that no amount of filtering removes.

Each range has a bias, from its path and from what is unknown of its sensor's offset. All of them share what is unknown
of the scale, the common offset and the target's offset. With weights w and directions u, a bias b moves the position by
A⁻¹·w·u·b, where A = Σ w·u·uᵀ.
"""

from rangefix.engine.measurement.mixture import NEAR_SHAPES
from rangefix.engine.measurement.ranging import bias_variance, shared_variance
from rangefix.engine.records import State, Target
from rangefix.engine.window import views
from rangefix.engine.window.links import is_excluded
from rangefix.solve import algebra
from rangefix.solve.algebra import Symmetric, add, as_vector, dot, plus, plus_outer, times
from rangefix.solve.geometry import NO_GEOMETRY
from rangefix.solve.jit import kernel
from rangefix.solve.maths import exp, sqrt

HIDDEN_BIAS_RATIO = 2.2  # Residuals show only the bias that no position explains. Real sites have this times as much.
USUAL_RESIDUALS = 3.0  # The bias is scaled by this fix's own χ², steadied by this many residuals of the usual size.
MISFIT_SECONDS = 2.0  # A bias lasts and the χ²'s jitter does not, so the scale is a mean over this long.
LAG_SHARE = 0.5  # Of a round: the deviation of the time that a fix is for, so that 95% reaches over a whole round.


@kernel
def lasting_covariance(state: State, target: Target) -> Symmetric:
    """Of the target's position, by its views. It also tells the links what is unknown of their residuals."""
    site = state.site[0]
    information = paths = views.vague_information(state, target)
    misfit, by_scale, by_offset = 0.0, algebra.ORIGIN, algebra.ORIGIN
    for view in state.views[: site.views]:
        sensor, jacobian = state.sensors[view.sensor], as_vector(view.jacobian)
        variance = views.pooled_jitter(view, view.jitter) + view.bias
        misfit += min(view.residual**2 / variance, views.LEARNED_GATE_SIGMAS**2)
        weight = views.view_likelihood(state, view, view.residual, 0.0)[1] * variance / (view.jitter + view.bias)
        bias = HIDDEN_BIAS_RATIO * sensor.bias_gain * bias_variance(state.radios[view.radio], view.distance)
        bias += sensor.offset_variance + state.links[view.link].wall
        information, paths = plus_outer(information, weight, jacobian), plus_outer(paths, weight**2 * bias, jacobian)
        by_scale, by_offset = plus(by_scale, weight * view.distance, jacobian), plus(by_offset, weight, jacobian)
    inverse, radio = algebra.invert(information), state.radios[target.radio]
    by_scale, by_offset = times(inverse, by_scale), times(inverse, by_offset)
    # Seen from afar, a cluster of sensors all err alike: the position takes that up, and their ranges still agree.
    for view in state.views[: site.views]:
        jacobian = as_vector(view.jacobian)
        left = view.distance - dot(by_scale, jacobian), 1.0 - dot(by_offset, jacobian)
        state.links[view.link].shared_variance = shared_variance(radio, left[0], left[1])
    # s·aaᵀ + c·bbᵀ + k·(abᵀ + baᵀ), as outer products.
    both = radio.scale_common_covariance
    covariance = plus_outer(algebra.sandwich(inverse, paths), both, plus(by_scale, 1.0, by_offset))
    covariance = plus_outer(covariance, radio.scale_variance - both, by_scale)
    covariance = plus_outer(covariance, radio.common_variance - both, by_offset)
    covariance = add(algebra.EMPTY, _inflation(state, target, misfit), covariance)
    covariance = plus_outer(covariance, target.offset_variance, by_offset)
    return plus_outer(covariance, (LAG_SHARE * target.round_seconds) ** 2, as_vector(target.velocity))


@kernel
def _inflation(state: State, target: Target, misfit: float) -> float:
    """The size of the target's biases of late, against the usual, given this χ² of its views."""
    site = state.site[0]
    inflation = (USUAL_RESIDUALS + misfit) / (USUAL_RESIDUALS + site.views - site.dimensions)
    kept = exp((target.fix_time - target.time) / MISFIT_SECONDS) if target.fix_time >= target.jump_time else 0.0
    target.inflation = inflation + kept * (target.inflation - inflation)
    return target.inflation


@kernel
def echo_covariance(state: State) -> Symmetric:
    """No wall shortens a range. So if one is short, the others may be echoes, as often as paths are blocked there."""
    covariance = algebra.EMPTY
    for view in state.views[: state.site[0].views]:
        if view.residual < 0.0 and not (view.trusted or is_excluded(state, state.links[view.link])):
            blocked = state.sensors[view.sensor].shares[NEAR_SHAPES:].sum()
            covariance = plus_outer(covariance, blocked * view.residual**2, as_vector(view.jacobian))
    return covariance


@kernel
def misfit_covariance(state: State, target: Target) -> Symmetric:
    """When most ranges disagree, the position may be off by as much as they do."""
    count, values = state.site[0].views, state.scratch[0].values
    for index in range(count):
        values[index] = min(abs(state.views[index].residual), state.radios[target.radio].extent)
    return algebra.diagonal(views.median(values, count) ** 2)


@kernel
def dilution(state: State) -> float:
    """The horizontal dilution of precision of the trusted sensors."""
    information = algebra.diagonal(NO_GEOMETRY)
    for index in range(state.site[0].views):
        if state.views[index].trusted:
            information = plus_outer(information, 1.0, as_vector(state.views[index].jacobian))
    inverse = algebra.invert(information)
    return sqrt(inverse[0] + inverse[1])
