"""A target's own offset: its antenna delay, or a phone's FTM calibration.

Each place that the target visits gives one estimate, from a fit of its position and the offset together. Most devices
are about right and a few are far off, so the prior is a narrow spike and a wide slab. The estimates' own scatter says
how far to believe them, since walls lengthen ranges too, but by an amount that changes from place to
place.
"""

import math

from rangefix.engine.ingest.window import is_excluded
from rangefix.engine.radio.mixture import assess
from rangefix.engine.radio.model import bias_variance, corrected, is_proportional, reported, shared_variance
from rangefix.engine.store.records import FREEDOM, MISFIT, OFFSET_SUMS, PLACES, TOTAL, WEIGHT, Record, State, Table
from rangefix.engine.track.refit import Refit, misfit, refit, view_error, weigh_evenly
from rangefix.engine.track.residuals import NOMINAL_GATE, pooled_jitter
from rangefix.solve.algebra import as_vector, assign, separation
from rangefix.solve.jit import kernel

SPIKE_SIGMAS = 0.3
"""A calibrated device is off by about this many nominal sigmas."""
MOST_PLACES = 12.0
"""Older places fade, so that all count as no more than this many: walls lengthen the ranges of a whole room alike."""
UNSURE_SHARE = 0.3
"""Of the variance between the spike and the slab, the part that the bias of the ranges does not hold already."""
SLAB_SIGMAS = 4.0
"""An uncalibrated device is off by its radio's usual size, or by this many nominal sigmas if that is more."""
MAX_SLABS = 15.0
"""An estimate beyond this many of those is nonsense, or a wrong unit."""
USUAL_FREEDOM = 2.0
"""The radio's learned noise counts as this many degrees of freedom, beside the estimates' own."""
MAX_SQUARE = 12.0
"""A range further from the fit than this χ² is left out of it."""
LOCAL_STEPS, SEARCH_STEPS, SEARCH_LOOSENESS = 3, 12, 64.0
SEARCH_MARGIN = 3.0
"""A far offset is looked for by least squares that turn robust. It must be likelier than the near one by this much, as
a logarithm."""
PLACE_SIGMAS, PLACE_SHARES = 3.0, (0.03, 0.15)
"""Paths err afresh after that many nominal sigmas, within these shares of the sensors' extent."""
SURROUNDED = 0.15
"""Of an offset's χ², the least that no move explains. From outside the sensors, a move explains it all."""
WALLS_SHARE = 0.25
"""Of the paths' lasting variance, the part that all of a target's places may share."""
UNLIKELY = 0.05
"""What is less likely than this does not widen a 95% radius."""
SETTLED_FREEDOM = 2.0
"""An offset beyond the gate is known only if this many more ranges than it takes to fit it have agreed."""


@kernel
def learn_offset(state: State, target: Record, trusted: int) -> bool:
    """Take in the views that have just been filled; return whether the offset moved too far for the track to follow."""
    site, radio, before = state.site[0], state.radios[target.radio], target.offset
    if target.offset_radio != target.radio and _is_of_one_radio(state):
        target.offset_radio, target.offset, before = target.radio, 0.0, 0.0
        forget_offset(target)
    elif site.views >= site.dimensions + 2 and _learns(site, radio) and _is_of_one_radio(state):
        _estimate(state, target, trusted)
    apply_offset(state, target)
    return bool(abs(corrected(radio, 0.0, target.offset - before)) > radio.nominal)


@kernel
def forget_offset(target: Record) -> None:
    for index in range(OFFSET_SUMS):
        target.offset_here[index] = target.offset_before[index] = 0.0


@kernel
def apply_offset(state: State, target: Record) -> None:
    """Set the offset that is taken off the target's ranges, and what is left unknown of it."""
    site, radio, sums = state.site[0], state.radios[target.offset_radio], state.scratch[0].sums
    target.offset, target.offset_variance, target.offset_settled, target.offset_level = 0.0, 0.0, True, radio.level
    target.offset_certain = False
    _join(sums, target.offset_before, target.offset_here)
    if not (_learns(site, radio) and sums[WEIGHT] > 0.0):
        return
    freedom = USUAL_FREEDOM + sums[FREEDOM]
    estimate = sums[TOTAL] / sums[WEIGHT] - radio.level
    scatter = (USUAL_FREEDOM + sums[MISFIT]) / freedom
    # What the radio's own unknown scale could explain is left for the calibration to find.
    # A wrong scale leaves a misfit, though, as do walls, which add about as much to all paths as they differ by.
    variance = scatter / sums[WEIGHT] + min(scatter, 1.0) * shared_variance(radio, radio.reach, 1.0)
    variance += WALLS_SHARE * scatter * bias_variance(radio, radio.reach)
    spike, slab = (SPIKE_SIGMAS * radio.nominal) ** 2 * min(scatter, 1.0), _slab(radio) ** 2
    odds = radio.offset_probability / (1.0 - radio.offset_probability)
    odds *= _student(estimate, slab + variance, 1.0) / _student(estimate, spike + variance, freedom)
    far = 1.0 - 1.0 / (1.0 + odds)
    # From one place a small offset is likelier the paths' than the target's.
    small, large = (
        estimate * spike / (spike + variance) * (1.0 - 1.0 / sums[PLACES]),
        estimate * slab / (slab + variance),
    )
    offset = small + far * (large - small)
    target.offset, target.offset_certain = reported(radio, 0.0, offset), far > 1.0 - UNLIKELY
    unsure = max(min(far, 1.0 - far) - UNLIKELY, 0.0) / (0.5 - UNLIKELY)
    target.offset_variance = UNSURE_SHARE * unsure * ((large - small) / 2) ** 2 + max(
        far - UNLIKELY, 0.0
    ) * variance * slab / (slab + variance)
    limit = NOMINAL_GATE * radio.nominal
    target.offset_settled = target.offset_variance < radio.nominal**2 and (
        abs(offset) < limit or sums[FREEDOM] >= SETTLED_FREEDOM
    )


