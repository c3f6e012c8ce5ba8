"""One message's ranges go into its target's window and, under `auto`, its track."""

import math

from rangefix.engine.ingest.window import find_link, holds, is_shunned, learn_period, sample_at, span, store
from rangefix.engine.radio.model import bias_at, jitter_at, note_kink
from rangefix.engine.store.records import DUPLICATE, LATE, USED, Record, State, Table
from rangefix.engine.track import motion, update
from rangefix.engine.track.algebra import bearing
from rangefix.engine.track.rounds import follow_round
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace

LATE_SECONDS = 2.0
"""A range may trail its target's newest by this long, or by the window if that is longer."""
COAST_SECONDS = 10.0
COAST_WINDOWS = 3.0
"""After a gap longer than both of these, the track says too little to be worth continuing."""
BIAS_SECONDS = 0.2
"""Within about this long, a link's samples share their bias however the target moves."""
ACCELERATION = 0.3
SWERVE_SPEED = 0.15
"""The usual change of a moving target's range rate: in a second, and over a long time."""


@kernel
def take_in(state: State, work: Workspace, target: Record, message: Record, sensors: Table, values: Table) -> int:
    """Return what became of the message. Ranges that are held already are blanked in `values`."""
    site, scratch = state.site[0], state.scratch[0]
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

    following = target.tracking and site.follows
    if following:
        motion.predict(site, target, scratch, time)
        solved = time >= target.state_time and follow_round(state, work, target, sensors, values, message.sigma)
        for i in range(0 if solved else len(values)):
            if not math.isnan(values[i]):
                link = state.links[find_link(site, state.links, target, sensors[i])]
                link.sigma = message.sigma
                _follow(state, target, link, values[i], target.state_time - time)
        motion.blend(site, target)
    for i in range(len(values)):
        if not math.isnan(values[i]):
            index = find_link(site, state.links, target, sensors[i])
            link, sensor = state.links[index], state.sensors[sensors[i]]
            link.sigma = message.sigma
            if time > link.time:
                link.period = learn_period(link.period, time - link.time)
                target.period = _slowest_quorum(state, target, link)
            distance = _distance_then(state, target, sensor, target.time - time)
            store(state.samples, link, index, time, values[i], values[i] - distance)
            sensor.heard += 1
            if following and not target.odd and link.count >= 3 and link.repeats < 2 and time == link.time:
                _measure_kink(state, target, index, distance)
    return USED


@kernel
def _blank_duplicates(state: State, target: Record, time: float, sensors: Table, values: Table) -> int:
    count = 0
    if time <= target.time:
        for i in range(len(values)):
            index = find_link(state.site[0], state.links, target, sensors[i])
            if holds(state.samples, state.links[index], index, time, values[i]):
                values[i] = math.nan
                count += 1
    return count


@kernel
def _slowest_quorum(state: State, target: Record, link: Record) -> float:
    """The target's period: how often it is heard by enough sensors for a fix."""
    if link.period == 0.0 or abs(link.period - target.period) < 0.1 * target.period:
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


@kernel
def _distance_then(state: State, target: Record, sensor: Record, age: float) -> float:
    scratch = state.scratch[0]
    for axis in range(3):
        scratch.point[axis] = target.position[axis] - age * target.velocity[axis]
    return bearing(sensor.position, scratch.point, scratch.unit)


@kernel
def _measure_kink(state: State, target: Record, index: int, distance: float) -> None:
    """How far the middle of a link's newest three ranges is off the line of the other two.

    Bias and steady motion cancel in that, and unlike an innovation it does not depend on the filter's tuning.
    """
    site, link = state.site[0], state.links[index]
    last = sample_at(state.samples, index, link.head, 0)
    middle = sample_at(state.samples, index, link.head, 1)
    first = sample_at(state.samples, index, link.head, 2)
    before, after = middle.time - first.time, last.time - middle.time
    part = before / (before + after) if before + after > 0.0 else 0.5
    gain = 1.0 + part**2 + (1.0 - part) ** 2
    kink = (middle.range - first.range - part * (last.range - first.range)) / site.scale
    swerve = min(0.5 * ACCELERATION * before * after, SWERVE_SPEED * min(before, after))
    swerving = (1.0 - target.odds[0]) * swerve**2
    sensor = state.sensors[link.sensor]
    residual = (distance + last.residual - sensor.offset) / site.scale - distance
    note_kink(state, sensor, distance, kink * kink / gain, swerving / gain, residual)


@kernel
def _follow(state: State, target: Record, link: Record, value: float, age: float) -> None:
    """Correct the track by one range."""
    site, scratch, sensor = state.site[0], state.scratch[0], state.sensors[link.sensor]
    if target.spare and is_shunned(sensor, link):
        return
    value = (value - sensor.offset) / site.scale
    distance = _distance_then(state, target, sensor, age)
    repeats = 1.0 + BIAS_SECONDS / link.period if link.period > 0.0 else 1.0
    jitter, bias = jitter_at(site, sensor, link, distance), bias_at(site, sensor, link, distance)
    update.by_range(site, target, sensor, scratch, value, age, jitter, link.sigma**2, bias, min(repeats, 1e3))
