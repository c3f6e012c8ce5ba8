"""A check of the track for sites where many samples of every link are blocked, at random.

A median is then itself blocked. The window solver can fit the tail of the stacked samples, which takes too long to do
for every target.
"""

import math

from rangefix.engine.ingest.window import sample_at
from rangefix.engine.store.records import Record, State
from rangefix.engine.track import motion
from rangefix.engine.track.recovery import adopt, fill_row, solve_rows
from rangefix.solve.algebra import separation
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace
from rangefix.solve.tail import TAIL_SAMPLES
from rangefix.solve.window import AMBIGUOUS, TOO_FEW

JUMP_SIGMAS, JUMP_SHARE = 4.0, 0.25
"""A window is cluttered if this share of its samples differ from the one before by that many configured sigmas."""
ASTRAY = 4.0
"""Standard errors of the solution beyond which it replaces the track."""


@kernel
def check_clutter(state: State, work: Workspace, target: Record) -> bool:
    """Weigh the track against every sample of its surveyed window; return whether that was called for."""
    site = state.site[0]
    if math.isnan(site.sigma):
        return False
    size = jumps = 0
    for index in range(state.scratch[0].views):
        view = state.views[index]
        link, sensor = state.links[view.link], state.sensors[view.sensor]
        for age in range(view.samples):
            value = (
                view.distance + sample_at(state.samples, view.link, link.head, age).residual - sensor.offset
            ) / site.scale
            jumps += age > 0 and abs(value - work.samples[size - 1].range) > JUMP_SIGMAS * site.sigma
            fill_row(site, work.samples[size], sensor, value, site.nominal**2)
            size += 1
    if size < TAIL_SAMPLES or jumps < JUMP_SHARE * size:
        return False
    solution = solve_rows(site, work, size, target, True)
    if solution.status in (AMBIGUOUS, TOO_FEW) or solution.sigma > 1.5 * site.sigma:
        return False
    here = (target.position[0], target.position[1], target.position[2] if site.dimensions == 3 else 0.0)
    if separation(here, solution.position) < ASTRAY * math.sqrt(solution.covariance[0] + solution.covariance[1]):
        return True
    adopt(state, target, solution)
    motion.start(site, target)
    return True
