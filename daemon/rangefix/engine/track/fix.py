"""A fix's row of output: its covariance, accuracy, quality and outliers."""

import math

from rangefix.engine.radio.model import shared_doubt, weigh
from rangefix.engine.store.records import State, Table
from rangefix.engine.track.algebra import add_outer, form, invert, median, set_diagonal
from rangefix.engine.track.residuals import disagrees, leftover
from rangefix.solve.algebra import dot
from rangefix.solve.jit import kernel
from rangefix.solve.window import AMBIGUOUS, DEGRADED, GOOD

MAX_DILUTION = 5.0
"""Geometry is poor when the horizontal error is more than this many times a range's."""
MAX_BLUR = 0.5
"""A fix is degraded when its accuracy is more than this share of the site's extent."""
HIDDEN_BIAS = 2.2
"""Residuals show only the bias that no position explains. On real sites the whole has this many times the variance."""
USUAL_FITS, WORST_SQUARE = 5.0, 12.0
"""The bias is scaled by this fix's own χ², with that many usual residuals mixed in, and each capped at this."""
OWN_SHARE = 0.3
"""Of the doubt about a sensor's own offset, the part that is not counted in its bias already."""


@kernel
def write_fix(state: State, slot: int, trusted: int) -> bool:
    """Add a fix for the target, whose window has just been surveyed, unless a figure is not finite."""
    site, target, scratch = state.site[0], state.targets[slot], state.scratch[0]
    n = site.dimensions
    fix = state.fixes[site.fixes]
    fix.target, fix.time = slot, target.time
    for axis in range(3):
        fix.motion[axis], fix.motion[3 + axis] = target.position[axis], target.velocity[axis]
    for row in range(n):
        for column in range(n):
            fix.covariance[row * n + column] = target.spread[row, column]
    if site.follows:
        _add_bias(state, fix.covariance)
    if 2 * trusted <= scratch.views:
        _add_misfit(state, fix.covariance)
    accuracy = radius_95(fix.covariance[0], fix.covariance[1], fix.covariance[n + 1])
    fix.motion[6] = total = accuracy + target.rival
    for index in range(6):
        total += fix.motion[index]
    for index in range(n * n):
        total += fix.covariance[index]
    if not math.isfinite(total):
        return False
    site.fixes += 1

    samples = rejected = 0
    for index in range(scratch.views):
        view = state.views[index]
        samples += view.samples
        if not view.trusted or disagrees(state, view):
            state.outliers[site.outliers + rejected] = view.sensor
            rejected += 1
    site.outliers += rejected
    # Any n ranges fit some position, so it takes two more, and most of the rest, to vouch for one.
    checked = trusted >= n + 2 and 2 * (trusted - n) > scratch.views - n
    if target.rival > 0.0 or target.contested:
        quality = AMBIGUOUS
    elif site.misread or not checked or accuracy > MAX_BLUR * site.extent or _dilution(state) > MAX_DILUTION:
        quality = DEGRADED
    else:
        quality = GOOD
    fix.counts[0], fix.counts[1], fix.counts[2], fix.counts[3] = quality, scratch.views, samples, rejected
    return True


@kernel
def radius_95(xx: float, xy: float, yy: float) -> float:
    """The radius of the circle that holds 95% of a normal distribution, to within 1%."""
    middle, half = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    roundness = math.sqrt(max(middle - half, 0.0) / (middle + half))
    # From 1.96 deviations for a line to 2.448 for a circle.
    return math.sqrt(middle + half) * (1.960 + 0.488 * roundness**2 * (0.24 + 0.76 * roundness))


@kernel
def _add_bias(state: State, covariance: Table) -> None:
    """Add the error that no amount of filtering removes: A⁻¹ B A⁻¹.

    A = Σ w u uᵀ is the information of one round of ranges, and B is the part of it that is bias.
    """
    site, scratch = state.site[0], state.scratch[0]
    n = site.dimensions
    misfit = 0.0
    vague = 1.0 / (site.extent + state.views[0].distance) ** 2
    set_diagonal(scratch.matrix, vague)
    for index in range(scratch.views):
        view = state.views[index]
        jitter = view.jitter * leftover(view)
        information = weigh(state.sensors[view.sensor], view.residual, 0.5 * view.bias, jitter, view.bias, 1.0)[2]
        view.weight = information * (jitter + view.bias) / (view.jitter + view.bias)
        add_outer(scratch.matrix, view.unit, view.weight, n)
        misfit += min(view.residual**2 / (jitter + view.bias), WORST_SQUARE)
    inflation = HIDDEN_BIAS * (USUAL_FITS + misfit) / (USUAL_FITS + scratch.views - n)
    invert(scratch.matrix, scratch.inverse)
    set_diagonal(scratch.matrix, vague)
    for index in range(scratch.views):
        view = state.views[index]
        sensor = state.sensors[view.sensor]
        path = sensor.bias_gain * (site.bias + site.bias_slope * view.distance**2)
        lasting = inflation * path + OWN_SHARE * sensor.offset_variance
        add_outer(scratch.matrix, view.unit, view.weight * lasting / (view.jitter + view.bias), n)
    _share_doubts(state)
    by_scale, by_offset = scratch.shifts[0], scratch.shifts[1]
    for row in range(n):
        for column in range(row + 1):
            value = form(scratch.inverse[row], scratch.matrix, scratch.inverse[column], n)
            shared = (
                site.doubts[0] * by_scale[row] * by_scale[column] + site.doubts[1] * by_offset[row] * by_offset[column]
            )
            shared += site.doubts[2] * (by_scale[row] * by_offset[column] + by_offset[row] * by_scale[column])
            covariance[row * n + column] += value + HIDDEN_BIAS * shared
            covariance[column * n + row] = covariance[row * n + column]


@kernel
def _share_doubts(state: State) -> None:
    """Split an error in the scale, and one in the common offset, into a shift of the position and residuals.

    Seen from afar, a cluster of sensors all err alike: the position takes that up, and their ranges still agree.
    """
    site, scratch = state.site[0], state.scratch[0]
    by_scale, by_offset = scratch.shifts[0], scratch.shifts[1]
    for axis in range(3):
        by_scale[axis] = by_offset[axis] = 0.0
    for index in range(scratch.views):
        view = state.views[index]
        for axis in range(site.dimensions):
            gain = view.weight * dot(scratch.inverse[axis], view.unit)
            by_scale[axis] += gain * view.distance
            by_offset[axis] += gain
    for index in range(scratch.views):
        view = state.views[index]
        left = view.distance - dot(by_scale, view.unit), 1.0 - dot(by_offset, view.unit)
        state.links[view.link].doubt = shared_doubt(site, *left)


@kernel
def _add_misfit(state: State, covariance: Table) -> None:
    """When most ranges disagree, the position may be off by as much as they do."""
    n, scratch = state.site[0].dimensions, state.scratch[0]
    for index in range(scratch.views):
        scratch.values[index] = min(abs(state.views[index].residual), state.site[0].extent)
    misfit = median(scratch.values, scratch.views)
    for axis in range(n):
        covariance[axis * n + axis] += misfit**2


@kernel
def _dilution(state: State) -> float:
    """The horizontal dilution of precision of the trusted sensors."""
    scratch = state.scratch[0]
    set_diagonal(scratch.matrix, 1e-6)
    for index in range(scratch.views):
        if state.views[index].trusted:
            add_outer(scratch.matrix, state.views[index].unit, 1.0, state.site[0].dimensions)
    invert(scratch.matrix, scratch.inverse)
    return math.sqrt(scratch.inverse[0, 0] + scratch.inverse[1, 1])
