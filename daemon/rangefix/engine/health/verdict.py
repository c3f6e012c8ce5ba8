"""One target's verdict on each of its sensors, against a position that does not lean on that sensor."""

import math

from rangefix.engine.ingest.window import sample_at
from rangefix.engine.radio.model import jitter_variance
from rangefix.engine.store.records import AGREES, BLOCKED, LONG, SCATTERED, SHORT, STUCK, UNCHECKED, Record, State
from rangefix.engine.track.refit import Refit, misfit, refit, weigh_evenly
from rangefix.engine.track.residuals import (
    LEARNED_GATE,
    disagrees,
    gate,
    median,
    sample_residual,
    usual_variance,
    vague_information,
)
from rangefix.solve.algebra import ORIGIN, as_vector, dot, form, invert, plus, plus_outer, times
from rangefix.solve.jit import kernel

FROZEN_REPEATS = 8
"""A range that repeats exactly this often, while the others vary, is not being measured."""
FINE_STEP = 0.5
"""Of the jitter's deviation. With steps this fine, a range repeats by chance one time in seven."""
SCATTER_SAMPLES = 8
"""Scatter is judged from this many samples, in the window or not."""
SCATTER_LIMIT = 3.5
"""Of the median step between samples, in sigmas. Healthy noise gives 0.95."""
PASSING_SECONDS = 3.0
"""A path that reads long is taken to be blocked by something passing until it has stayed so this long, without
a break or a step."""
RIVAL_STEPS = 6
RIVAL_MISFIT = 8.0
"""Blaming another sensor fits about as well when it leaves no more than this χ²."""


@kernel
def give_verdicts(state: State, target: Record, trusted: int) -> None:
    """Judge each link of the target, whose views have just been filled."""
    site = state.site[0]
    n = site.dimensions
    information, score = vague_information(state, target), ORIGIN
    frozen = 0
    for index in range(site.views):
        view = state.views[index]
        view.weight = 1.0 / usual_variance(state.radios[view.radio], view) if view.trusted else 0.0
        information = plus_outer(information, view.weight, as_vector(view.slope))
        score = plus(score, view.weight * view.residual, as_vector(view.slope))
        frozen += state.links[view.link].repeats >= FROZEN_REPEATS // 2
    inverse = invert(information)
    shift = times(inverse, score)

    # Any n ranges fit some position. A tag that most of the rest disagree about is itself at fault, or lost.
    credible = 2 * (trusted - n) >= site.views - n and target.rival == 0.0 and not target.misfitting
    for index in range(site.views):
        view = state.views[index]
        link = state.links[view.link]
        leverage = form(inverse, as_vector(view.slope))
        others = max(1.0 - view.weight * leverage, 1e-9)
        without = (view.residual - dot(shift, as_vector(view.slope))) / others
        before, link.error = link.error, without + state.sensors[view.sensor].own_offset
        link.error_variance = usual_variance(state.radios[view.radio], view) + leverage / others
        link.judged = link.time
        if link.repeats == 0 or math.isnan(link.repeats_from):
            link.repeats_from = view.distance
        checkable = credible and trusted - view.trusted > n
        link.verdict = _verdict(state, view, link, 2 * frozen < site.views) if checkable else UNCHECKED
        link.error_variance *= checkable
        if link.repeats >= 2 * FROZEN_REPEATS and _should_vary(state, view):
            link.verdict = STUCK
        if link.verdict == LONG:
            limit, own = gate(state.radios[view.radio], view), state.sensors[view.sensor].own_offset
            cleared = _least_residual(state, view, view.pooled) + own < min(limit, link.error / 3)
            if cleared or abs(link.error - before) > max(limit, 0.3 * link.error):
                link.long_since = link.time
            link.long_since = min(link.long_since, link.time)
            if link.time - link.long_since < PASSING_SECONDS:
                link.verdict = BLOCKED
        elif link.verdict == AGREES or link.verdict == SHORT:
            link.long_since = math.inf

    target.contested = trusted == site.views - 1 and trusted <= n + 2 and _has_rival(state, target)
    if target.contested:
        for index in range(site.views):
            link = state.links[state.views[index].link]
            if link.verdict != STUCK and link.verdict != SCATTERED:
                link.verdict, link.error_variance = UNCHECKED, 0.0


@kernel
def _verdict(state: State, view: Record, link: Record, others_vary: bool) -> int:
    limit = gate(state.radios[view.radio], view)
    margin = LEARNED_GATE * math.sqrt(link.error_variance)
    off = disagrees(state, view) and abs(link.error) > max(limit, margin)
    if others_vary and link.repeats >= FROZEN_REPEATS:
        return STUCK if off or abs(view.distance - link.repeats_from) > limit else UNCHECKED
    # Paths that are blocked now and then scatter too, but never to the short side.
    if _is_scattered(state, view, link) and _least_residual(state, view, SCATTER_SAMPLES) < -limit:
        return SCATTERED
    if off:
        return LONG if link.error > 0.0 else SHORT
    return AGREES if abs(link.error) <= limit and margin <= 3.0 * limit else UNCHECKED


@kernel
def _should_vary(state: State, view: Record) -> bool:
    """Whether most of the other links vary, and by steps so fine that rounding cannot explain this one's repeats."""
    finest, varying = math.inf, 0
    for index in range(state.site[0].views):
        other = state.views[index]
        link = state.links[other.link]
        varying += link.repeats < FROZEN_REPEATS // 2
        for age in range(min(link.count, SCATTER_SAMPLES) - 1):
            newer = sample_at(state.samples, other.link, link.head, age).range
            step = abs(newer - sample_at(state.samples, other.link, link.head, age + 1).range)
            finest = min(finest, step) if step > 0.0 else finest
    jitter = math.sqrt(jitter_variance(state.radios[view.radio], view.distance))
    return bool(2 * varying > state.site[0].views and finest < FINE_STEP * jitter)


@kernel
def _is_scattered(state: State, view: Record, link: Record) -> bool:
    """Judged by the steps between samples, which a path that becomes blocked changes only once."""
    radio, values = state.radios[view.radio], state.scratch[0].values
    if link.count < SCATTER_SAMPLES:
        return False
    for age in range(SCATTER_SAMPLES - 1):
        newer = sample_at(state.samples, view.link, link.head, age)
        values[age] = abs(newer.residual - sample_at(state.samples, view.link, link.head, age + 1).residual)
    usual = max(radio.nominal, math.sqrt(jitter_variance(radio, view.distance)), link.sigma)
    return bool(median(values, SCATTER_SAMPLES - 1) > SCATTER_LIMIT * usual * radio.scale)


@kernel
def _least_residual(state: State, view: Record, count: int) -> float:
    """Among the link's newest samples, after calibration."""
    least = math.inf
    for age in range(count):
        least = min(least, sample_residual(state, view, age))
    return least


@kernel
def _has_rival(state: State, target: Record) -> bool:
    """Whether the ranges would agree as well if a trusted sensor were the wrong one."""
    for index in range(state.site[0].views):
        if state.views[index].trusted and _misfit_without(state, target, index) <= RIVAL_MISFIT:
            return True
    return False


@kernel
def _misfit_without(state: State, target: Record, left_out: int) -> float:
    """The χ² of a least-squares fit to all views but one."""
    weigh_evenly(state)
    state.views[left_out].weight = 0.0
    fit = refit(state, target, Refit(as_vector(target.position), 0.0, 0.0), False, math.inf, RIVAL_STEPS)
    return misfit(state, fit, math.inf)[0]
