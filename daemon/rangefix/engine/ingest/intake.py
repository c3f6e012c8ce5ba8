"""One message's ranges go into its target's window and its track."""

import math

from rangefix.engine.calibration.differences import note_difference
from rangefix.engine.calibration.target_offset import apply_offset
from rangefix.engine.ingest.window import MAX_COUNT, find_link, holds, last_heard, learn_period, span, store
from rangefix.engine.radio.model import corrected, is_failure, link_offset
from rangefix.engine.store.records import DUPLICATE, LATE, USED, Record, State, Table
from rangefix.engine.track import motion, update
from rangefix.engine.track.rounds import follow_round
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace

LATE_SECONDS = 2.0
"""A range may trail its target's newest by this long, or by the window if that is longer."""
COAST_SECONDS = 10.0
COAST_WINDOWS = 3.0
"""After a gap longer than both of these, the track says too little to be worth continuing."""
SAME_PERIOD = 0.1
"""A link's period within this share of the target's cannot change that much, so it is not worked out again."""


@kernel
def take_in(state: State, work: Workspace, target: Record, message: Record, sensors: Table, values: Table) -> int:
    """Return what became of the message. Ranges that are held already, and failures, are blanked in `values`."""
    site = state.site[0]
    time, window = message.time, span(site, target, 0.0)
    if time < target.time - max(window, LATE_SECONDS):
        return LATE
    if message.stamped and _blank_duplicates(state, target, time, sensors, values) == len(values):
        return DUPLICATE
    if time - target.time > window:
        target.checked = -math.inf
        if time - target.time > max(COAST_SECONDS, COAST_WINDOWS * window):
            target.tracking = False
    target.time, target.arrived = max(target.time, time), message.arrived

    if target.offset_level != state.radios[target.offset_radio].level:
        apply_offset(state, target)
    _prepare_links(state, target, message, sensors, values)
    following = target.tracking
    if following:
        _follow(state, work, target, message, sensors, values)
    for i in range(len(values)):
        if not math.isnan(values[i]):
            index = find_link(state, target, sensors[i])
            link, sensor = state.links[index], state.sensors[sensors[i]]
            if time > link.time:
                link.period = learn_period(link.period, time - link.time)
                target.period = _slowest_quorum(state, target, link)
            distance = motion.distance_then(target, sensor, target.time - time)
            store(state.samples, link, index, time, values[i], values[i] - distance)
            sensor.heard += 1
            if following and link.radio <= target.radio and not target.misfitting and time == link.time:
                note_difference(state, target, index, distance)
    return USED


@kernel
def _prepare_links(state: State, target: Record, message: Record, sensors: Table, values: Table) -> None:
    """Note the sender's sigma, which is in its own unit, and blank the ranges that are no measurement."""
    for i in range(len(values)):
        link, sensor = state.links[find_link(state, target, sensors[i])], state.sensors[sensors[i]]
        link.sigma = corrected(state.radios[link.radio], 0.0, message.sigma)
        if is_failure(link_offset(sensor, target), values[i]):
            link.failure, values[i] = values[i], math.nan
            if message.time > last_heard(link):
                link.failures, link.failed = min(link.failures + 1, MAX_COUNT), message.time


@kernel
def _follow(state: State, work: Workspace, target: Record, message: Record, sensors: Table, values: Table) -> None:
    """Carry the track to the message's time, and correct it."""
    motion.predict(state, target, message.time)
    age = target.state_time - message.time
    if not (age <= 0.0 and follow_round(state, work, target, sensors, values)):
        for i in range(len(values)):
            if not math.isnan(values[i]):
                link = state.links[find_link(state, target, sensors[i])]
                update.by_range(state, target, link, values[i], age)
    motion.blend(state, target)


@kernel
def _blank_duplicates(state: State, target: Record, time: float, sensors: Table, values: Table) -> int:
    count = 0
    if time <= target.time:
        for i in range(len(values)):
            index = find_link(state, target, sensors[i])
            if holds(state.samples, state.links[index], index, time, values[i]):
                values[i] = math.nan
                count += 1
    return count


@kernel
def _slowest_quorum(state: State, target: Record, link: Record) -> float:
    """The target's period: how often it is heard by enough sensors for a fix."""
    if link.period == 0.0 or abs(link.period - target.period) < SAME_PERIOD * target.period:
        return float(target.period)
    period = 0.0
    for _ in range(state.site[0].dimensions + 1):
        least = math.inf
        for slot in range(target.link_count):
            other = state.links[target.links[slot]].period
            if period < other < least:
                least = other
        quicker = 0
        for slot in range(target.link_count):
            quicker += 0.0 < state.links[target.links[slot]].period <= least
        if least < math.inf:
            period = least
        if quicker > state.site[0].dimensions:
            break
    return period
