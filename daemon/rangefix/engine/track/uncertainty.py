"""The error of a fix that no amount of filtering removes, and the radius that holds it."""

import math

from rangefix.engine.radio.mixture import assess
from rangefix.engine.radio.model import bias_variance
from rangefix.engine.store.records import Record, State
from rangefix.engine.track.residuals import median, pooled_jitter, usual_variance, vague_information
from rangefix.solve.algebra import (
    EMPTY,
    ORIGIN,
    Symmetric,
    Vector,
    add,
    as_vector,
    diagonal,
    dot,
    form,
    invert,
    plus,
    plus_outer,
    sandwich,
    times,
)
from rangefix.solve.jit import kernel

HIDDEN_BIAS = 2.2
"""Residuals show only the bias that no position explains. On real sites the whole has this many times the variance."""
HIDDEN_SHARED = 1.5
"""Likewise for the scale and the common offset, since no radio is quite a straight line."""
USUAL_FITS, MAX_MISFIT = 3.0, 12.0
"""The bias is scaled by this fix's own χ², with that many usual residuals mixed in, and each capped at this."""
MAX_LONG_MISFIT = 6.0
"""A blocked path explains a long range with the position right, which nothing does for a short one."""
MISFIT_SECONDS = 2.0
"""A bias lasts and the χ²'s jitter does not, so the scale is a mean over this long. A rise counts half at once."""
ONE_SPOT = 4
"""Places that a standing target fills, if it is where they meet."""
GUESSED_FITS, LEARNED_PLACES = 0.5, 6.0
"""Until targets have been at this many more places, the bias and the calibration's error are guesses, and count
as that many residuals. So a standing target's radius follows from how well its own ranges agree."""
JITTER_PEAK = 5.0
"""Meanwhile a squared residual within this many times the jitter shows no bias, so that the radius does not flicker."""
OWN_SHARE = 0.3
"""Of the variance of a sensor's own offset, the part that is not counted in its bias already."""
POSITION_SHARE = 0.5
"""Of a range's bias, the variance that the position takes up from the other ranges' biases."""
EXACT = 1e-10
"""Stands for the variance of a parameter that is not learned, so that it can be inverted."""
NO_GEOMETRY = 1e-6
"""Keeps the dilution finite along an axis that no range sees."""


@kernel
def radius_95(covariance: Symmetric) -> float:
    """The radius of the horizontal circle that holds 95% of a normal distribution, to within 1%."""
    xx, yy, _, xy, _, _ = covariance
    middle, half = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    roundness = math.sqrt(max(middle - half, 0.0) / (middle + half))
    # From 1.96 deviations for a line to 2.448 for a circle.
    return math.sqrt(middle + half) * (1.960 + 0.488 * roundness**2 * (0.24 + 0.76 * roundness))


@kernel
def lasting_covariance(state: State, target: Record) -> Symmetric:
    """A⁻¹ B A⁻¹, where A = Σ w u uᵀ is the information of one round of ranges, and B is the part of it that is bias."""
    site = state.site[0]
    information = lasting = vague_information(state, target)
    misfit, learned = 0.0, min(max(state.radios[target.radio].places - ONE_SPOT, 0) / LEARNED_PLACES, 1.0)
    for index in range(site.views):
        view = state.views[index]
        jitter, predicted = pooled_jitter(view, view.jitter), POSITION_SHARE * view.bias
        view.weight = assess(state.sensors[view.sensor], view.residual, predicted, jitter, view.bias, 1.0)[2]
        view.weight *= (jitter + view.bias) / (view.jitter + view.bias)
        information = plus_outer(information, view.weight, as_vector(view.slope))
        square = max(view.residual**2 - (1.0 - learned) * JITTER_PEAK * jitter, 0.0)
        misfit += min(square / (jitter + view.bias), MAX_LONG_MISFIT if view.residual > 0.0 else MAX_MISFIT)
    usual = GUESSED_FITS + learned * (USUAL_FITS - GUESSED_FITS)
    inflation = (usual + misfit) / (usual + site.views - site.dimensions)
    kept = math.exp((target.fixed - target.time) / MISFIT_SECONDS) if target.fixed >= target.continuous else 0.0
    target.inflation = inflation + kept * (target.inflation - inflation)
    inflation = (inflation + target.inflation) / 2 if inflation > target.inflation else target.inflation
    for index in range(site.views):
        view = state.views[index]
        sensor = state.sensors[view.sensor]
        path = sensor.bias_gain * bias_variance(state.radios[view.radio], view.distance)
        share = (HIDDEN_BIAS * inflation * path + OWN_SHARE * sensor.offset_variance) / (view.jitter + view.bias)
        lasting = plus_outer(lasting, view.weight * share, as_vector(view.slope))
    inverse = invert(information)
    return add(
        sandwich(inverse, lasting), max(min(inflation, 1.0), learned), _shared_covariance(state, target, inverse)
    )


