"""The status of each of a target's links, judged against a position that does not lean on that sensor."""

import math

from rangefix.engine.measurement.ranging import jitter_variance
from rangefix.engine.records import AGREES, BLOCKED, LONG, SCATTERED, SHORT, STUCK, UNCHECKED, Link, State, Target, View
from rangefix.engine.track.refit import Refit, misfit, refit, weigh_evenly
from rangefix.engine.window import views
from rangefix.engine.window.links import is_erratic
from rangefix.engine.window.samples import sample_at, step_at
from rangefix.solve.algebra import ORIGIN, as_vector, dot, form, invert, plus, plus_outer, times
from rangefix.solve.jit import kernel
from rangefix.solve.maths import exp, sqrt

FROZEN_REPEATS = 8  # A range that repeats exactly this often, while the others vary, is not being measured.
FINE_STEP_SIGMAS = 0.5  # Of the jitter. With steps this fine, a range repeats by chance one time in seven.
SCATTER_SAMPLES = 8  # Scatter is judged from this many, in the window or not. A ring always holds more.
SCATTER_SIGMAS = 3.5  # The most that the median step between them may be. Healthy noise gives 0.95.
PASSING_SECONDS = 3.0  # A path that reads long is blocked by someone passing until it has been steady for this long.
STEP_SHARE = 0.3  # Of its excess. A greater change is another obstacle, and that time starts over.
RIVAL_STEPS = 6  # Of the fit that leaves one sensor out, which starts near its end.
RIVAL_CHI_SQUARE = 8.0  # Blaming another sensor fits about as well when it leaves no more than this.
MISFIT_SECONDS = 10.0  # How long a tag's misfit is remembered, since bad ranges fit some position now and then.
MISFIT_RATIO = 3.0  # A tag is at fault if its misfit is this many times the median sound target's,
MISFIT_SIGMAS = 1.8  # and this many nominal σ, so that a quiet site blames none.


