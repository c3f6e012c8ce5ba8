"""A message that holds a whole round is solved by itself when that beats taking its ranges one by one.

That is so when the track has grown too vague to judge a range or to straighten its circle, and when the message stacks
enough samples for the solver to fit their tail.
"""

import math

from rangefix.engine.ingest.window import find_link, is_shunned
from rangefix.engine.radio.model import bias_at, jitter_at
from rangefix.engine.store.records import Record, State, Table
from rangefix.engine.track import motion, update
from rangefix.engine.track.recovery import fill_row, solve_rows
from rangefix.solve.algebra import eigen, separation
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace
from rangefix.solve.tail import TAIL_SAMPLES
from rangefix.solve.window import AMBIGUOUS, TOO_FEW

VAGUE_SIGMAS = 6.0
"""A prediction is vague when it is this many times as uncertain as a range."""


@kernel
def follow_round(state: State, work: Workspace, target: Record, sensors: Table, values: Table, sigma: float) -> bool:
    """Correct the predicted track by the message's own solution, if it should be; return whether it was."""
    site = state.site[0]
    n = site.dimensions
    if not n + 2 <= len(values) <= len(work.samples):
        return False
    motion.blend(site, target)
    spread = target.spread[0, 0] + target.spread[1, 1]
    stacked = len(values) >= max(TAIL_SAMPLES, 2 * target.link_count)
    if not stacked and spread < VAGUE_SIGMAS**2 * (site.jitter + site.bias):
        return False
    least = math.inf
    for i in range(len(values)):
        link, sensor = state.links[find_link(site, state.links, target, sensors[i])], state.sensors[sensors[i]]
        link.sigma = sigma
        distance = separation(sensor.position, target.position)
        variance = jitter_at(site, sensor, link, distance) + bias_at(site, sensor, link, distance)
        least = min(least, variance)
        unused = math.isnan(values[i]) or (target.spare and is_shunned(sensor, link))
        fill_row(
            site, work.samples[i], sensor, math.inf if unused else (values[i] - sensor.offset) / site.scale, variance
        )
    if not stacked and spread < VAGUE_SIGMAS**2 * least:
        return False
    solution = solve_rows(site, work, len(values), target, True)
    if solution.status in (AMBIGUOUS, TOO_FEW):
        return False
    variances, axes = eigen(solution.covariance, n)
    for index in range(n):
        update.by_position(site, target, state.scratch[0], solution.position, axes[index], variances[index])
    return True
