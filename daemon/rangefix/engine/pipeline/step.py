"""The engine's compiled loop: a batch of messages in, rows of fixes and scans out."""

import math

from rangefix.engine.pipeline.intake import take_in
from rangefix.engine.pipeline.review import check, review
from rangefix.engine.pipeline.schedule import LINGER_SECONDS, has_waited, schedule
from rangefix.engine.records import FIXED, LATE, UNSOLVED, USED, Message, State, Target
from rangefix.engine.track.fix import write_fix
from rangefix.engine.window.links import choose_radio, is_on_grid, link_at
from rangefix.engine.window.scan import write_scan
from rangefix.engine.window.views import FIX_POOL, fill_views
from rangefix.solve.jit import entry_point, kernel
from rangefix.solve.records import Table
from rangefix.solve.samples import Workspace


@entry_point
def run_batch(
    state: State, work: Workspace, messages: Table[Message], sensors: Table[int], values: Table[float], now: float
) -> tuple[int, int, int]:
    """Take in the messages, and give the fixes that are due by `now`. Returns how many were used, late and duplicates.

    A message adds at most two rows of fixes. If the rest do not all fit, `next_due` stays in the past.
    """
    site = state.site[0]
    first = used = late = 0
    for message in messages:
        target, last = state.targets[message.slot], first + message.count
        # A backlog arrives all at once, but its rounds are still apart by their own times.
        round_over = target.awaits_round and message.time - target.time > LINGER_SECONDS
        if (round_over or state.due[message.slot] <= message.arrived) and has_waited(target, site.interval):
            _give_fix(state, work, target)
        outcome = take_in(state, work, message, sensors[first:last], values[first:last])
        first, used, late = last, used + (outcome == USED), late + (outcome == LATE)
        if outcome == USED and schedule(state, work, target):
            _give_fix(state, work, target)
    if site.next_due <= now:
        site.next_due = math.inf
        for slot in range(len(state.due)):
            if state.due[slot] <= now and site.fixes < len(state.fixes) and site.scans < len(state.scans):
                _give_fix(state, work, state.targets[slot])
            site.next_due = min(site.next_due, state.due[slot])
    return used, late, len(messages) - used - late


@kernel
def _give_fix(state: State, work: Workspace, target: Target) -> None:
    """From the track, or as a scan, which the grid turns into a fix after the batch."""
    site = state.site[0]
    target.awaits_round, state.due[target.slot] = False, math.inf
    live = choose_radio(state, target)[0]
    if live and is_on_grid(state, target):
        is_fixed = write_scan(state, target, state.scans[site.scans])
        site.scans += is_fixed
    elif live > site.dimensions:
        is_fixed = target.tracking and _fix_track(state, work, target)
    else:
        return
    target.status = FIXED if is_fixed else UNSOLVED
    if is_fixed:
        target.fix_time = target.time
        for place in range(target.link_count):
            link_at(state, target, place).fresh = False


@kernel
def _fix_track(state: State, work: Workspace, target: Target) -> bool:
    review(state, work, target)
    trusted = fill_views(state, target, FIX_POOL)
    if check(state, work, target, trusted):
        trusted = fill_views(state, target, FIX_POOL)
    if not write_fix(state, work, target, trusted):
        target.tracking, target.start_sensors = False, 0
    return target.tracking
