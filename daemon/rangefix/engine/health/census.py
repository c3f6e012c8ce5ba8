"""The count, over all targets, of what each says about each sensor."""

import math
from typing import Annotated, NamedTuple

from rangefix.engine.health.evidence import MAX_OBSERVATIONS, MISSED
from rangefix.engine.health.signs import impossible_range, judge_strengths
from rangefix.engine.hearing.cadence import is_choosing
from rangefix.engine.hearing.listening import listening_since
from rangefix.engine.measurement.ranging import corrected, distance_to, is_time_of_flight, link_offset
from rangefix.engine.records import FIXED, LINK_STATUSES, SHORT, UNCHECKED, Link, Sensor, State, Target
from rangefix.engine.site.cells import CELLS, RING_RATIO, cell_of
from rangefix.engine.window.links import is_failing, is_live, is_on_grid, link_at, reports_failures, retire_link, span
from rangefix.solve.algebra import as_vector
from rangefix.solve.jit import entry_point, kernel
from rangefix.solve.records import Count, Index, IntegerArray, Integers, Metres, Number, Record, Seconds, Singles, Table

HALF_TICK_SECONDS = 0.5  # A window has passed if less than this is left of it, since the next census is later still.
MAX_PAIRS = 20_000  # Of targets and sensors searched for misses in one census, to bound its time. More take turns.
PASSED_OVER = 0.9  # The chance that a tag which ranges only a few sensors has chosen to leave one out.
MISS_REACH_RATIO = 1.5  # No sensor is missed beyond this many times the distance of the farthest that hears the target.
OWN_ROOM_METRES = 2.0  # With no plan, the usual distance from a sensor of a target in its room,
OTHER_ROOM_METRES = 7.0  # and of one in any other.
ROOM_RINGS = 4  # Of a residual map, that the rooms of a house would be in.
TURN_SHARE = 0.618  # The golden ratio. Steps of this share of a whole spread most evenly over it.


class Tally(Record):
    """Of one sensor, over the targets."""

    heard: Count
    missed: Count
    impossible: Count
    impossible_range: Metres
    links: Count  # Targets that it reports on or misses,
    period: Seconds  # and the sum of their periods.
    error: Metres  # Summed over the targets that can check it.
    statuses: Annotated[IntegerArray, LINK_STATUSES]
    observations: Annotated[IntegerArray, 2]  # How many there are of targets heard, and of targets not heard.
    linked: Index  # One more than the slot of the last target that it was found to report on.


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
def take_census(state: State, census: Census, slots: Integers, now: float, pairs: int) -> int:
    """Add up what the targets in `slots` say, with a few observations a sensor, and tell links of known walls.

    Returns `pairs` with those added that were searched for misses.
    """
    for slot in slots:
        target = state.targets[int(slot)]
        window = span(state.site[0], target, 0.0)
        if now - target.arrived > window + 1.0 or is_failing(state, target):
            continue
        if not is_time_of_flight(state.radios[target.radio]):
            judge_strengths(state, target)
        reach = _count_links(state, census, target)
        # A miss is a whole window without a range, so it is news only once a window.
        is_due = target.time - max(target.miss_time, target.start_time) > window - HALF_TICK_SECONDS
        if is_due and pairs < MAX_PAIRS and (target.status == FIXED or target.tracking):
            target.miss_time, pairs = target.time, pairs + len(state.sensors)
            _count_misses(state, census, target, reach)
    return pairs


@kernel
def _count_links(state: State, census: Census, target: Target) -> float:
    """Return the distance of the farthest sensor that hears the target."""
    reach = 0.0
    for place in range(target.link_count - 1, -1, -1):
        link = link_at(state, target, place)
        tally, impossible = census.tallies[link.sensor], impossible_range(state, target, link)
        if impossible != 0.0:
            tally.impossible, tally.impossible_range = tally.impossible + 1, impossible
        elif is_live(state, target, link):
            _count_heard(state, census, target, link)
            reach = max(reach, _distance(state, state.sensors[link.sensor], target))
        elif reports_failures(state, target, link):
            _count_failing(state, census, target, link)
        else:
            retire_link(state, target, place)
            continue
        tally.heard += impossible != 0.0 or is_live(state, target, link)
        tally.period += max(link.period, target.period)
        tally.links, tally.linked = tally.links + 1, target.slot + 1
    return reach


