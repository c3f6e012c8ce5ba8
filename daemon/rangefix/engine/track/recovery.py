"""The window solver's part in tracking: it starts a track, checks it, and restarts it."""

import math

from rangefix.engine.ingest.window import count_since, is_shunned, is_used, sample_at, span
from rangefix.engine.radio.mixture import assess
from rangefix.engine.radio.model import assume_noise, corrected, link_variances
from rangefix.engine.store.records import Record, State
from rangefix.engine.track import motion
from rangefix.engine.track.residuals import pooled_jitter
from rangefix.engine.track.solver import adopt, fill_row, rival_distance, solve_rows, solved_position
from rangefix.solve.algebra import as_symmetric, as_vector, form, separation
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace
from rangefix.solve.window import AMBIGUOUS, TOO_FEW

FIRST_NOISE = 0.01
"""Of the radio's extent. One window's estimate of σ can be low by chance, so a first guess is no less."""
NOISE_STEP = 0.05
"""How far the paper's methods move an unknown σ towards each window's estimate."""
RESTART_EVIDENCE = 7.0
"""The logarithm of the odds at which the window's solution replaces the track."""
FREE_GAIN = 2.0
"""For each axis, what the window's solution gains over a sound track merely by being fitted to it."""
EVIDENCE_KEPT = 0.7
"""From one check to the next, since the same bias may be behind both."""


@kernel
def solve_stack(state: State, work: Workspace, target: Record, warm: bool) -> bool:
    """Put the target where all the samples in its window say, and return whether they could."""
    site = state.site[0]
    size = sound = 0
    for slot in range(target.link_count):
        link = state.links[target.links[slot]]
        sound += is_used(site, target, link) and not is_shunned(state.sensors[link.sensor], link)
    choosy = site.filtered and sound > site.dimensions
    for slot in range(target.link_count):
        index = target.links[slot]
        link = state.links[index]
        radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
        if is_used(site, target, link) and not (choosy and is_shunned(sensor, link)):
            opens = target.time - span(site, target, link.period)
            for age in range(max(1, count_since(state.samples, link, index, opens, site.samples))):
                value = corrected(radio, sensor.offset, sample_at(state.samples, index, link.head, age).range)
                jitter, bias = link_variances(radio, sensor, link, min(value, 2.0 * radio.extent))
                fill_row(state, target, work.samples[size], sensor, value, jitter + bias if site.filtered else math.nan)
                size += 1
    solution = solve_rows(state, work, size, target, warm and target.rival == 0.0)
    if solution.status == TOO_FEW:
        return False
    radio = state.radios[target.radio]
    if math.isnan(radio.nominal):
        assume_noise(radio, max(solution.sigma, FIRST_NOISE * radio.extent))
    elif math.isnan(radio.sigma) and not site.filtered:
        assume_noise(radio, radio.nominal * (solution.sigma / radio.nominal) ** NOISE_STEP)
    adopt(state, target, solution)
    return True


@kernel
def check_track(state: State, work: Workspace, target: Record) -> bool:
    """Weigh the track against the solution of its views; return whether it was restarted."""
    site = state.site[0]
    for index in range(site.views):
        view = state.views[index]
        sensor = state.sensors[view.sensor]
        unused = target.redundant and is_shunned(sensor, state.links[view.link])
        value = math.inf if unused else view.distance + view.residual
        fill_row(state, target, work.samples[index], sensor, value, pooled_jitter(view, view.jitter) + view.bias)
    # A start that was itself a toss-up must not settle the same toss-up.
    solution = solve_rows(state, work, site.views, target, target.rival == 0.0)
    if solution.status == TOO_FEW:
        return False
    gain = -FREE_GAIN * site.dimensions
    for index in range(site.views):
        view = state.views[index]
        sensor, jitter = state.sensors[view.sensor], pooled_jitter(view, view.jitter)
        if work.samples[index].range == math.inf:
            continue
        predicted = min(form(as_symmetric(target.spread), as_vector(view.slope)), view.jitter + view.bias)
        fitted = assess(sensor, work.samples[index].residual, 0.0, jitter, view.bias, 1.0)[0]
        gain += math.log(fitted / assess(sensor, view.residual, predicted, jitter, view.bias, 1.0)[0])
    target.restart_evidence = max(0.0, EVIDENCE_KEPT * target.restart_evidence + gain)
    restart = target.restart_evidence > RESTART_EVIDENCE
    if target.rival > 0.0 and solution.status != AMBIGUOUS:
        restart |= separation(solved_position(site, solution), as_vector(target.position)) > 0.5 * target.rival
    if target.rival > 0.0:
        target.rival = rival_distance(solution)
    if restart:
        adopt(state, target, solution)
        motion.start(site, target)
    return bool(restart)
