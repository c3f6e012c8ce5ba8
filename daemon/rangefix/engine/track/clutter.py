"""A check of the track for sites where many samples of every link are blocked, at random.

A median is then itself blocked. The window solver can fit the tail of the stacked samples, which takes too long to do
for every target.
"""

import math

from rangefix.engine.store.records import Record, State
from rangefix.engine.track.residuals import sample_residual
from rangefix.engine.track.solver import fill_window, prior_at, restart, solve_rows, solved_position
from rangefix.solve.algebra import as_vector, separation
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace
from rangefix.solve.search import AUTO
from rangefix.solve.tail import TAIL_SAMPLES
from rangefix.solve.window import AMBIGUOUS, TOO_FEW

JUMP_SIGMAS, JUMP_SHARE = 4.0, 0.25
"""A window is cluttered if this share of its samples differ from the one before by that many configured sigmas."""
SWOLLEN = 1.5
"""A solution whose σ is this many times the configured one has taken the tail for noise."""
ASTRAY = 4.0
"""Standard errors of the solution beyond which it replaces the track."""


@kernel
def check_clutter(state: State, work: Workspace, target: Record) -> bool:
    """Weigh the track against every sample behind its views; return whether that was called for."""
    site, sigma = state.site[0], state.radios[target.radio].sigma
    if math.isnan(sigma) or not _is_cluttered(state, sigma):
        return False
    position = as_vector(target.position)
    solution = solve_rows(state, work, fill_window(state, work, target), target, AUTO, prior_at(site, position))
    if solution.status in (AMBIGUOUS, TOO_FEW) or solution.sigma > SWOLLEN * sigma:
        return False
    error = math.sqrt(solution.covariance[0] + solution.covariance[1])
    if separation(position, solved_position(site, target, solution)) >= ASTRAY * error:
        restart(state, target, solution)
    return True


@kernel
def _is_cluttered(state: State, sigma: float) -> bool:
    samples = jumps = 0
    for index in range(state.site[0].views):
        view = state.views[index]
        samples += view.samples
        newer = sample_residual(state, view, 0)
        for age in range(1, view.samples):
            older = sample_residual(state, view, age)
            jumps, newer = jumps + (abs(newer - older) > JUMP_SIGMAS * sigma), older
    return samples >= TAIL_SAMPLES and jumps >= JUMP_SHARE * samples
