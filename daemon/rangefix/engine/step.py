"""The engine's compiled loop: a batch of messages in, rows of fixes out."""

import math

from rangefix.engine.health.review import review
from rangefix.engine.ingest.intake import take_in
from rangefix.engine.ingest.window import SLACK, choose_radio, span
from rangefix.engine.store.records import FIXED, TOO_FEW, UNSOLVED, USED, Record, State, Table
from rangefix.engine.track import motion
from rangefix.engine.track.clutter import check_clutter
from rangefix.engine.track.fix import write_fix
from rangefix.engine.track.recovery import check_track, solve_stack
from rangefix.engine.track.residuals import fill_views
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace

LINGER = 0.05
"""How long a fix waits for the rest of a round of single ranges."""
FIX_POOL = 3
"""A fix judges each sensor by the median of this many of its newest ranges."""
CHECK_SECONDS = 1.0
URGENT_SECONDS = 0.2
"""How often the window checks a track, and one that half of its sensors disagree with."""


@kernel
def run_batch(
    state: State, work: Workspace, messages: Table, sensors: Table, values: Table, now: float, outcomes: Table
) -> None:
    """Take in the messages, count their outcomes, and give the fixes that are due by `now`.

    A message adds at most two rows of fixes. If the rest do not all fit, `next_due` stays in the past.
    """
    site = state.site[0]
    first = 0
    for message in messages:
        slot, last = int(message.slot), first + int(message.count)
        target = state.targets[slot]
        # A backlog arrives all at once, but its rounds are still apart by their own times.
        round_over = target.lingering and message.time - target.time > LINGER
        if (round_over or state.due[slot] <= message.arrived) and _has_waited(site, target):
            _give_fix(state, work, slot)
        outcome = take_in(state, work, target, message, sensors[first:last], values[first:last])
        outcomes[outcome] += 1
        first = last
        if outcome == USED and _schedule(state, work, slot):
            _give_fix(state, work, slot)
    if site.next_due <= now:
        site.next_due = math.inf
        for slot in range(len(state.due)):
            if state.due[slot] <= now and site.fixes < len(state.fixes):
                _give_fix(state, work, slot)
            site.next_due = min(site.next_due, state.due[slot])


@kernel
def _has_waited(site: Record, target: Record) -> bool:
    return bool(target.time - target.fixed >= site.interval - SLACK)


@kernel
def _schedule(state: State, work: Workspace, slot: int) -> bool:
    """Start the target's track if it can and must be, and return whether a fix is due at once."""
    site, target = state.site[0], state.targets[slot]
    live, fresh = choose_radio(state, target)
    if live <= site.dimensions:
        target.status, target.lingering, state.due[slot] = TOO_FEW, False, math.inf
        return False
    # The first sensors to answer cannot outvote a liar among them, so a young track starts over with more.
    young = live > target.born_with and target.time - target.born <= span(site, target, 0.0)
    if site.filtered and (young or not target.tracking):
        if not solve_stack(state, work, target, target.born_with > 0 and not young):
            target.status = UNSOLVED
            return False
        motion.start(site, target)
        if not target.tracking:
            target.born = target.checked = target.time
        target.tracking, target.born_with = True, live
    if site.interval == 0.0:
        return True
    if not _has_waited(site, target):
        state.due[slot] = target.arrived + max(2.0 * site.interval, 3.0 * target.period)
    elif fresh == live and (target.status == FIXED or target.time - target.born > LINGER):
        return True
    elif not target.lingering:
        target.lingering, state.due[slot] = True, target.arrived + min(LINGER, site.interval)
    site.next_due = min(site.next_due, state.due[slot])
    return False


@kernel
def _give_fix(state: State, work: Workspace, slot: int) -> None:
    site, target = state.site[0], state.targets[slot]
    target.lingering, state.due[slot] = False, math.inf
    if choose_radio(state, target)[0] <= site.dimensions:
        return
    if not site.filtered:
        target.tracking = solve_stack(state, work, target, target.tracking)
    if not target.tracking:
        target.status = UNSOLVED
        return
    review(state, target)
    trusted = fill_views(state, target, FIX_POOL)
    wait = URGENT_SECONDS if 2 * trusted <= site.views else CHECK_SECONDS
    if site.filtered and target.time - target.checked >= wait - SLACK:
        target.checked = target.time
        if check_clutter(state, work, target) or check_track(state, work, target):
            trusted = fill_views(state, target, FIX_POOL)
    if not write_fix(state, slot, trusted):
        target.status, target.tracking, target.born_with = UNSOLVED, False, 0
        return
    target.status, target.fixed = FIXED, target.time
    for place in range(target.link_count):
        state.links[target.links[place]].fresh = False