@kernel
def _learns(site: Record, radio: Record) -> bool:
    return bool(site.learns and radio.timed and not radio.misread and not is_proportional(radio))


@kernel
def _is_of_one_radio(state: State) -> bool:
    for index in range(1, state.site[0].views):  # noqa: SIM110 (Numba compiles no generator)
        if state.views[index].radio != state.views[0].radio:
            return False
    return True


@kernel
def _place_size(radio: Record) -> float:
    return float(min(max(PLACE_SIGMAS * radio.nominal, PLACE_SHARES[0] * radio.extent), PLACE_SHARES[1] * radio.extent))


@kernel
def _slab(radio: Record) -> float:
    return float(max(radio.offset_size, SLAB_SIGMAS * radio.nominal))


@kernel
def _student(value: float, variance: float, freedom: float) -> float:
    """Student's density, with its constant to within 7%."""
    return float(
        (1.0 + value * value / (freedom * variance)) ** (-(freedom + 1.0) / 2)
        / math.sqrt(variance * (1 + 0.5 / freedom))
    )


@kernel
def _join(sums: Table, first: Table, second: Table) -> None:
    """The sums of two sets of places as one. What their means differ by is misfit too."""
    weight, between, joined = first[WEIGHT] + second[WEIGHT], 0.0, 0.0
    if first[WEIGHT] > 0.0 and second[WEIGHT] > 0.0:
        apart = first[TOTAL] / first[WEIGHT] - second[TOTAL] / second[WEIGHT]
        between, joined = apart**2 * first[WEIGHT] * second[WEIGHT] / weight, 1.0
    for index in range(OFFSET_SUMS):
        sums[index] = first[index] + second[index]
    sums[MISFIT] += between
    sums[FREEDOM] += joined


@kernel
def _estimate(state: State, target: Record, trusted: int) -> None:
    """Renew the estimate from the present place. However long the target stands there, it is one place."""
    site, radio = state.site[0], state.radios[target.radio]
    position = as_vector(target.position)
    weigh_evenly(state)
    for index in range(site.views):
        view = state.views[index]
        view.weight *= not is_excluded(state.sensors[view.sensor], state.links[view.link])
    fit = refit(state, target, Refit(position, 0.0, 0.0), True, 1.0, LOCAL_STEPS)
    if trusted < site.views or misfit(state, fit, MAX_SQUARE)[1] < site.views:
        far = refit(state, target, Refit(position, 0.0, 0.0), True, SEARCH_LOOSENESS, SEARCH_STEPS)
        if _log_likelihood(state, far) > _log_likelihood(state, fit) + SEARCH_MARGIN:
            fit = far
    square, agreeing = misfit(state, fit, MAX_SQUARE)
    estimate = corrected(radio, 0.0, target.offset) + fit.offset
    total = 0.0
    for index in range(site.views):
        total += state.views[index].weight
    if fit.information < SURROUNDED * total:
        return
    # Any n + 1 ranges fit some position and offset, so it takes most of the rest to vouch for them.
    spare = site.views - site.dimensions - 1
    if not (2 * (agreeing - site.dimensions - 1) > spare and abs(estimate) < MAX_SLABS * _slab(radio)):
        return
    here, before = target.offset_here, target.offset_before
    if separation(fit.position, as_vector(target.offset_place)) > _place_size(radio):
        _join(before, before, here)
        for index in range(OFFSET_SUMS):
            before[index] *= 1.0 - 1.0 / MOST_PLACES
        assign(target.offset_place, fit.position)
    here[WEIGHT], here[TOTAL] = fit.information, fit.information * (estimate + radio.level)
    here[MISFIT], here[FREEDOM], here[PLACES] = square, spare, 1.0


@kernel
def _log_likelihood(state: State, fit: Refit) -> float:
    total = 0.0
    for index in range(state.site[0].views):
        view = state.views[index]
        if view.weight > 0.0:
            error = view_error(state, view, fit.position)[0] - fit.offset
            total += math.log(
                assess(state.sensors[view.sensor], error, 0.0, pooled_jitter(view, view.jitter), view.bias, 1.0)[0]
            )
    return total
