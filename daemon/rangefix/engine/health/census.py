"""The count, over all targets, of what each says about each sensor."""

import math

from rangefix.engine.health.cells import CELLS, cell_of
from rangefix.engine.health.evidence import MAX_OBSERVATIONS, MISSED, STILL
from rangefix.engine.health.signs import is_impossible, is_strength, judge_strengths
from rangefix.engine.ingest.window import LASTING_FAILURES, is_failing, is_live, last_heard, release_link, span
from rangefix.engine.store.records import FIXED, LINK_STATUSES, UNCHECKED, Record, State, Table, record
from rangefix.engine.track.residuals import NOMINAL_GATE
from rangefix.solve.algebra import as_vector, assign, separation
from rangefix.solve.jit import kernel

VOTES = record(
    ("heard", "i8"),
    ("missed", "i8"),
    ("impossible", "i8"),
    ("wild", "f8"),
    ("period", "f8"),  # summed over the targets heard or missed
    ("error", "f8"),  # summed over the verdicts that do not abstain
    ("verdicts", "i8", LINK_STATUSES),
    ("sightings", "i8", 2),  # of targets heard, and not
    ("linked", "i8"),  # one more than the slot of the last target that was found to have a link to it
)

SETTLE_SECONDS = 10.0
"""A target is still if its distance is within a nominal sigma of its mean over this long."""
KEEP_SECONDS = 60.0
"""How long a quiet link is kept for a target that has moved on."""
MAX_PAIRS = 20_000
"""Of targets and sensors with no link, looked at in one census. More take turns."""
MISS_REACH = 2.0
"""A sensor is not missed beyond this many times the distance of the farthest one that hears the target."""


@kernel
def take_census(state: State, slots: Table, now: float, votes: Table, sightings: Table, walls: Table) -> None:
    """Add up the votes of the targets in `slots`, with a few sightings a sensor, and tell links of known `walls`."""
    site, pairs = state.site[0], 0
    for slot in slots:
        target = state.targets[slot]
        window = span(site, target, 0.0)
        if now - target.arrived > window + 1.0 or is_failing(state, target):
            continue
        if is_strength(state.radios[target.radio]):
            judge_strengths(state, target)
        reach = _count_links(state, slot, votes, sightings, walls)
        if pairs < MAX_PAIRS and target.status == FIXED and target.time - target.born > window:
            pairs += len(state.sensors)
            _count_strangers(state, slot, MISS_REACH * reach, votes, sightings)


@kernel
def _count_links(state: State, slot: int, votes: Table, sightings: Table, walls: Table) -> float:
    """Return the distance of the farthest sensor that hears the target."""
    site, target, reach, lost = state.site[0], state.targets[slot], 0.0, 0
    for place in range(target.link_count):
        lost += not is_live(site, target, state.links[target.links[place]])
    for place in range(target.link_count - 1, -1, -1):
        link = state.links[target.links[place]]
        radio, sensor, vote = state.radios[link.radio], state.sensors[link.sensor], votes[link.sensor]
        distance = separation(as_vector(sensor.position), as_vector(target.position))
        failing = link.failures >= LASTING_FAILURES and target.time - link.failed <= span(site, target, link.period)
        if failing or is_live(site, target, link):
            vote.period += max(link.period, target.period)
        wild = is_impossible(state, target, target.links[place], failing)
        if wild != 0.0:
            vote.heard, vote.impossible, vote.wild = vote.heard + 1, vote.impossible + 1, wild
        # Right beside a sensor, noise alone gives ranges below zero.
        elif is_live(site, target, link) or (failing and radio.timed and distance < NOMINAL_GATE * radio.nominal):
            vote.heard += 1
            _count_heard(state, slot, link, vote, sightings[link.sensor], walls[link.sensor])
            reach, change = max(reach, distance), min(1.0, max(1.0, link.period) / SETTLE_SECONDS)
            link.settled = distance if math.isnan(link.settled) else link.settled + change * (distance - link.settled)
        else:
            # With no fix nothing shows a target moving away, but it would then have lost more than one sensor.
            still = abs(distance - link.settled) <= radio.nominal if target.status == FIXED else lost == 1
            still &= sensor.floor == target.floor or state.site[0].dimensions == 3
            vote.missed += 1
            vote.period += 0.0 if failing else max(link.period, target.period)
            if target.status == FIXED or (target.tracking and still):
                how = STILL if still else MISSED
                _add_sighting(state, slot, link.sensor, vote, sightings[link.sensor], 1.0 * failing, 0.0, how)
            if not still and target.time - last_heard(link) > KEEP_SECONDS:
                release_link(site, state.links, target, place)
    return reach


@kernel
def _count_heard(state: State, slot: int, link: Record, vote: Record, sightings: Table, walls: Table) -> None:
    target = state.targets[slot]
    judged = target.time - link.judged <= span(state.site[0], target, link.period) + 1.0
    verdict, variance = (link.verdict, link.error_variance) if judged else (UNCHECKED, 0.0)
    if verdict != UNCHECKED:
        vote.verdicts[verdict] += 1
        vote.error += link.error
    if target.status == FIXED:
        link.wall = walls[_cell(state.sensors[link.sensor], target)] if walls[CELLS] else 0.0
        _add_sighting(state, slot, link.sensor, vote, sightings, link.error * judged, variance, verdict)


@kernel
def _count_strangers(state: State, slot: int, reach: float, votes: Table, sightings: Table) -> None:
    """The sensors of the target's radio that are within reach, and have no link to it."""
    target = state.targets[slot]
    for place in range(target.link_count):
        votes[state.links[target.links[place]].sensor].linked = slot + 1
    for index in range(len(state.sensors)):
        sensor, vote = state.sensors[index], votes[index]
        near = separation(as_vector(sensor.position), as_vector(target.position)) < reach
        if near and sensor.radio == target.radio and vote.linked != slot + 1:
            vote.missed += 1
            vote.period += target.period
            _add_sighting(state, slot, index, vote, sightings[index], 0.0, 0.0, MISSED)


@kernel
def _cell(sensor: Record, target: Record) -> int:
    east, north = target.position[0] - sensor.position[0], target.position[1] - sensor.position[1]
    return cell_of(east, north, target.floor - sensor.floor)


@kernel
def _add_sighting(
    state: State, slot: int, sensor: int, vote: Record, sightings: Table, error: float, variance: float, verdict: int
) -> None:
    target, side = state.targets[slot], int(verdict < 0)
    if vote.sightings[side] < MAX_OBSERVATIONS:
        row = sightings[side, vote.sightings[side]]
        vote.sightings[side] += 1
        assign(row, as_vector(target.position))
        row[3], row[4], row[5], row[6], row[7] = error, variance, verdict, _cell(state.sensors[sensor], target), slot
