"""Between a target and the window solver: its rows, its start, and what comes of a solution."""

import math

from rangefix.engine.ingest.window import sample_at
from rangefix.engine.store.records import Record, State
from rangefix.solve.algebra import NOWHERE, Vector, as_vector, assign, separation
from rangefix.solve.jit import kernel
from rangefix.solve.modes import Prior
from rangefix.solve.samples import Workspace
from rangefix.solve.window import AMBIGUOUS, Solution, solve_window


@kernel
def fill_row(state: State, target: Record, row: Record, sensor: Record, value: float, variance: float) -> None:
    """One of the solver's samples. It passes over an infinite range."""
    solid = state.site[0].dimensions == 3
    row.x, row.y = sensor.position[0], sensor.position[1]
    row.z = sensor.position[2] if solid else 0.0
    row.lift = 0.0 if solid else sensor.position[2] - state.site[0].height
    row.range = value
    noise = math.sqrt(variance) / state.radios[target.radio].nominal
    row.noise = 1.0 if math.isnan(noise) else noise


@kernel
def solve_rows(state: State, work: Workspace, size: int, target: Record, warm: bool) -> Solution:
    """Solve the rows that were filled; if `warm`, starting where the target is."""
    site, radio = state.site[0], state.radios[target.radio]
    prior = Prior(as_vector(target.position) if warm else NOWHERE, as_vector(site.low), as_vector(site.high), site.side)
    sigma = radio.nominal if site.filtered else radio.sigma
    return solve_window(work, size, site.dimensions, site.method, sigma, prior)


@kernel
def solved_position(site: Record, solution: Solution) -> Vector:
    x, y, z = solution.position
    return x, y, z if site.dimensions == 3 else site.height


@kernel
def rival_distance(solution: Solution) -> float:
    return separation(solution.position, solution.rival) if solution.status == AMBIGUOUS else 0.0


@kernel
def adopt(state: State, target: Record, solution: Solution) -> None:
    """Move the target to the solution, and measure its stored samples from there."""
    position = solved_position(state.site[0], solution)
    assign(target.position, position)
    assign(target.spread, solution.covariance)
    target.rival, target.restart_evidence = rival_distance(solution), 0.0
    for slot in range(target.link_count):
        index = target.links[slot]
        link = state.links[index]
        distance = separation(as_vector(state.sensors[link.sensor].position), position)
        for age in range(link.count):
            sample = sample_at(state.samples, index, link.head, age)
            sample.residual = sample.range - distance
