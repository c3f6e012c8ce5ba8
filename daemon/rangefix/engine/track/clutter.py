"""A check of the track for sites where many samples of every link are blocked, at random.

A median is then itself blocked. The window solver can fit the tail of the stacked samples, which takes too long to do
for every target.
"""

import math

from rangefix.engine.ingest.window import sample_at
from rangefix.engine.radio.model import corrected
from rangefix.engine.store.records import Record, State
from rangefix.engine.track import motion
from rangefix.engine.track.solver import adopt, fill_row, solve_rows, solved_position
from rangefix.solve.algebra import as_vector, separation
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace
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
    site, radio = state.site[0], state.radios[target.radio]
    if math.isnan(radio.sigma):
        return False
    size = jumps = 0
    for index in range(site.views):
        view = state.views[index]
        link, sensor = state.links[view.link], state.sensors[view.sensor]
        for age in range(view.samples):
            carried = view.distance + sample_at(state.samples, view.link, link.head, age).residual
            value = corrected(state.radios[view.radio], sensor.offset, carried)
            jumps += age > 0 and abs(value - work.samples[size - 1].range) > JUMP_SIGMAS * radio.sigma
            fill_row(state, target, work.samples[size], sensor, value, radio.nominal**2)
            size += 1
    if size < TAIL_SAMPLES or jumps < JUMP_SHARE * size:
        return False
    solution = solve_rows(state, work, size, target, True)
    if solution.status in (AMBIGUOUS, TOO_FEW) or solution.sigma > SWOLLEN * radio.sigma:
        return False
    apart = separation(as_vector(target.position), solved_position(site, solution))
    if apart < ASTRAY * math.sqrt(solution.covariance[0] + solution.covariance[1]):
        return True
    adopt(state, target, solution)
    motion.start(site, target)
    return True
