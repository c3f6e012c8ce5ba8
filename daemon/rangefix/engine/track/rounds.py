"""Takes a message into a track: range by range, or as one position that the window solver finds.

A whole round is solved when the track has grown too vague to judge a range or to straighten its circle, and when the
message stacks enough samples for the solver to fit their tail.
"""

import math

from rangefix.engine.measurement import model, ranging
from rangefix.engine.records import State, Target
from rangefix.engine.track import kalman, update
from rangefix.engine.track.solver import fill_row, prior_at, solve_rows
from rangefix.engine.track.support import can_support
from rangefix.engine.window.links import find_link, is_left_out
from rangefix.solve.algebra import as_vector, eigen
from rangefix.solve.jit import kernel
from rangefix.solve.records import Table
from rangefix.solve.samples import Workspace
from rangefix.solve.search import AUTO
from rangefix.solve.tail import TAIL_SAMPLES
from rangefix.solve.window import AMBIGUOUS, TOO_FEW

VAGUE_SIGMAS = 6.0  # A prediction this many times as uncertain as a range cannot tell a blocked path from a clear one.


@kernel
def follow(
    state: State, work: Workspace, target: Target, time: float, sensors: Table[int], values: Table[float]
) -> None:
    """Carry the track to the message's time, and update it. A value of NaN is passed over."""
    kalman.predict(state, target, time)
    age = target.track_time - time
    is_solved = age <= 0.0 and _follow_round(state, work, target, sensors, values)
    near = kalman.position_then(target, age)
    for i in range(len(values)):
        link = find_link(state, target, sensors[i], i)
        is_pending = not is_solved if link.radio <= target.radio else can_support(state, target, link)
        if is_pending and not (math.isnan(values[i]) or is_left_out(state, target, link)):
            update.by_measurement(state, target, model.measure(state, target, link, values[i], near), age)
    kalman.reweigh(state, target)
    kalman.blend(state, target)


@kernel
def _follow_round(state: State, work: Workspace, target: Target, sensors: Table[int], values: Table[float]) -> bool:
    """Update the predicted track by the message's own solution, if it should be; return whether it was."""
    site, radio = state.site[0], state.radios[target.radio]
    if not site.dimensions + 2 <= len(values) <= len(work.samples):
        return False
    kalman.blend(state, target)
    position, variance = as_vector(target.position), (target.covariance[0] + target.covariance[1]) / VAGUE_SIGMAS**2
    stacked = len(values) >= max(TAIL_SAMPLES, 2 * target.link_count)
    if not stacked and variance < ranging.jitter_variance(radio, 0.0) + ranging.bias_variance(radio, 0.0):
        return False
    least, size = math.inf, 0
    for i in range(len(values)):
        link = find_link(state, target, sensors[i], i)
        if link.radio <= target.radio:
            each = model.measure(state, target, link, values[i], position)
            value = math.inf if math.isnan(values[i]) or is_left_out(state, target, link) else each.value
            fill_row(state, target, work.samples[size], state.sensors[link.sensor], value, each.jitter + each.bias)
            least, size = min(least, each.jitter + each.bias), size + 1
    if not stacked and variance < least:
        return False
    solution = solve_rows(state, work, size, target, AUTO, prior_at(site, position))
    if solution.status in (AMBIGUOUS, TOO_FEW):
        return False
    variances, axes = eigen(solution.covariance, site.dimensions)
    for axis in range(site.dimensions):
        update.by_position(state, target, solution.position, axes[axis], variances[axis])
    return True
