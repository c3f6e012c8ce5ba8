"""The window solver's part in tracking: it starts a track, checks it, and restarts it."""

import math

from rangefix.engine.ingest.window import is_excluded
from rangefix.engine.radio.mixture import assess
from rangefix.engine.radio.model import assume_noise
from rangefix.engine.store.records import Record, State
from rangefix.engine.track import outline
from rangefix.engine.track.residuals import pooled_jitter
from rangefix.engine.track.solver import (
    fill_row,
    fill_window,
    prior_at,
    restart,
    rival_distance,
    solve_rows,
    solved_position,
)
from rangefix.solve.algebra import NOWHERE, as_symmetric, as_vector, form, separation
from rangefix.solve.jit import kernel
from rangefix.solve.modes import Prior
from rangefix.solve.samples import Workspace
from rangefix.solve.search import AUTO
from rangefix.solve.window import AMBIGUOUS, TOO_FEW, Solution

FIRST_NOISE = 0.01
"""Of the radio's extent. One window's estimate of σ can be low by chance, so a first guess is no less."""
RESTART_EVIDENCE = 7.0
"""The logarithm of the odds at which the window's solution replaces the track."""
FREE_GAIN = 2.0
"""For each axis, what the window's solution gains over a sound track merely by being fitted to it."""
EVIDENCE_KEPT = 0.7
"""From one check to the next, since the same bias may be behind both."""


@kernel
def start_track(state: State, work: Workspace, target: Record, warm: bool) -> bool:
    """Start the track where all the samples in its window say, and return whether they could."""
    site, radio = state.site[0], state.radios[target.radio]
    tracking, target.tracking = target.tracking, False
    prior = prior_at(site, as_vector(target.position) if warm and target.rival == 0.0 else NOWHERE)
    solution = solve_rows(state, work, fill_window(state, work, target), target, AUTO, prior)
    target.tracking = tracking or solution.status != TOO_FEW
    if solution.status == TOO_FEW:
        return False
    if math.isnan(radio.nominal):
        assume_noise(radio, max(solution.sigma, FIRST_NOISE * radio.extent))
    _jump(state, target, solution)
    return True


@kernel
def check_track(state: State, work: Workspace, target: Record) -> bool:
    """Weigh the track against the solutions of its views; return whether it was restarted."""
    site, radio = state.site[0], state.radios[target.radio]
    for index in range(site.views):
        view = state.views[index]
        sensor = state.sensors[view.sensor]
        unused = target.redundant and is_excluded(sensor, state.links[view.link])
        value = math.inf if unused else view.distance + view.residual
        fill_row(state, target, work.samples[index], sensor, value, pooled_jitter(view, view.jitter) + view.bias)
    # A start that was itself a toss-up must not settle the same toss-up.
    prior = prior_at(site, as_vector(target.position) if target.rival == 0.0 else NOWHERE)
    solution = solve_rows(state, work, site.views, target, AUTO, prior)
    if solution.status == TOO_FEW:
        return False
    gain = _gain(state, work, target, solution)
    if outline.outside(radio, solution.position)[0] > outline.margin(radio):
        # The solver knows nothing of the outline, so it is asked for the best place within it too.
        low, high = outline.box(site, radio)
        inner = solve_rows(state, work, site.views, target, AUTO, Prior(NOWHERE, low, high, site.side))
        if inner.status != TOO_FEW and target.rival == 0.0 and _gain(state, work, target, inner) > gain:
            solution, gain = inner, _gain(state, work, target, inner)
    target.restart_evidence = max(0.0, EVIDENCE_KEPT * target.restart_evidence + gain)
    astray = target.restart_evidence > RESTART_EVIDENCE
    if target.rival > 0.0 and solution.status != AMBIGUOUS:
        astray |= separation(solved_position(site, target, solution), as_vector(target.position)) > 0.5 * target.rival
    if target.rival > 0.0:
        target.rival = rival_distance(solution)
    if astray:
        _jump(state, target, solution)
    return bool(astray)


@kernel
def _gain(state: State, work: Workspace, target: Record, solution: Solution) -> float:
    """The logarithm of the odds for the solution that was just found, against the track."""
    site, radio = state.site[0], state.radios[target.radio]
    gain = outline.outside_cost(radio, as_vector(target.position)) - outline.outside_cost(radio, solution.position)
    for index in range(site.views):
        view = state.views[index]
        if work.samples[index].range < math.inf:
            sensor, jitter = state.sensors[view.sensor], pooled_jitter(view, view.jitter)
            predicted = min(form(as_symmetric(target.spread), as_vector(view.slope)), view.jitter + view.bias)
            fitted = assess(sensor, work.samples[index].residual, 0.0, jitter, view.bias, 1.0)[0]
            gain += math.log(fitted / assess(sensor, view.residual, predicted, jitter, view.bias, 1.0)[0])
    return float(gain - FREE_GAIN * site.dimensions)


@kernel
def _jump(state: State, target: Record, solution: Solution) -> None:
    """The target may have been elsewhere before, so only its recent samples stay in the window."""
    restart(state, target, solution)
    target.continuous = target.time
