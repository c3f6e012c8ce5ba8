"""One message's samples go into its target's window and its track."""

import math

from rangefix.engine.calibration.jitter import learn_jitter
from rangefix.engine.calibration.target_offset import apply_offset
from rangefix.engine.measurement.ranging import corrected, distance_to, is_failure, link_offset
from rangefix.engine.records import DUPLICATE, LATE, USED, Message, State, Target
from rangefix.engine.track.kalman import position_then
from rangefix.engine.track.rounds import follow
from rangefix.engine.window.links import find_link, last_heard, learn_period, span
from rangefix.engine.window.samples import MAX_COUNT, holds, store
from rangefix.solve.jit import kernel
from rangefix.solve.records import Table
from rangefix.solve.samples import Workspace

LATE_SECONDS = 2.0  # A sample may trail its target's newest by a network's stall, or by the window if that is longer.
EXCHANGE_SECONDS = 0.015  # About the longest that a tag takes to range one sensor. It ranges them in turn.
COAST_SECONDS = 10.0  # After a longer gap a walker may be anywhere in a hall, so the track is not continued,
COAST_WINDOWS = 3.0  # unless the target is so slow that the gap is under this many windows.


@kernel
def take_in(state: State, work: Workspace, message: Message, sensors: Table[int], values: Table[float]) -> int:
    """Return what became of the message. Samples that are held already, and failures, become NaN in `values`."""
    target, time = state.targets[message.slot], message.time
    window = span(state.site[0], target, 0.0)
    if time < target.time - max(window, LATE_SECONDS):
        return LATE
    if message.stamped and time <= target.time and _blank_duplicates(state, target, time, sensors, values):
        return DUPLICATE
    if time - target.time > window:
        target.check_time = -math.inf
        target.tracking &= time - target.time <= max(COAST_SECONDS, COAST_WINDOWS * window)
    target.time, target.arrived = max(target.time, time), message.arrived
    target.round_seconds = min((len(values) - 1) * EXCHANGE_SECONDS, target.period)

    if target.offset_correction != state.radios[target.offset_radio].correction:
        apply_offset(state, target)
    _blank_failures(state, target, message, sensors, values)
    if target.tracking:
        follow(state, work, target, time, sensors, values)
    position = position_then(target, target.time - time)
    for i in range(len(values)):
        if not math.isnan(values[i]):
            link, sensor = find_link(state, target, sensors[i], i), state.sensors[sensors[i]]
            if time > link.time:
                learn_period(state, target, link, time - link.time)
            distance = distance_to(sensor, position)
            store(state, link, time, values[i], values[i] - distance)
            sensor.heard += 1
            if target.tracking and link.radio <= target.radio and not target.misfitting and time == link.time:
                learn_jitter(state, target, link, distance)
    return USED


@kernel
def _blank_failures(state: State, target: Target, message: Message, sensors: Table[int], values: Table[float]) -> None:
    """It also notes the sender's sigma, which is in the sender's own unit."""
    for i in range(len(values)):
        link = find_link(state, target, sensors[i], i)
        link.sigma = corrected(state.radios[link.radio], 0.0, message.sigma)
        if is_failure(link_offset(state.sensors[link.sensor], target), values[i]):
            link.failure, values[i] = values[i], math.nan
            if message.time > last_heard(link):
                link.failures, link.failure_time = min(link.failures + 1, MAX_COUNT), message.time


@kernel
def _blank_duplicates(state: State, target: Target, time: float, sensors: Table[int], values: Table[float]) -> bool:
    """Return whether all are."""
    count = 0
    for i in range(len(values)):
        if holds(state, find_link(state, target, sensors[i], i), time, values[i]):
            values[i] = math.nan
            count += 1
    return count == len(values)
