"""What a link shows with no timed position to judge it by: a range that cannot be true, and signal strength."""

import math

from rangefix.engine import floors
from rangefix.engine.health.status import FROZEN_REPEATS
from rangefix.engine.measurement.ranging import corrected, distance_to, is_time_of_flight, link_offset
from rangefix.engine.measurement.strength import reading_of, unlearned
from rangefix.engine.records import AGREES, FIXED, STUCK, UNCHECKED, Link, State, Target
from rangefix.engine.window.links import is_leading, is_live, link_at, reports_failures, span
from rangefix.engine.window.samples import count_since, sample_at
from rangefix.engine.window.views import median
from rangefix.solve.algebra import as_vector
from rangefix.solve.jit import kernel

IMPOSSIBLE_SIGMAS = 4.0  # No range is off by this many of its radio's usual offsets, and as many nominal σ on top.
LONGEST_DETOUR_RATIO = 2.0  # A timed range is never this many times the way round by another sensor,
FAINTEST_RATIO = 30.0  # nor one from signal strength this many, which is 40 dB.
STRENGTH_POOL = 5  # A sensor's signal strength is the median of this many samples, which halves the fading.
STRENGTH_SENSORS = 4  # It is compared if this many hear the target: one more than a position and a gain take up.


@kernel
def impossible_range(state: State, target: Target, link: Link) -> float:
    """The link's range if it is far below zero, or far longer than the way round by every other sensor; else 0."""
    radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
    margin = IMPOSSIBLE_SIGMAS * (radio.offset_size + (0.0 if math.isnan(radio.nominal) else radio.nominal))
    if reports_failures(state, target, link):
        return link.failure if corrected(radio, link_offset(sensor, target), link.failure) < -margin else 0.0
    if not is_live(state, target, link) or radio.wrong_unit:
        return 0.0
    value, others = _newest(state, target, link), 0
    for place in range(target.link_count):
        other = link_at(state, target, place)
        if other.sensor != link.sensor and other.radio == link.radio and is_live(state, target, other):
            way = _newest(state, target, other) + distance_to(sensor, as_vector(state.sensors[other.sensor].position))
            if value <= (LONGEST_DETOUR_RATIO if is_time_of_flight(radio) else FAINTEST_RATIO) * way + margin:
                return 0.0
            others += 1
    return value if others else 0.0


@kernel
def _newest(state: State, target: Target, link: Link) -> float:
    offset = link_offset(state.sensors[link.sensor], target)
    return corrected(state.radios[link.radio], offset, sample_at(state, link, 0).range)


@kernel
def judge_strengths(state: State, target: Target) -> None:
    """Set each link's error against the median of them all, which takes out the device's gain."""
    values, position, count = state.scratch[0].values, as_vector(target.position), 0
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if _has_strength(state, target, link):
            pooled = count_since(state, link, target.time - span(state.site[0], target, link.period), STRENGTH_POOL)
            for age in range(pooled):
                values[age] = sample_at(state, link, age).range
            sensor = state.sensors[link.sensor]
            expected = unlearned(distance_to(sensor, position), floors.crossed(sensor, target.floor))
            link.error = reading_of(median(values, pooled)) - expected
    for place in range(target.link_count):
        if _has_strength(state, target, link_at(state, target, place)):
            values[count], count = link_at(state, target, place).error, count + 1
    checked = count >= STRENGTH_SENSORS and target.status == FIXED and state.site[0].has_plan
    gain = median(values, count) if checked else 0.0
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if _has_strength(state, target, link):
            link.error = link.error - gain if checked else 0.0
            link.status = AGREES if checked else UNCHECKED
            link.status_time, link.error_variance = link.time, 1.0 * checked
            if link.repeats >= FROZEN_REPEATS:
                link.status, link.error, link.error_variance = STUCK, sample_at(state, link, 0).range, 0.0


@kernel
def _has_strength(state: State, target: Target, link: Link) -> bool:
    return is_leading(state, target, link) and not is_time_of_flight(state.radios[link.radio])
