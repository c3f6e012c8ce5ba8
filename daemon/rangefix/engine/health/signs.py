"""What a link shows with no timed position to judge it by: a range that cannot be true, and signal strength."""

import math

from rangefix.engine.health.verdict import FROZEN_REPEATS
from rangefix.engine.ingest.window import count_since, is_live, is_used, sample_at, span
from rangefix.engine.radio.model import corrected, is_proportional, link_offset
from rangefix.engine.store.records import AGREES, FIXED, STUCK, UNCHECKED, Record, State
from rangefix.engine.track.residuals import median
from rangefix.solve.algebra import as_vector, separation
from rangefix.solve.jit import kernel

WILD_SIGMAS, WILD_METRES = 4.0, 10.0
"""No noise is beyond that many nominal sigmas, nor any offset that has yet to be learned beyond this many metres."""
LONGEST_DETOUR, FAINTEST = 2.0, 30.0
"""A timed range is never that many times the way round by another sensor, nor one from signal strength this many."""
STRENGTH_SLOPE = 0.8
"""Of the logarithm of a range against that of the distance. Sites have 0.5 to 1.1; the record holds the rest."""
STRENGTH_POOL, STRENGTH_SENSORS = 5, 4
"""A sensor's signal strength is the median of that many samples, compared if this many sensors hear the target."""
NEAREST = 1.0
"""Metres. A position from signal strength does not tell nearer distances apart."""


@kernel
def is_strength(radio: Record) -> bool:
    return bool(not radio.timed or is_proportional(radio))


@kernel
def is_impossible(state: State, target: Record, index: int, failing: bool) -> float:
    """The link's range if it is far below zero, or far longer than the way round by every other sensor; else 0."""
    site, link = state.site[0], state.links[index]
    radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
    margin = WILD_METRES + (0.0 if math.isnan(radio.sigma) else WILD_SIGMAS * radio.sigma)
    if failing:
        return float(link.failure) if corrected(radio, link_offset(sensor, target), link.failure) < -margin else 0.0
    if not is_live(site, target, link) or radio.misread:
        return 0.0
    value, others = _newest(state, target, index), 0
    for place in range(target.link_count):
        other = state.links[target.links[place]]
        if other.sensor != link.sensor and other.radio == link.radio and is_live(site, target, other):
            way = _newest(state, target, target.links[place])
            way += separation(as_vector(sensor.position), as_vector(state.sensors[other.sensor].position))
            if value <= (FAINTEST if is_strength(radio) else LONGEST_DETOUR) * way + margin:
                return 0.0
            others += 1
    return value if others else 0.0


@kernel
def _newest(state: State, target: Record, index: int) -> float:
    link = state.links[index]
    value = sample_at(state.samples, index, link.head, 0).range
    return float(corrected(state.radios[link.radio], link_offset(state.sensors[link.sensor], target), value))


@kernel
def judge_strengths(state: State, target: Record) -> None:
    """Set each link's error against the mean of the others, which takes out the device's own power."""
    site, values, total, count = state.site[0], state.scratch[0].values, 0.0, 0
    for place in range(target.link_count):
        index = target.links[place]
        link = state.links[index]
        if is_used(site, target, link):
            pooled = max(
                1, count_since(state.samples, link, index, target.time - span(site, target, link.period), STRENGTH_POOL)
            )
            for age in range(pooled):
                values[age] = sample_at(state.samples, index, link.head, age).range
            distance = separation(as_vector(state.sensors[link.sensor].position), as_vector(target.position))
            link.error = math.log(max(abs(median(values, pooled)), 1e-9)) - STRENGTH_SLOPE * math.log(
                max(distance, NEAREST)
            )
            total, count = total + link.error, count + 1
    for place in range(target.link_count):
        link = state.links[target.links[place]]
        if is_used(site, target, link):
            checked = count >= STRENGTH_SENSORS and target.status == FIXED
            link.error = link.error - (total - link.error) / (count - 1) if checked else 0.0
            link.judged, link.error_variance, link.verdict = link.time, 1.0 * checked, AGREES if checked else UNCHECKED
            if link.repeats >= FROZEN_REPEATS:
                link.verdict, link.error_variance = STUCK, 0.0
                link.error = sample_at(state.samples, target.links[place], link.head, 0).range
