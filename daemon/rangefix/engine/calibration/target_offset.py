"""A target's own offset: its antenna delay, or a phone's FTM calibration.

Each place that the target visits gives one estimate, from a fit of its position and the offset together. Most devices
are about right and a few are far off, so the prior is a spike at zero and a wide slab. The estimates' own scatter says
how far to believe them, since walls lengthen ranges too, but by an amount that changes from place to place.
A device may be reconfigured, so an estimate that the earlier ones cannot explain replaces them.
"""

from rangefix.engine.calibration.bundle import CORRELATION_SHARE
from rangefix.engine.measurement.ranging import bias_variance, corrected, is_time_of_flight, reported, shared_variance
from rangefix.engine.records import OffsetSums, Radio, State, Target
from rangefix.engine.track.refit import Refit, misfit, refit, view_error, weigh_evenly
from rangefix.engine.track.uncertainty import USUAL_RESIDUALS
from rangefix.engine.window.links import is_excluded
from rangefix.engine.window.views import LEARNED_GATE_SIGMAS, NOMINAL_GATE_SIGMAS, view_likelihood
from rangefix.solve.algebra import as_vector, assign, separation
from rangefix.solve.jit import kernel
from rangefix.solve.maths import log, sqrt

SLAB_SIGMAS = 4.0  # An uncalibrated device is off by its radio's usual size, or by this many if that is more.
MAX_SLABS = 15.0  # An estimate beyond this many of those is a wrong range, or a wrong unit.
MOST_PLACES = 12.0  # Older places fade, so all count as no more than this: walls lengthen a whole room's ranges alike.
SEARCH_LOOSENESS = 64.0  # A far offset is looked for with gates this much wider, which is plain least squares at first.
SEARCH_STEPS = 12  # Six to halve the gates back, and as many to settle.
SURROUNDED_SHARE = 0.15  # Of an offset's χ², the least that no move explains. Outside the sensors a move explains all.
WALLS_SHARE = 0.25  # Of the paths' lasting variance, the part that all of a target's places may share.
CHANGE_ODDS = 1e-4  # That a device was reconfigured or swapped between two estimates.
UNLIKELY = 0.05  # What is less likely than this does not widen a 95% radius.
SETTLED_FREEDOM = 2.0  # An offset beyond the gate is known only if this many more ranges agree than it takes to fit it.


@kernel
def learn_offset(state: State, target: Target, trusted: int) -> bool:
    """Take in the views that have just been filled; return whether the offset moved too far for the track to follow."""
    site, radio, before = state.site[0], state.radios[target.radio], target.offset
    if target.offset_radio != target.radio and site.one_radio:
        target.offset_radio, before = target.radio, 0.0
        _scale(target.offset_here, 0.0)
        _scale(target.offset_before, 0.0)
    elif site.views >= site.dimensions + 2 and _learns(state, radio) and site.one_radio:
        _estimate(state, target, trusted)
    apply_offset(state, target)
    return abs(corrected(radio, 0.0, target.offset - before)) > radio.nominal


@kernel
def apply_offset(state: State, target: Target) -> None:
    """Set the offset that is taken off the target's ranges, and what is left unknown of it."""
    radio, sums = state.radios[target.offset_radio], state.scratch[0].sums
    target.offset, target.offset_variance, target.offset_correction = 0.0, 0.0, radio.correction
    target.offset_settled, target.offset_certain = True, False
    _join(sums, target.offset_before, target.offset_here)
    if not (_learns(state, radio) and sums.weight > 0.0):
        return
    freedom, estimate = USUAL_RESIDUALS + sums.freedom, sums.total / sums.weight - radio.correction
    scatter = (USUAL_RESIDUALS + sums.misfit) / freedom
    # What the radio's own unknown scale could explain is left for the calibration to find.
    # A wrong scale leaves a misfit, though, as do walls, which add about as much to all paths as they differ by.
    variance = scatter / sums.weight + min(scatter, 1.0) * shared_variance(radio, radio.usual_range, 1.0)
    variance += scatter * _walls_variance(radio)
    slab = _slab(radio) ** 2
    odds = radio.offset_probability / (1.0 - radio.offset_probability) * _slab_odds(radio, estimate, variance, freedom)
    far, share = 1.0 - 1.0 / (1.0 + odds), slab / (slab + variance)
    offset = far * share * estimate
    target.offset, target.offset_certain = reported(radio, 0.0, offset), far > 1.0 - UNLIKELY
    target.offset_variance = max(far - UNLIKELY, 0.0) * (share * variance + (1.0 - far) * (share * estimate) ** 2)
    is_confirmed = abs(offset) < NOMINAL_GATE_SIGMAS * radio.nominal or sums.freedom >= SETTLED_FREEDOM
    target.offset_settled = target.offset_variance < radio.nominal**2 and is_confirmed


@kernel
def _learns(state: State, radio: Radio) -> bool:
    return state.site[0].learns and is_time_of_flight(radio) and not radio.wrong_unit


