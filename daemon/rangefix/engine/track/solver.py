"""Between a target and the window solver, which takes ranges: its rows, its start, and what comes of a solution."""

import math

from rangefix.engine.measurement.ranging import corrected, distance_to, link_offset, link_variances
from rangefix.engine.records import Sensor, SiteRecord, State, Target
from rangefix.engine.track import kalman
from rangefix.engine.window.links import count_window, is_excluded, is_leading, link_at
from rangefix.engine.window.samples import lead, sample_at
from rangefix.solve.algebra import NOWHERE, Symmetric, Vector, as_vector, assign, minus, plus, plus_outer, separation
from rangefix.solve.jit import kernel
from rangefix.solve.maths import sqrt
from rangefix.solve.modes import Prior
from rangefix.solve.samples import Sample, Workspace
from rangefix.solve.window import AMBIGUOUS, TOO_FEW, Solution, solve_window

FAR_EXTENTS = 2.0  # A range's variance grows with its length only this far, so that a wild one cannot excuse itself.


@kernel
def fill_row(state: State, target: Target, row: Sample, sensor: Sensor, value: float, variance: float) -> None:
    """One of the solver's samples. It passes over an infinite range."""
    solid = state.site[0].dimensions == 3
    row.x, row.y, row.z = sensor.position[0], sensor.position[1], sensor.position[2] if solid else 0.0
    row.lift, row.range = 0.0 if solid else sensor.position[2] - target.position[2], value
    noise = sqrt(variance) / state.radios[target.radio].nominal
    row.noise = 1.0 if math.isnan(noise) else noise


@kernel
def solve_samples(state: State, work: Workspace, target: Target, method: int, start: Vector) -> Solution:
    """Solve every sample in the window, each carried to the target's time by its velocity.

    A sample from before a turn is carried to the wrong place. The track knows by how much, and it counts less.
    """
    size = sound = 0
    for place in range(target.link_count):
        link = link_at(state, target, place)
        sound += is_leading(state, target, link) and not is_excluded(state, link)
    for place in range(target.link_count):
        link = link_at(state, target, place)
        radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
        if not is_leading(state, target, link) or (sound > state.site[0].dimensions and is_excluded(state, link)):
            continue
        distance = distance_to(sensor, as_vector(target.position))
        for age in range(count_window(state, target, link)):
            sample = sample_at(state, link, age)
            value, off_track = corrected(radio, link_offset(sensor, target), sample.range), 0.0
            if target.tracking:
                then = distance_to(sensor, kalman.position_then(target, -lead(link, sample, target.time)))
                value, off_track = value + distance - then, sample.range - sample.residual - then
            jitter, bias = link_variances(radio, sensor, link, min(value, FAR_EXTENTS * radio.extent))
            # The samples of one stretch are all off alike, so that does not average out.
            fill_row(state, target, work.samples[size], sensor, value, jitter + bias + age * off_track**2)
            size += 1
    return solve_rows(state, work, size, target, method, prior_at(state.site[0], start))


@kernel
def prior_at(site: SiteRecord, start: Vector) -> Prior:
    """To start there, which may be `NOWHERE`, within the site's bounds."""
    return Prior(start if site.warm else NOWHERE, as_vector(site.low), as_vector(site.high), site.side)


@kernel
def solve_rows(state: State, work: Workspace, size: int, target: Target, method: int, prior: Prior) -> Solution:
    """Solve the rows that were filled. In 2D the positions that it gives are at the target's height."""
    found = solve_window(work, size, state.site[0].dimensions, method, state.radios[target.radio].nominal, prior)
    rise = 0.0 if state.site[0].dimensions == 3 else target.position[2]
    position, rival = plus(found.position, rise, (0.0, 0.0, 1.0)), plus(found.rival, rise, (0.0, 0.0, 1.0))
    return Solution(found.status, position, found.covariance, rival, found.sigma, found.iterations)


@kernel
def solve_fix(state: State, work: Workspace, target: Target) -> tuple[int, Symmetric]:
    """Set `target.solved` by one of the paper's methods, which starts from the fix before.

    Returns the solver's status, and the covariance that the solution adds to the track's.
    """
    site, start = state.site[0], as_vector(target.position)
    if target.fix_time >= target.jump_time:
        start = plus(as_vector(target.solved), target.time - target.fix_time, as_vector(target.velocity))
    solution = solve_samples(state, work, target, site.method, start)
    site.steps += solution.iterations
    if solution.status != TOO_FEW:
        assign(target.solved, solution.position)
    # Where the solution and the track differ, either may be the one that is wrong.
    apart = minus(as_vector(target.solved), as_vector(target.position))
    return solution.status, plus_outer(solution.covariance, 0.5, apart)


@kernel
def rival_distance(solution: Solution) -> float:
    return separation(solution.position, solution.rival) if solution.status == AMBIGUOUS else 0.0


@kernel
def restart(state: State, target: Target, solution: Solution) -> None:
    """Begin the target's track at the solution."""
    assign(target.covariance, solution.covariance)
    move_track(state, target, solution.position)
    target.rival, target.restart_log_odds, target.rival_log_odds = rival_distance(solution), 0.0, 0.0


@kernel
def move_track(state: State, target: Target, position: Vector) -> None:
    """Begin the track there, and measure the stored samples from there."""
    assign(target.position, position)
    assign(target.solved, position)
    kalman.start(state, target)
    for place in range(target.link_count):
        link = link_at(state, target, place)
        distance = distance_to(state.sensors[link.sensor], position)
        for age in range(link.count):
            sample = sample_at(state, link, age)
            sample.residual = sample.range - distance