@kernel
def _count_failing(state: State, census: Census, target: Target, link: Link) -> None:
    """No fix uses a range below zero, but it shows the sensor's error. One of 0 is a miss."""
    radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
    if link.failure < 0.0 and radio.timed and target.status == FIXED:
        error = corrected(radio, link_offset(sensor, target) - sensor.own_offset, link.failure)
        error -= distance_to(sensor, as_vector(target.position))
        _observe(state, census, target, link.sensor, error, radio.nominal**2, SHORT)
    elif target.status == FIXED or target.tracking:
        census.tallies[link.sensor].missed += 1
        _observe(state, census, target, link.sensor, 1.0, 0.0, MISSED)


@kernel
def _count_misses(state: State, census: Census, target: Target, reach: float) -> None:
    """The more of the others within its reach miss a target, the likelier it is that the target is why."""
    within = missing = 0
    for row in range(len(state.sensors)):
        if state.sensors[row].working and _could_hear(state, target, row, reach):
            within, missing = within + 1, missing + (census.tallies[row].linked != target.slot + 1)
    if is_on_grid(state, target):  # If few sensors hear it, it may be elsewhere, and out of reach.
        excuse = 1.0 / max(within - missing, 1) ** 2
    else:
        excuse = PASSED_OVER * is_choosing(state, target)
    # Where most miss it, only the nearest are worth telling of.
    farthest = MISS_REACH_RATIO * reach * min(2.0 * (1.0 - missing / max(within, 1)), 1.0)
    for row in range(len(state.sensors)):
        tally = census.tallies[row]
        if tally.linked != target.slot + 1 and _could_hear(state, target, row, farthest):
            own = state.sensors[row].working and _could_hear(state, target, row, reach)
            tally.missed, tally.links, tally.period = tally.missed + 1, tally.links + 1, tally.period + target.period
            _observe(state, census, target, row, 0.0, max((missing - own) / max(within - own, 1), excuse), MISSED)


@kernel
def _could_hear(state: State, target: Target, row: int, reach: float) -> bool:
    """Whether the sensor is of the target's radio, is that near, and has been listening for a whole window."""
    sensor = state.sensors[row]
    if sensor.radio != target.radio or _distance(state, sensor, target) > reach:
        return False
    return target.arrived - listening_since(state, row) > span(state.site[0], target, 0.0)


@kernel
def _count_heard(state: State, census: Census, target: Target, link: Link) -> None:
    tally, walls = census.tallies[link.sensor], census.walls[link.sensor]
    is_judged = target.time - link.status_time <= span(state.site[0], target, link.period) + 1.0
    status, variance = (link.status, link.error_variance) if is_judged else (UNCHECKED, 0.0)
    if status != UNCHECKED:
        tally.statuses[status] += 1
        tally.error += link.error
    if target.status == FIXED:
        link.wall = walls[_cell(state, link.sensor, target)] if walls[CELLS] else 0.0
        _observe(state, census, target, link.sensor, link.error if is_judged else 0.0, variance, status)


@kernel
def _distance(state: State, sensor: Sensor, target: Target) -> float:
    if state.site[0].has_plan:
        return distance_to(sensor, as_vector(target.position))
    return OWN_ROOM_METRES if target.room == sensor.room else OTHER_ROOM_METRES


@kernel
def _cell(state: State, row: int, target: Target) -> int:
    sensor, has_floor = state.sensors[row], state.site[0].dimensions == 2 or not target.tracking
    east, north = target.position[0] - sensor.position[0], target.position[1] - sensor.position[1]
    if not state.site[0].has_plan:  # Rooms are spread over the cells, so that a miss in one says little of the next.
        distance = _distance(state, sensor, target) * RING_RATIO ** (target.room % ROOM_RINGS)
        angle = 2.0 * math.pi * TURN_SHARE * target.room
        east, north = distance * math.cos(angle), distance * math.sin(angle)
    return cell_of(east, north, (target.floor - sensor.floor) * has_floor)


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
        row.cell, row.target = _cell(state, sensor, target), target.slot