@kernel
def _slab(radio: Radio) -> float:
    return max(radio.offset_size, SLAB_SIGMAS * radio.nominal)


@kernel
def _slab_odds(radio: Radio, value: float, variance: float, freedom: float) -> float:
    """How much likelier a value with this error is under the slab than under the spike."""
    return _student(value, _slab(radio) ** 2 + variance, 1.0) / _student(value, variance, freedom)


@kernel
def _walls_variance(radio: Radio) -> float:
    return WALLS_SHARE * bias_variance(radio, radio.usual_range)


@kernel
def _student(value: float, variance: float, freedom: float) -> float:
    """Student's density, with its constant to within 7%."""
    height: float = (1.0 + value * value / (freedom * variance)) ** (-(freedom + 1.0) / 2)
    return height / sqrt(variance * (1 + 0.5 / freedom))


@kernel
def _scale(sums: OffsetSums, factor: float) -> None:
    sums.weight, sums.total, sums.misfit = factor * sums.weight, factor * sums.total, factor * sums.misfit
    sums.freedom *= factor


@kernel
def _join(sums: OffsetSums, first: OffsetSums, second: OffsetSums) -> None:
    """The sums of two sets of places as one. What their means differ by is misfit too."""
    weight, between, joined = first.weight + second.weight, 0.0, 0.0
    if first.weight > 0.0 and second.weight > 0.0:
        apart = first.total / first.weight - second.total / second.weight
        between, joined = apart**2 * first.weight * second.weight / weight, 1.0
    sums.weight, sums.total = weight, first.total + second.total
    sums.misfit, sums.freedom = first.misfit + second.misfit + between, first.freedom + second.freedom + joined


@kernel
def _estimate(state: State, target: Target, trusted: int) -> None:
    """Renew the estimate from the present place. However long the target stands there, it is one place."""
    site, radio, total = state.site[0], state.radios[target.radio], 0.0
    weigh_evenly(state)
    for index in range(site.views):
        view = state.views[index]
        view.weight *= not is_excluded(state, state.links[view.link])
        total += view.weight
    start = Refit(as_vector(target.position), 0.0, 0.0)
    fit = refit(state, target, start, True, 1.0, SEARCH_STEPS)
    if trusted < site.views or misfit(state, fit, LEARNED_GATE_SIGMAS**2)[1] < site.views:
        far = refit(state, target, start, True, SEARCH_LOOSENESS, SEARCH_STEPS)
        if _log_likelihood(state, far) + log(radio.offset_probability) > _log_likelihood(state, fit):
            fit = far
    square, agreeing = misfit(state, fit, LEARNED_GATE_SIGMAS**2)
    estimate, spare = corrected(radio, 0.0, target.offset) + fit.offset, site.views - site.dimensions - 1
    # Any n + 1 ranges fit some position and offset, so it takes most of the rest to confirm them.
    is_confirmed = 2 * (agreeing - site.dimensions - 1) > spare and abs(estimate) < MAX_SLABS * _slab(radio)
    if fit.information < SURROUNDED_SHARE * total or not is_confirmed:
        return
    here, before = target.offset_here, target.offset_before
    if _has_changed(state, target, estimate, fit.information, square, spare):
        target.offset_changed = True
        _scale(here, 0.0)
        _scale(before, 0.0)
    if separation(fit.position, as_vector(target.offset_place)) > CORRELATION_SHARE * radio.usual_range:
        _join(before, before, here)
        _scale(before, 1.0 - 1.0 / MOST_PLACES)
        assign(target.offset_place, fit.position)
    here.weight, here.total = fit.information, fit.information * (estimate + radio.correction)
    here.misfit, here.freedom = square, spare


@kernel
def _has_changed(state: State, target: Target, estimate: float, information: float, square: float, spare: int) -> bool:
    """Whether a new offset, drawn from the slab, explains this estimate better than the offset of the earlier ones."""
    radio, sums = state.radios[target.radio], state.scratch[0].sums
    _join(sums, target.offset_before, target.offset_here)
    if not (sums.weight > 0.0 and spare >= SETTLED_FREEDOM):
        return False
    step = estimate + radio.correction - sums.total / sums.weight
    freedom = USUAL_RESIDUALS + sums.freedom + spare
    scatter = (USUAL_RESIDUALS + sums.misfit + square) / freedom
    variance = scatter * (1.0 / information + 1.0 / sums.weight + _walls_variance(radio))
    return CHANGE_ODDS * _slab_odds(radio, step, variance, freedom) > 1.0


@kernel
def _log_likelihood(state: State, fit: Refit) -> float:
    total = 0.0
    for index in range(state.site[0].views):
        view = state.views[index]
        if view.weight > 0.0:
            total += log(view_likelihood(state, view, view_error(state, view, fit.position)[0] - fit.offset, 0.0)[0])
    return total
