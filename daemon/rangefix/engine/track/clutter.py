"""A check of the track for sites where many samples of every link are blocked, at random.

A median is then itself blocked. The window solver can fit the tail of the stacked samples, which takes too long to do
for every target.
"""

import math

from rangefix.engine.records import State, Target
from rangefix.engine.track.solver import restart, solve_samples
from rangefix.engine.window.samples import step_at
from rangefix.solve.algebra import as_vector, separation
from rangefix.solve.jit import kernel
from rangefix.solve.maths import sqrt
from rangefix.solve.samples import Workspace
from rangefix.solve.search import AUTO
from rangefix.solve.tail import TAIL_SAMPLES
from rangefix.solve.window import AMBIGUOUS, OFF_PEAK_SIGMAS, TOO_FEW

JUMP_SIGMAS = 4.0  # Noise alone makes a sample differ this much from the one before once in 200.
JUMP_SHARE = 0.25  # A window is cluttered if this share of its samples do, as when one in seven is blocked.
MAX_SIGMA_RATIO = 1.5  # A solution whose σ is this many times the configured one has taken the tail for noise.


@kernel
def check_clutter(state: State, work: Workspace, target: Target) -> bool:
    """Weigh the track against every sample behind its views; return whether that was called for."""
    sigma, position = state.radios[target.radio].sigma, as_vector(target.position)
    if math.isnan(sigma) or not _is_cluttered(state, sigma):
        return False
    solution = solve_samples(state, work, target, AUTO, position)
    if solution.status in (AMBIGUOUS, TOO_FEW) or solution.sigma > MAX_SIGMA_RATIO * sigma:
        return False
    error = sqrt(solution.covariance[0] + solution.covariance[1])
    if separation(position, solution.position) >= OFF_PEAK_SIGMAS * error:
        restart(state, target, solution)
    return True


@kernel
def _is_cluttered(state: State, sigma: float) -> bool:
    samples = jumps = 0
    for index in range(state.site[0].views):
        view = state.views[index]
        link, least = state.links[view.link], JUMP_SIGMAS * sigma * state.radios[view.radio].scale
        samples += view.samples
        for age in range(view.samples - 1):
            jumps += step_at(state, link, age) > least
    return samples >= TAIL_SAMPLES and jumps >= JUMP_SHARE * samples
