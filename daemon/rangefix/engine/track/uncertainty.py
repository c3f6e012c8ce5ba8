"""The error of a fix that no amount of filtering removes."""

from rangefix.engine.measurement.ranging import bias_variance
from rangefix.engine.records import State, Target, View
from rangefix.engine.window.views import median, pooled_jitter, usual_variance, vague_information, view_likelihood
from rangefix.solve import algebra
from rangefix.solve.algebra import Symmetric, Vector, add, as_vector, dot, plus, plus_outer, times
from rangefix.solve.geometry import NO_GEOMETRY
from rangefix.solve.jit import kernel
from rangefix.solve.maths import exp, sqrt

HIDDEN_BIAS_RATIO = 2.2  # Residuals show only the bias that no position explains. Real sites have this times as much.
HIDDEN_SHARED_RATIO = 1.5  # Likewise for the scale and the common offset, since no radio is quite a straight line.
USUAL_RESIDUALS = 3.0  # The bias is scaled by this fix's own χ², steadied by this many residuals of the usual size.
MAX_SQUARE = 12.0  # Caps each residual's part in that χ², so that one outlier does not set the radius.
MAX_LONG_SQUARE = 6.0  # Less for a long range, which a blocked path explains with the position right.
MISFIT_SECONDS = 2.0  # A bias lasts and the χ²'s jitter does not, so the scale is a mean over this long.
ONE_SPOT_PLACES = 4  # That a standing target fills, if it is where they meet.
LEARNED_PLACES = 6.0  # Until targets have been at this many more, the bias and the calibration's error are guesses.
GUESSED_RESIDUALS = 0.5  # They then count as this many, so a standing target's radius follows its own ranges.
JITTER_PEAK = 5.0  # Meanwhile a squared residual within this many times the jitter shows no bias, against flicker.
OWN_SHARE = 0.3  # Of the variance of a sensor's own offset, the part that is not counted in its bias already.
POSITION_SHARE = 0.5  # Of a range's bias, the variance that the position takes up from the other ranges' biases.
EXACT_VARIANCE = 1e-10  # Stands for that of a parameter that is not learned, so that it can be inverted.


@kernel
def lasting_covariance(state: State, target: Target) -> Symmetric:
    """A⁻¹ B A⁻¹, where A = Σ w u uᵀ is the information of one round of ranges, and B is the part of it that is bias."""
    site = state.site[0]
    information = lasting = vague_information(state, target)
    misfit, learned = 0.0, min(max(state.radios[target.radio].places - ONE_SPOT_PLACES, 0) / LEARNED_PLACES, 1.0)
    for index in range(site.views):
        view = state.views[index]
        jitter, predicted = pooled_jitter(view, view.jitter), POSITION_SHARE * view.bias
        view.weight = view_likelihood(state, view, view.residual, predicted)[1]
        view.weight *= (jitter + view.bias) / (view.jitter + view.bias)
        information = plus_outer(information, view.weight, as_vector(view.jacobian))
        square = max(view.residual**2 - (1.0 - learned) * JITTER_PEAK * jitter, 0.0)
        misfit += min(square / (jitter + view.bias), MAX_LONG_SQUARE if view.residual > 0.0 else MAX_SQUARE)
    usual = GUESSED_RESIDUALS + learned * (USUAL_RESIDUALS - GUESSED_RESIDUALS)
    inflation = (usual + misfit) / (usual + site.views - site.dimensions)
    kept = exp((target.fix_time - target.time) / MISFIT_SECONDS) if target.fix_time >= target.jump_time else 0.0
    target.inflation = inflation + kept * (target.inflation - inflation)
    inflation = max((inflation + target.inflation) / 2, target.inflation)  # A rise counts half at once.
    for index in range(site.views):
        view = state.views[index]
        sensor = state.sensors[view.sensor]
        path = sensor.bias_gain * bias_variance(state.radios[view.radio], view.distance)
        share = (HIDDEN_BIAS_RATIO * inflation * path + OWN_SHARE * sensor.offset_variance) / (view.jitter + view.bias)
        lasting = plus_outer(lasting, view.weight * share, as_vector(view.jacobian))
    inverse = algebra.invert(information)
    shared = _shared_covariance(state, target, inverse)
    return add(algebra.sandwich(inverse, lasting), max(min(inflation, 1.0), learned), shared)


@kernel
def _shared_covariance(state: State, target: Target, inverse: Symmetric) -> Symmetric:
    """Split an error in the scale, and one in the common offset, into a shift of the position and residuals.

    Seen from afar, a cluster of sensors all err alike: the position takes that up, and their ranges still agree.
    The links are told the residuals' part.
    """
    radio = state.radios[target.radio]
    by_scale = by_offset = algebra.ORIGIN
    for index in range(state.site[0].views):
        view = state.views[index]
        by_scale = plus(by_scale, view.weight * view.distance, as_vector(view.jacobian))
        by_offset = plus(by_offset, view.weight, as_vector(view.jacobian))
    by_scale, by_offset = times(inverse, by_scale), times(inverse, by_offset)
    information, score = algebra.EMPTY, algebra.ORIGIN
    for index in range(state.site[0].views):
        view = state.views[index]
        left = _left_over(view, by_scale, by_offset)
        weight = view.trusted / usual_variance(state.radios[view.radio], view)
        information, score = plus_outer(information, weight, left), plus(score, weight * view.residual, left)
    # The residuals say something of the two errors, so their second moment is the posterior's: P + θθᵀ.
    scale, offset = radio.scale_variance + EXACT_VARIANCE, radio.common_variance + EXACT_VARIANCE
    prior = scale, offset, 1.0, radio.scale_common_covariance, 0.0, 0.0
    posterior = algebra.invert(add(algebra.invert(prior), 1.0, information))
    moment = plus_outer(posterior, 1.0, times(posterior, score))
    for index in range(state.site[0].views):
        view = state.views[index]
        state.links[view.link].shared_variance = algebra.form(moment, _left_over(view, by_scale, by_offset))
    scale, offset, _, both, _, _ = add(algebra.EMPTY, HIDDEN_SHARED_RATIO, moment)
    # s·aaᵀ + c·bbᵀ + k·(abᵀ + baᵀ), as outer products.
    covariance = plus_outer(algebra.EMPTY, both, plus(by_scale, 1.0, by_offset))
    covariance = plus_outer(covariance, scale - both, by_scale)
    return plus_outer(covariance, offset + target.offset_variance - both, by_offset)


@kernel
def misfit_covariance(state: State, target: Target) -> Symmetric:
    """When most ranges disagree, the position may be off by as much as they do."""
    views, values = state.site[0].views, state.scratch[0].values
    for index in range(views):
        values[index] = min(abs(state.views[index].residual), state.radios[target.radio].extent)
    return algebra.diagonal(median(values, views) ** 2)


@kernel
def dilution(state: State) -> float:
    """The horizontal dilution of precision of the trusted sensors."""
    information = algebra.diagonal(NO_GEOMETRY)
    for index in range(state.site[0].views):
        if state.views[index].trusted:
            information = plus_outer(information, 1.0, as_vector(state.views[index].jacobian))
    inverse = algebra.invert(information)
    return sqrt(inverse[0] + inverse[1])


@kernel
def _left_over(view: View, by_scale: Vector, by_offset: Vector) -> Vector:
    """How the view's residual grows with the scale and with the common offset, once the position has shifted."""
    return view.distance - dot(by_scale, as_vector(view.jacobian)), 1.0 - dot(by_offset, as_vector(view.jacobian)), 0.0
