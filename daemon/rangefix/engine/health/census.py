"""The count, over all targets, of what each says about each sensor."""

import math
from typing import Annotated, NamedTuple

from rangefix.engine.health.cells import CELLS, cell_of
from rangefix.engine.health.evidence import MAX_OBSERVATIONS, MISSED, STILL
from rangefix.engine.health.signs import impossible_range, judge_strengths
from rangefix.engine.measurement.ranging import distance_to, is_time_of_flight
from rangefix.engine.records import FIXED, LINK_STATUSES, UNCHECKED, Link, Sensor, State, Target
from rangefix.engine.window.links import LASTING_FAILURES, is_failing, is_live, last_heard, link_at, release_link, span
from rangefix.engine.window.views import NOMINAL_GATE_SIGMAS
from rangefix.solve.algebra import as_vector
from rangefix.solve.jit import entry_point, kernel
from rangefix.solve.records import Count, Index, IntegerArray, Integers, Metres, Number, Record, Seconds, Singles, Table

SETTLE_SECONDS = 10.0  # A target is still if its distance is within a nominal σ of its mean over this long.
KEEP_SECONDS = 60.0  # How long a quiet link is kept for a target that has moved on, in case it comes back.
MAX_PAIRS = 20_000  # Of targets and sensors with no link, in one census, which bounds its time. More take turns.
MISS_REACH_RATIO = 2.0  # No sensor is missed beyond this many times the distance of the farthest that hears the target.


class Tally(Record):
    """Of one sensor, over the targets."""

    heard: Count
    missed: Count
    impossible: Count
    impossible_range: Metres
    period: Seconds  # Summed over the targets heard or missed.
    error: Metres  # Summed over the targets that can check it.
    statuses: Annotated[IntegerArray, LINK_STATUSES]
    observations: Annotated[IntegerArray, 2]  # How many there are of targets heard, and of targets not heard.
    linked: Index  # One more than the slot of the last target that was found to have a link to it.


class ObservationRecord(Record):
    """The fields of `evidence.Observation`."""

    x: Metres
    y: Metres
    z: Metres
    error: Number
    variance: Number
    status: Number
    cell: Number
    target: Number


class Census(NamedTuple):
    """By sensor."""

    tallies: Table[Tally]
    observations: Table[ObservationRecord]  # Room for `MAX_OBSERVATIONS` of targets heard, and then of those not.
    walls: Singles  # The monitor's.


@entry_point
def take_census(state: State, census: Census, slots: Integers, now: float) -> None:
    """Add up what the targets in `slots` say, with a few observations a sensor, and tell links of known walls."""
    pairs = 0
    for slot in slots:
        target = state.targets[int(slot)]
        window = span(state.site[0], target, 0.0)
        if now - target.arrived > window + 1.0 or is_failing(state, target):
            continue
        if not is_time_of_flight(state.radios[target.radio]):
            judge_strengths(state, target)
        reach = _count_links(state, census, target)
        if pairs < MAX_PAIRS and target.status == FIXED and target.time - target.start_time > window:
            pairs += len(state.sensors)
            _count_unlinked(state, census, target, MISS_REACH_RATIO * reach)


@kernel
def _count_links(state: State, census: Census, target: Target) -> float:
    """Return the distance of the farthest sensor that hears the target."""
    site, reach, lost = state.site[0], 0.0, 0
    for place in range(target.link_count):
        lost += not is_live(state, target, link_at(state, target, place))
    for place in range(target.link_count - 1, -1, -1):
        link = link_at(state, target, place)
        radio, sensor, tally = state.radios[link.radio], state.sensors[link.sensor], census.tallies[link.sensor]
        distance, live = distance_to(sensor, as_vector(target.position)), is_live(state, target, link)
        is_recent = target.time - link.failure_time <= span(site, target, link.period)
        failing = link.failures >= LASTING_FAILURES and is_recent
        tally.period += max(link.period, target.period)
        impossible = impossible_range(state, target, link, failing)
        if impossible != 0.0:
            tally.heard, tally.impossible, tally.impossible_range = tally.heard + 1, tally.impossible + 1, impossible
        # Right beside a sensor, noise alone gives ranges below zero.
        elif live or (failing and radio.timed and distance < NOMINAL_GATE_SIGMAS * radio.nominal):
            _count_heard(state, census, target, link)
            mean, share = link.mean_distance, min(1.0, max(1.0, link.period) / SETTLE_SECONDS)
            reach = max(reach, distance)
            link.mean_distance = distance if math.isnan(mean) else mean + share * (distance - mean)
        else:
            # With no fix nothing shows a target moving away, but it would then have lost more than one sensor.
            still = abs(distance - link.mean_distance) <= radio.nominal if target.status == FIXED else lost == 1
            still &= sensor.floor == target.floor or site.dimensions == 3
            tally.missed += 1
            if target.status == FIXED or (target.tracking and still):
                _observe(state, census, target, link.sensor, 1.0 * failing, 0.0, STILL if still else MISSED)
            if not still and target.time - last_heard(link) > KEEP_SECONDS:
                release_link(state, target, place)
    return reach


@kernel
def _count_heard(state: State, census: Census, target: Target, link: Link) -> None:
    tally, walls = census.tallies[link.sensor], census.walls[link.sensor]
    is_judged = target.time - link.status_time <= span(state.site[0], target, link.period) + 1.0
    status, variance = (link.status, link.error_variance) if is_judged else (UNCHECKED, 0.0)
    tally.heard += 1
    if status != UNCHECKED:
        tally.statuses[status] += 1
        tally.error += link.error
    if target.status == FIXED:
        link.wall = walls[_cell(state.sensors[link.sensor], target)] if walls[CELLS] else 0.0
        _observe(state, census, target, link.sensor, link.error if is_judged else 0.0, variance, status)


@kernel
def _count_unlinked(state: State, census: Census, target: Target, reach: float) -> None:
    """The sensors of the target's radio that are within reach, and have no link to it."""
    for place in range(target.link_count):
        census.tallies[link_at(state, target, place).sensor].linked = target.slot + 1
    for row in range(len(state.sensors)):
        sensor, tally = state.sensors[row], census.tallies[row]
        is_unlinked = sensor.radio == target.radio and tally.linked != target.slot + 1
        if is_unlinked and distance_to(sensor, as_vector(target.position)) < reach:
            tally.missed += 1
            tally.period += target.period
            _observe(state, census, target, row, 0.0, 0.0, MISSED)


@kernel
def _cell(sensor: Sensor, target: Target) -> int:
    east, north = target.position[0] - sensor.position[0], target.position[1] - sensor.position[1]
    return cell_of(east, north, target.floor - sensor.floor)


@kernel
def _observe(
    state: State, census: Census, target: Target, sensor: int, error: float, variance: float, status: int
) -> None:
    counts, side = census.tallies[sensor].observations, int(status < 0)
    if counts[side] < MAX_OBSERVATIONS:
        row = census.observations[sensor, side * MAX_OBSERVATIONS + int(counts[side])]
        counts[side] += 1
        row.x, row.y, row.z = as_vector(target.position)
        row.error, row.variance, row.status = error, variance, status
        row.cell, row.target = _cell(state.sensors[sensor], target), target.slot