@kernel
def rate_target(state: State, target: Target, elapsed: float) -> None:
    """A wrong calibration puts every target's ranges off alike. One that is far worse teaches and reports nothing."""
    site, radio, values = state.site[0], state.radios[target.radio], state.scratch[0].values
    for index in range(site.views):
        values[index] = min(abs(state.views[index].residual), radio.extent)
    views.median(values, site.views)
    typical = values[(site.views + site.dimensions - 1) // 2]  # The median of what a position's fit to n leaves.
    target.misfit = max(typical, target.misfit * exp(-elapsed / MISFIT_SECONDS))
    target.misfitting = target.misfit > max(MISFIT_RATIO * radio.misfit, MISFIT_SIGMAS * radio.nominal)


@kernel
def judge_links(state: State, target: Target, trusted: int) -> None:
    """Set the status and error of each link of the target, whose views have just been filled."""
    site, n = state.site[0], state.site[0].dimensions
    information, score, frozen = views.vague_information(state, target), ORIGIN, 0
    for index in range(site.views):
        view = state.views[index]
        view.weight = 1.0 / views.usual_variance(state.radios[view.radio], view) if view.trusted else 0.0
        information = plus_outer(information, view.weight, as_vector(view.jacobian))
        score = plus(score, view.weight * view.residual, as_vector(view.jacobian))
        frozen += state.links[view.link].repeats >= FROZEN_REPEATS // 2
    inverse = invert(information)
    shift = times(inverse, score)

    # Any n ranges fit some position. A tag that most of the rest disagree about is itself at fault, or lost.
    credible = 2 * (trusted - n) >= site.views - n and target.rival == 0.0 and not target.misfitting
    for index in range(site.views):
        view = state.views[index]
        link, leverage = state.links[view.link], form(inverse, as_vector(view.jacobian))
        others = max(1.0 - view.weight * leverage, 1e-9)
        without = (view.residual - dot(shift, as_vector(view.jacobian))) / others
        before, link.error = link.error, without + state.sensors[view.sensor].own_offset
        link.error_variance = views.usual_variance(state.radios[view.radio], view) + leverage / others
        link.status_time = link.time
        if link.repeats == 0 or math.isnan(link.repeats_from):
            link.repeats_from = view.distance
        checkable = credible and trusted - view.trusted > n
        link.status = _status(state, view, link, 2 * frozen < site.views) if checkable else UNCHECKED
        link.error_variance *= checkable
        if link.repeats >= 2 * FROZEN_REPEATS and _should_vary(state, view):
            link.status = STUCK
        if link.status == LONG and _may_be_passing(state, view, link, before):
            link.status = BLOCKED
        elif link.status == AGREES or link.status == SHORT:
            link.long_since = math.inf

    target.contested = trusted == site.views - 1 and trusted <= n + 2 and _has_rival(state, target)
    for index in range(site.views if target.contested else 0):
        link = state.links[state.views[index].link]
        if not is_erratic(link):
            link.status, link.error_variance = UNCHECKED, 0.0


@kernel
def _status(state: State, view: View, link: Link, others_vary: bool) -> int:
    limit, margin = views.gate(state.radios[view.radio], view), views.LEARNED_GATE_SIGMAS * sqrt(link.error_variance)
    off = views.disagrees(state, view) and abs(link.error) > max(limit, margin)
    if others_vary and link.repeats >= FROZEN_REPEATS:
        return STUCK if off or abs(view.distance - link.repeats_from) > limit else UNCHECKED
    # Paths that are blocked now and then scatter too, but never to the short side.
    if _is_scattered(state, view, link) and _least_residual(state, view, SCATTER_SAMPLES) < -limit:
        return SCATTERED
    if off:
        return LONG if link.error > 0.0 else SHORT
    return AGREES if abs(link.error) <= limit and margin <= 3.0 * limit else UNCHECKED


@kernel
def _may_be_passing(state: State, view: View, link: Link, error_before: float) -> bool:
    """Whether a link that reads long has done so only briefly, without a break or a step."""
    limit, own = views.gate(state.radios[view.radio], view), state.sensors[view.sensor].own_offset
    cleared = _least_residual(state, view, view.pooled) + own < min(limit, link.error / 3)
    stepped = abs(link.error - error_before) > max(limit, STEP_SHARE * link.error)
    link.long_since = link.time if cleared or stepped else min(link.long_since, link.time)
    return link.time - link.long_since < PASSING_SECONDS


@kernel
def _should_vary(state: State, view: View) -> bool:
    """Whether most of the other links vary, and by steps so fine that rounding cannot explain this one's repeats."""
    finest, varying = math.inf, 0
    for index in range(state.site[0].views):
        link = state.links[state.views[index].link]
        varying += link.repeats < FROZEN_REPEATS // 2
        for age in range(min(link.count, SCATTER_SAMPLES) - 1):
            step = abs(sample_at(state, link, age).range - sample_at(state, link, age + 1).range)
            finest = min(finest, step) if step > 0.0 else finest
    jitter = sqrt(jitter_variance(state.radios[view.radio], view.distance))
    return 2 * varying > state.site[0].views and finest < FINE_STEP_SIGMAS * jitter


@kernel
def _is_scattered(state: State, view: View, link: Link) -> bool:
    """Judged by the steps between samples, which a path that becomes blocked changes only once."""
    radio, values = state.radios[view.radio], state.scratch[0].values
    if link.count < SCATTER_SAMPLES:
        return False
    for age in range(SCATTER_SAMPLES - 1):
        values[age] = step_at(state, link, age)
    usual = max(radio.nominal, sqrt(jitter_variance(radio, view.distance)), link.sigma)
    return views.median(values, SCATTER_SAMPLES - 1) > SCATTER_SIGMAS * usual * radio.scale


@kernel
def _least_residual(state: State, view: View, count: int) -> float:
    """Among the link's newest samples, after calibration."""
    least = math.inf
    for age in range(count):
        least = min(least, views.sample_residual(state, view, age))
    return least


@kernel
def _has_rival(state: State, target: Target) -> bool:
    """Whether the ranges would agree as well if a trusted sensor were the wrong one."""
    for index in range(state.site[0].views):
        if state.views[index].trusted:
            weigh_evenly(state)
            state.views[index].weight = 0.0
            fit = refit(state, target, Refit(as_vector(target.position), 0.0, 0.0), False, math.inf, RIVAL_STEPS)
            if misfit(state, fit, math.inf)[0] <= RIVAL_CHI_SQUARE:
                return True
    return False
