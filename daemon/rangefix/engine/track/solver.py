"""Between a target and the window solver: its rows, its start, and what comes of a solution."""

import math

from rangefix.engine.ingest.window import count_window, is_excluded, is_used, lead, sample_at
from rangefix.engine.radio.model import corrected, link_offset, link_variances
from rangefix.engine.store.records import Record, State
from rangefix.engine.track.motion import distance_then, start
from rangefix.solve.algebra import NOWHERE, Vector, as_vector, assign, separation
from rangefix.solve.jit import kernel
from rangefix.solve.modes import Prior
from rangefix.solve.samples import Workspace
from rangefix.solve.window import AMBIGUOUS, Solution, solve_window

FAR_EXTENTS = 2.0
"""A range's variance grows with its length up to this many extents, so that a wild one cannot excuse itself."""


@kernel
def fill_row(state: State, target: Record, row: Record, sensor: Record, value: float, variance: float) -> None:
    """One of the solver's samples. It passes over an infinite range."""
    solid = state.site[0].dimensions == 3
    row.x, row.y = sensor.position[0], sensor.position[1]
    row.z = sensor.position[2] if solid else 0.0
    row.lift = 0.0 if solid else sensor.position[2] - target.position[2]
    row.range = value
    noise = math.sqrt(variance) / state.radios[target.radio].nominal
    row.noise = 1.0 if math.isnan(noise) else noise


@kernel
def fill_window(state: State, work: Workspace, target: Record) -> int:
    """A row for each sample in the window, carried to the target's time by its velocity; return how many.

    A sample from before a turn is carried to the wrong place. The track knows by how much, and it counts less.
    """
    site = state.site[0]
    size = sound = 0
    for slot in range(target.link_count):
        link = state.links[target.links[slot]]
        sound += is_used(site, target, link) and not is_excluded(state.sensors[link.sensor], link)
    for slot in range(target.link_count):
        index = target.links[slot]
        link = state.links[index]
        radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
        if not is_used(site, target, link) or (sound > site.dimensions and is_excluded(sensor, link)):
            continue
        count, distance = count_window(state, target, index), distance_then(target, sensor, 0.0)
        for age in range(count):
            sample = sample_at(state.samples, index, link.head, age)
            value, astray = corrected(radio, link_offset(sensor, target), sample.range), 0.0
            if target.tracking:
                then = distance_then(target, sensor, -lead(link, sample, target.time))
                value, astray = value + distance - then, sample.range - sample.residual - then
            jitter, bias = link_variances(radio, sensor, link, min(value, FAR_EXTENTS * radio.extent))
            # The samples of one stretch are all astray alike, so that does not average out.
            fill_row(state, target, work.samples[size], sensor, value, jitter + bias + age * astray**2)
            size += 1
    return size


@kernel
def prior_at(site: Record, start: Vector) -> Prior:
    """To start there, which may be `NOWHERE`, within the site's bounds."""
    return Prior(start if site.warm else NOWHERE, as_vector(site.low), as_vector(site.high), site.side)


@kernel
def solve_rows(state: State, work: Workspace, size: int, target: Record, method: int, prior: Prior) -> Solution:
    """Solve the rows that were filled."""
    nominal = state.radios[target.radio].nominal
    return solve_window(work, size, state.site[0].dimensions, method, nominal, prior)


@kernel
def solved_position(site: Record, target: Record, solution: Solution) -> Vector:
    x, y, z = solution.position
    return x, y, z if site.dimensions == 3 else target.position[2]


@kernel
def rival_distance(solution: Solution) -> float:
    return separation(solution.position, solution.rival) if solution.status == AMBIGUOUS else 0.0


@kernel
def restart(state: State, target: Record, solution: Solution) -> None:
    """Begin the target's track at the solution."""
    move_to(state, target, solved_position(state.site[0], target, solution))
    assign(target.spread, solution.covariance)
    start(state, target)
    target.rival, target.restart_evidence = rival_distance(solution), 0.0


@kernel
def move_to(state: State, target: Record, position: Vector) -> None:
    """Put the target there, and measure its stored samples from there."""
    assign(target.position, position)
    assign(target.solved, position)
    for slot in range(target.link_count):
        index = target.links[slot]
        link = state.links[index]
        distance = separation(as_vector(state.sensors[link.sensor].position), position)
        for age in range(link.count):
            sample = sample_at(state.samples, index, link.head, age)
            sample.residual = sample.range - distance
