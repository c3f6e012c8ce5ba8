"""The window solver's part in tracking: it starts a track, checks it, and restarts it."""

import math

from rangefix.engine.measurement.ranging import assume_noise
from rangefix.engine.records import State, Target
from rangefix.engine.track import outline, solver, support
from rangefix.engine.window.links import is_left_out
from rangefix.engine.window.views import pooled_jitter, view_likelihood
from rangefix.solve.algebra import NOWHERE, as_symmetric, as_vector, form, separation
from rangefix.solve.jit import kernel
from rangefix.solve.maths import log
from rangefix.solve.modes import Prior
from rangefix.solve.samples import Workspace
from rangefix.solve.search import AUTO
from rangefix.solve.window import AMBIGUOUS, TOO_FEW, Solution

FIRST_NOISE_SHARE = 0.01  # Of the radio's extent. One window's σ can be low by chance, so a first guess is no less.
RESTART_LOG_ODDS = 7.0  # At which the window's solution replaces the track: about 1,000 to 1.
OVERFIT_LOG_ODDS = 2.0  # For each axis, what a solution gains over a sound track merely by being fitted to the window.
SWITCH_LOG_ODDS = 1.0  # At which a track moves to its rival. The fix stays ambiguous, so this only damps flicker.
KEPT_SHARE = 0.7  # Of the log-odds, from one check to the next, since the same bias may be behind both.


@kernel
def start_track(state: State, work: Workspace, target: Target, warm: bool) -> bool:
    """Start the track where all the samples in its window say, and return whether they could."""
    radio, start = state.radios[target.radio], as_vector(target.position) if warm and target.rival == 0.0 else NOWHERE
    tracking, target.tracking = target.tracking, False
    solution = solver.solve_samples(state, work, target, AUTO, start)
    target.tracking = tracking or solution.status != TOO_FEW
    if solution.status == TOO_FEW:
        return False
    if math.isnan(radio.nominal):
        assume_noise(radio, max(solution.sigma, FIRST_NOISE_SHARE * radio.extent))
    _jump(state, target, solution)
    return True


@kernel
def check_track(state: State, work: Workspace, target: Target) -> None:
    """Weigh the track against the solutions of its views, and restart it if they are clearly better."""
    site, radio, position = state.site[0], state.radios[target.radio], as_vector(target.position)
    for index in range(site.views):
        view = state.views[index]
        value = math.inf if is_left_out(state, target, state.links[view.link]) else view.distance + view.residual
        variance = pooled_jitter(view, view.jitter) + view.bias
        solver.fill_row(state, target, work.samples[index], state.sensors[view.sensor], value, variance)
    # A start that was itself a toss-up must not settle the same toss-up. Nor may one that supporting links can check.
    is_open = target.rival > 0.0 or support.is_supported(state, target)
    prior = solver.prior_at(site, NOWHERE if is_open else position)
    solution = solver.solve_rows(state, work, site.views, target, AUTO, prior)
    if solution.status == TOO_FEW:
        return
    gain = _log_odds(state, work, target, solution)
    if outline.outside(radio, solution.position)[0] > outline.margin(radio):
        # The solver knows nothing of the outline, so it is asked for the best place within it too.
        low, high = outline.box(site, radio)
        inner = solver.solve_rows(state, work, site.views, target, AUTO, Prior(NOWHERE, low, high, site.side))
        inner_gain = _log_odds(state, work, target, inner)
        if inner.status != TOO_FEW and target.rival == 0.0 and inner_gain > gain:
            solution, gain = inner, inner_gain
    target.restart_log_odds = max(0.0, KEPT_SHARE * target.restart_log_odds + gain)
    is_lost = target.restart_log_odds > RESTART_LOG_ODDS
    if target.rival > 0.0:
        is_lost |= solution.status != AMBIGUOUS and separation(solution.position, position) > 0.5 * target.rival
    if is_open:
        target.rival = solver.rival_distance(solution)
    if is_lost:
        _jump(state, target, solution)
    elif target.rival > 0.0:
        _weigh_rival(state, target, solution)
    else:
        target.rival_log_odds = 0.0


@kernel
def _weigh_rival(state: State, target: Target, solution: Solution) -> None:
    """Let the supporting links choose between the two positions of an ambiguous solution."""
    near, far = solution.position, solution.rival
    if separation(far, as_vector(target.position)) < separation(near, as_vector(target.position)):
        near, far = far, near
    target.rival_log_odds = KEPT_SHARE * target.rival_log_odds + support.log_odds(state, target, near, far)
    if target.rival_log_odds < -SWITCH_LOG_ODDS:
        solver.move_track(state, target, far)
        target.jump_time, target.rival_log_odds = target.time, -target.rival_log_odds
    if target.rival_log_odds > RESTART_LOG_ODDS:
        target.rival = 0.0


@kernel
def _log_odds(state: State, work: Workspace, target: Target, solution: Solution) -> float:
    """For the solution that was just found, against the track."""
    site, radio = state.site[0], state.radios[target.radio]
    gain = outline.outside_cost(radio, as_vector(target.position)) - outline.outside_cost(radio, solution.position)
    for index in range(site.views):
        view = state.views[index]
        if work.samples[index].range < math.inf:
            predicted = min(form(as_symmetric(target.covariance), as_vector(view.jacobian)), view.jitter + view.bias)
            fitted = view_likelihood(state, view, work.samples[index].residual, 0.0)[0]
            gain += log(fitted / view_likelihood(state, view, view.residual, predicted)[0])
    return gain - OVERFIT_LOG_ODDS * site.dimensions


@kernel
def _jump(state: State, target: Target, solution: Solution) -> None:
    """The target may have been elsewhere before, so only its recent samples stay in the window."""
    solver.restart(state, target, solution)
    target.jump_time = target.time
