"""A message that holds a whole round is solved by itself when that beats taking its ranges one by one.

That is so when the track has grown too vague to judge a range or to straighten its circle, and when the message stacks
enough samples for the solver to fit their tail.
"""

import math

from rangefix.engine.ingest.window import find_link, is_excluded
from rangefix.engine.radio.model import bias_variance, corrected, jitter_variance, link_offset, link_variances
from rangefix.engine.store.records import Record, State, Table
from rangefix.engine.track import motion, update
from rangefix.engine.track.solver import fill_row, prior_at, solve_rows
from rangefix.solve.algebra import as_vector, eigen
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace
from rangefix.solve.search import AUTO
from rangefix.solve.tail import TAIL_SAMPLES
from rangefix.solve.window import AMBIGUOUS, TOO_FEW

VAGUE_SIGMAS = 6.0
"""A prediction is vague when it is this many times as uncertain as a range."""


@kernel
def follow_round(state: State, work: Workspace, target: Record, sensors: Table, values: Table) -> bool:
    """Correct the predicted track by the message's own solution, if it should be; return whether it was."""
    site, radio = state.site[0], state.radios[target.radio]
    n = site.dimensions
    if not n + 2 <= len(values) <= len(work.samples):
        return False
    motion.blend(state, target)
    spread = target.spread[0] + target.spread[1]
    stacked = len(values) >= max(TAIL_SAMPLES, 2 * target.link_count)
    if not stacked and spread < VAGUE_SIGMAS**2 * (jitter_variance(radio, 0.0) + bias_variance(radio, 0.0)):
        return False
    least, size = math.inf, 0
    for i in range(len(values)):
        link, sensor = state.links[find_link(state, target, sensors[i])], state.sensors[sensors[i]]
        if link.radio <= target.radio:
            radio = state.radios[link.radio]
            jitter, bias = link_variances(radio, sensor, link, motion.distance_then(target, sensor, 0.0))
            least = min(least, jitter + bias)
            unused = math.isnan(values[i]) or (target.redundant and is_excluded(sensor, link))
            value = math.inf if unused else corrected(radio, link_offset(sensor, target), values[i])
            fill_row(state, target, work.samples[size], sensor, value, jitter + bias)
            size += 1
    if not stacked and spread < VAGUE_SIGMAS**2 * least:
        return False
    solution = solve_rows(state, work, size, target, AUTO, prior_at(site, as_vector(target.position)))
    if solution.status in (AMBIGUOUS, TOO_FEW):
        return False
    variances, axes = eigen(solution.covariance, n)
    for index in range(n):
        update.by_position(state, target, solution.position, axes[index], variances[index])
    return True
