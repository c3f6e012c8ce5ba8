"""The count, over all targets, of what each says about each sensor."""

import math

from rangefix.engine.ingest.window import is_live, last_heard, release_link, span
from rangefix.engine.store.records import ABSTAIN, LONG, Record, State, Table
from rangefix.solve.algebra import separation
from rangefix.solve.jit import kernel

SETTLE_SECONDS = 30.0
"""How long a target must keep its distance for that to count as where the sensor hears it."""
SURE_REACH = 0.85
"""Of the farthest that a link has been heard. Nearer than this, silence is not a matter of range."""
KEEP_SECONDS = 60.0
"""How long a quiet link is kept for a target that has left its sensor's reach."""


@kernel
def note_reach(state: State, elapsed: float) -> None:
    """Remember how far the target in view is from the sensors that hear it."""
    for index in range(state.site[0].views):
        view = state.views[index]
        link = state.links[view.link]
        link.farthest = max(link.farthest, view.distance)
        if math.isnan(link.settled):
            link.settled = view.distance
        link.settled += (view.distance - link.settled) * -math.expm1(-elapsed / SETTLE_SECONDS)


@kernel
def take_census(state: State, slots: Table, now: float, votes: Table, sightings: Table) -> None:
    """Add up the votes of the targets in `slots`, with a few sightings (x, y, z, error, variance) a sensor."""
    site = state.site[0]
    for slot in slots:
        target = state.targets[slot]
        if now - target.arrived > span(site, target, 0.0) + 1.0:
            continue
        for place in range(target.link_count - 1, -1, -1):
            link = state.links[target.links[place]]
            vote = votes[link.sensor]
            if is_live(site, target, link):
                vote.heard += 1
                vote.period += max(link.period, target.period)
                if link.verdict != ABSTAIN and target.time - link.judged <= span(site, target, link.period) + 1.0:
                    _count(target, link, vote, sightings[link.sensor])
            elif _should_hear(state, target, link):
                vote.missed += 1
                vote.period += max(link.period, target.period)
            elif target.time - last_heard(link) > KEEP_SECONDS:
                release_link(site, state.links, target, place)


@kernel
def _count(target: Record, link: Record, vote: Record, sightings: Table) -> None:
    if vote.voters < len(sightings):
        for axis in range(3):
            sightings[vote.voters, axis] = target.position[axis]
        sightings[vote.voters, 3], sightings[vote.voters, 4] = link.error, link.error_variance
    vote.voters += 1
    vote.verdicts[link.verdict] += 1
    vote.turned += link.verdict == LONG and link.vouched
    vote.error += link.error


@kernel
def _should_hear(state: State, target: Record, link: Record) -> bool:
    """Whether the target is still where the link's sensor used to hear it."""
    distance = separation(state.sensors[link.sensor].position, target.position)
    return bool(
        distance <= SURE_REACH * link.farthest or distance <= link.settled + 3.0 * state.radios[link.radio].nominal
    )