@kernel
def _shared_covariance(state: State, target: Record, inverse: Symmetric) -> Symmetric:
    """Split an error in the scale, and one in the common offset, into a shift of the position and residuals.

    Seen from afar, a cluster of sensors all err alike: the position takes that up, and their ranges still agree.
    The links are told the residuals' part.
    """
    radio = state.radios[target.radio]
    by_scale = by_offset = ORIGIN
    for index in range(state.site[0].views):
        view = state.views[index]
        by_scale = plus(by_scale, view.weight * view.distance, as_vector(view.slope))
        by_offset = plus(by_offset, view.weight, as_vector(view.slope))
    by_scale, by_offset = times(inverse, by_scale), times(inverse, by_offset)
    information, score = EMPTY, ORIGIN
    for index in range(state.site[0].views):
        view = state.views[index]
        left, weight = (
            _left_over(view, by_scale, by_offset),
            view.trusted / usual_variance(state.radios[view.radio], view),
        )
        information, score = plus_outer(information, weight, left), plus(score, weight * view.residual, left)
    # The residuals say something of the two errors, so their second moment is the posterior's: P + θθᵀ.
    prior = radio.scale_variance + EXACT, radio.common_variance + EXACT, 1.0, radio.scale_common_covariance, 0.0, 0.0
    posterior = invert(add(invert(prior), 1.0, information))
    moment = plus_outer(posterior, 1.0, times(posterior, score))
    for index in range(state.site[0].views):
        view = state.views[index]
        state.links[view.link].shared_variance = form(
            moment,
            _left_over(view, by_scale, by_offset),
        )
    scale, offset, _, both, _, _ = add(EMPTY, HIDDEN_SHARED, moment)
    # s·aaᵀ + c·bbᵀ + k·(abᵀ + baᵀ), as outer products.
    covariance = plus_outer(EMPTY, both, plus(by_scale, 1.0, by_offset))
    covariance = plus_outer(covariance, scale - both, by_scale)
    return plus_outer(covariance, offset + target.offset_variance - both, by_offset)


@kernel
def misfit_covariance(state: State, target: Record) -> Symmetric:
    """When most ranges disagree, the position may be off by as much as they do."""
    views, values = state.site[0].views, state.scratch[0].values
    for index in range(views):
        values[index] = min(abs(state.views[index].residual), state.radios[target.radio].extent)
    return diagonal(median(values, views) ** 2)


@kernel
def dilution(state: State) -> float:
    """The horizontal dilution of precision of the trusted sensors."""
    information = diagonal(NO_GEOMETRY)
    for index in range(state.site[0].views):
        if state.views[index].trusted:
            information = plus_outer(information, 1.0, as_vector(state.views[index].slope))
    inverse = invert(information)
    return math.sqrt(inverse[0] + inverse[1])


@kernel
def _left_over(view: Record, by_scale: Vector, by_offset: Vector) -> Vector:
    """How the view's residual grows with the scale and with the common offset, once the position has shifted."""
    return view.distance - dot(by_scale, as_vector(view.slope)), 1.0 - dot(by_offset, as_vector(view.slope)), 0.0
