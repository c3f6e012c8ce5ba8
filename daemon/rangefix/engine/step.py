"""The engine's compiled loop: a batch of messages in, rows of fixes out."""

import math

from rangefix.engine.health.review import review
from rangefix.engine.ingest.intake import take_in
from rangefix.engine.ingest.window import SLACK, choose_radio, is_failing, span
from rangefix.engine.store.records import FAILING, FIXED, LATE, TOO_FEW, UNSOLVED, USED, Record, State, Table
from rangefix.engine.strength.schedule import give_scan, schedule_scan
from rangefix.engine.track.clutter import check_clutter
from rangefix.engine.track.fix import write_fix
from rangefix.engine.track.floors import check_floor, guess_floor
from rangefix.engine.track.mirror import check_mirror
from rangefix.engine.track.recovery import check_track, start_track
from rangefix.engine.track.residuals import WHOLE_WINDOW, fill_views
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace

LINGER = 0.05
"""How long a fix waits for the rest of a round of single ranges."""
FIX_POOL = 3
"""A fix judges each sensor by the median of this many of its newest ranges."""
CONVINCING = 3
"""A track is not checked while all its sensors agree with it, and there are over this many beyond its axes."""
CHECK_SECONDS = 1.0
URGENT_SECONDS = 0.2
"""How often the window checks a track, and one that half of its sensors disagree with."""


@kernel
def run_batch(
    state: State, work: Workspace, messages: Table, sensors: Table, values: Table, now: float
) -> tuple[int, int, int]:
    """Take in the messages, and give the fixes that are due by `now`. Returns how many were used, late and duplicates.

    A message adds at most two rows of fixes. If the rest do not all fit, `next_due` stays in the past.
    """
    site = state.site[0]
    first = used = late = 0
    for message in messages:
        slot, last = int(message.slot), first + int(message.count)
        target = state.targets[slot]
        # A backlog arrives all at once, but its rounds are still apart by their own times.
        round_over = target.lingering and message.time - target.time > LINGER
        if (round_over or state.due[slot] <= message.arrived) and _has_waited(site, target):
            _give_fix(state, work, slot)
        outcome = take_in(state, work, target, message, sensors[first:last], values[first:last])
        first, used, late = last, used + (outcome == USED), late + (outcome == LATE)
        if outcome == USED and _schedule(state, work, slot):
            _give_fix(state, work, slot)
    if site.next_due <= now:
        site.next_due = math.inf
        for slot in range(len(state.due)):
            if state.due[slot] <= now and site.fixes < len(state.fixes) and site.scans < len(state.scans):
                _give_fix(state, work, slot)
            site.next_due = min(site.next_due, state.due[slot])
    return used, late, len(messages) - used - late


@kernel
def _has_waited(site: Record, target: Record) -> bool:
    return bool(target.time - target.fixed >= site.interval - SLACK)


@kernel
def _schedule(state: State, work: Workspace, slot: int) -> bool:
    """Start the target's track if it can and must be, and return whether a fix is due at once."""
    site, target = state.site[0], state.targets[slot]
    live, fresh = choose_radio(state, target)
    if live and state.radios[target.radio].gridded:
        return schedule_scan(state, slot, live, LINGER)
    if live <= site.dimensions:
        target.status, target.lingering, state.due[slot] = (
            FAILING if is_failing(state, target) else TOO_FEW,
            False,
            math.inf,
        )
        return False
    # The first sensors to answer cannot outvote a liar among them, so a young track starts over with more.
    young = live > target.born_with and target.time - target.born <= span(site, target, 0.0)
    if young or not target.tracking:
        new = not target.tracking
        if new and site.dimensions == 2:
            guess_floor(state, target)
        if not start_track(state, work, target, target.born_with > 0 and not young):
            target.status = UNSOLVED
            return False
        if new:
            target.born = target.checked = target.time
        target.born_with = live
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
def _check(state: State, work: Workspace, target: Record, trusted: int) -> bool:
    """Check the track against its window, if that is due; return whether the views are stale."""
    site = state.site[0]
    urgent, has_floors = 2 * trusted <= site.views, site.dimensions == 2 and len(state.floors) > 1
    is_new = target.fixed < target.born
    if has_floors and is_new and check_floor(state, target, is_new):
        return True
    if target.time - target.checked < (URGENT_SECONDS if urgent else CHECK_SECONDS) - SLACK:
        return False
    target.checked = target.time
    if has_floors and check_floor(state, target, is_new):
        return True
    if check_clutter(state, work, target):
        return True
    if site.dimensions == 3 and not urgent and check_mirror(state, target):
        return True
    if trusted == site.views > site.dimensions + CONVINCING and target.rival == 0.0:
        # No other place could fit so many ranges better.
        target.restart_evidence = 0.0
        return False
    if not urgent:  # A target that has jumped shows it only in its newest samples.
        fill_views(state, target, WHOLE_WINDOW)
    check_track(state, work, target)
    return True


@kernel
def _give_fix(state: State, work: Workspace, slot: int) -> None:
    site, target = state.site[0], state.targets[slot]
    target.lingering, state.due[slot] = False, math.inf
    live = choose_radio(state, target)[0]
    if live and state.radios[target.radio].gridded:
        give_scan(state, slot)
        return
    if live <= site.dimensions:
        return
    if not target.tracking:
        target.status = UNSOLVED
        return
    review(state, work, target)
    trusted = fill_views(state, target, FIX_POOL)
    if _check(state, work, target, trusted):
        trusted = fill_views(state, target, FIX_POOL)
    if not write_fix(state, work, slot, trusted):
        target.status, target.tracking, target.born_with = UNSOLVED, False, 0
        return
    target.status, target.fixed = FIXED, target.time
    for place in range(target.link_count):
        state.links[target.links[place]].fresh = False
