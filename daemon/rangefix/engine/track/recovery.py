"""The window solver's part in tracking: it starts a track, checks it, and restarts it."""

import math

from rangefix.engine.ingest.window import count_since, is_live, is_shunned, sample_at, span
from rangefix.engine.radio.model import assume_noise, bias_at, jitter_at, weigh
from rangefix.engine.store.records import Record, State
from rangefix.engine.track import motion
from rangefix.engine.track.algebra import assign, form
from rangefix.engine.track.residuals import leftover
from rangefix.solve.algebra import NOWHERE, separation
from rangefix.solve.jit import kernel
from rangefix.solve.modes import Prior
from rangefix.solve.samples import Workspace
from rangefix.solve.window import AMBIGUOUS, TOO_FEW, Solution, solve_window

FIRST_NOISE = 0.01
"""Of the site's extent. One window's estimate of σ can be low by chance, so a first guess is no less."""
NOISE_STEP = 0.05
"""How far the paper's methods move an unknown σ towards each window's estimate."""
RESTART_DOUBT = 7.0
"""The logarithm of the odds at which the window's solution replaces the track."""
FREE_GAIN = 2.0
"""For each axis, what the window's solution gains over a sound track merely by being fitted to it."""
DOUBT_KEPT = 0.7


@kernel
def solve_stack(state: State, work: Workspace, target: Record, warm: bool) -> bool:
    """Put the target where all the samples in its window say, and return whether they could."""
    site = state.site[0]
    size = sound = 0
    for slot in range(target.link_count):
        link = state.links[target.links[slot]]
        sound += is_live(site, target, link) and not is_shunned(state.sensors[link.sensor], link)
    choosy = site.follows and sound > site.dimensions
    for slot in range(target.link_count):
        index = target.links[slot]
        link = state.links[index]
        if is_live(site, target, link) and not (choosy and is_shunned(state.sensors[link.sensor], link)):
            opens = target.time - span(site, target, link.period)
            sensor = state.sensors[link.sensor]
            for age in range(max(1, count_since(state.samples, link, index, opens, site.samples))):
                value = (sample_at(state.samples, index, link.head, age).range - sensor.offset) / site.scale
                near = min(value, 2.0 * site.extent)
                variance = jitter_at(site, sensor, link, near) + bias_at(site, sensor, link, near)
                fill_row(site, work.samples[size], sensor, value, variance if site.follows else math.nan)
                size += 1
    solution = solve_rows(site, work, size, target, warm and target.rival == 0.0)
    if solution.status == TOO_FEW:
        return False
    if math.isnan(site.nominal):
        assume_noise(site, max(solution.sigma, FIRST_NOISE * site.extent))
    elif math.isnan(site.sigma) and not site.follows:
        assume_noise(site, site.nominal * (solution.sigma / site.nominal) ** NOISE_STEP)
    adopt(state, target, solution)
    return True


@kernel
def check_track(state: State, work: Workspace, target: Record) -> bool:
    """Weigh the track against the solution of its surveyed window; return whether it was restarted."""
    site, views = state.site[0], state.scratch[0].views
    for index in range(views):
        view = state.views[index]
        variance = view.jitter * leftover(view) + view.bias
        fill_row(site, work.samples[index], state.sensors[view.sensor], view.distance + view.residual, variance)
        if target.spare and is_shunned(state.sensors[view.sensor], state.links[view.link]):
            work.samples[index].range = math.inf
    # A start that was itself a toss-up must not settle the same toss-up.
    solution = solve_rows(site, work, views, target, target.rival == 0.0)
    if solution.status == TOO_FEW:
        return False
    gain = -FREE_GAIN * site.dimensions
    for index in range(views):
        view = state.views[index]
        sensor, jitter = state.sensors[view.sensor], view.jitter * leftover(view)
        if work.samples[index].range == math.inf:
            continue
        known = min(form(view.unit, target.spread, view.unit, site.dimensions), view.jitter + view.bias)
        fitted = weigh(sensor, work.samples[index].residual, 0.0, jitter, view.bias, 1.0)[0]
        gain += math.log(fitted / weigh(sensor, view.residual, known, jitter, view.bias, 1.0)[0])
    target.doubt = max(0.0, DOUBT_KEPT * target.doubt + gain)
    restart = target.doubt > RESTART_DOUBT
    if target.rival > 0.0 and solution.status != AMBIGUOUS:
        point = state.scratch[0].point
        point[0], point[1], point[2] = solution.position
        point[2] = point[2] if site.dimensions == 3 else site.height
        restart |= separation(point, target.position) > 0.5 * target.rival
        target.rival = 0.0
    elif target.rival > 0.0:
        target.rival = _rival_distance(solution)
    if restart:
        adopt(state, target, solution)
        motion.start(site, target)
    return bool(restart)


@kernel
def fill_row(site: Record, row: Record, sensor: Record, value: float, variance: float) -> None:
    """One of the solver's samples. It passes over an infinite range."""
    row.x, row.y = sensor.position[0], sensor.position[1]
    row.z = sensor.position[2] if site.dimensions == 3 else 0.0
    row.lift = 0.0 if site.dimensions == 3 else sensor.position[2] - site.height
    row.range = value
    noise = math.sqrt(variance) / site.nominal
    row.noise = 1.0 if math.isnan(noise) else noise


@kernel
def solve_rows(site: Record, work: Workspace, size: int, target: Record, warm: bool) -> Solution:
    start = (target.position[0], target.position[1], target.position[2]) if warm else NOWHERE
    low, high = (site.low[0], site.low[1], site.low[2]), (site.high[0], site.high[1], site.high[2])
    sigma = site.nominal if site.follows else site.sigma
    return solve_window(work, size, site.dimensions, site.method, sigma, Prior(start, low, high, site.side))


@kernel
def _rival_distance(solution: Solution) -> float:
    return separation(solution.position, solution.rival) if solution.status == AMBIGUOUS else 0.0


@kernel
def adopt(state: State, target: Record, solution: Solution) -> None:
    """Move the target to the solution, and measure its stored samples from there."""
    site, point, spread = state.site[0], state.scratch[0].point, target.spread
    point[0], point[1], point[2] = solution.position
    point[2] = point[2] if site.dimensions == 3 else site.height
    assign(target.position, point)
    spread[0, 0], spread[1, 1], spread[2, 2], spread[0, 1], spread[0, 2], spread[1, 2] = solution.covariance
    spread[1, 0], spread[2, 0], spread[2, 1] = spread[0, 1], spread[0, 2], spread[1, 2]
    target.rival = _rival_distance(solution)
    target.doubt = 0.0
    for slot in range(target.link_count):
        index = target.links[slot]
        link = state.links[index]
        distance = separation(state.sensors[link.sensor].position, point)
        for age in range(link.count):
            sample = sample_at(state.samples, index, link.head, age)
            sample.residual = sample.range - distance
