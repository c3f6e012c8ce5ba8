"""When a target should be heard again, and by how many sensors."""

import math

from rangefix.engine.hearing.listening import listened_to_since
from rangefix.engine.records import State, Target
from rangefix.engine.window.links import is_live, last_heard, link_at
from rangefix.solve.jit import entry_point, kernel
from rangefix.solve.records import Integers

LOST_PERIODS = 5.0  # A slow target is lost only after missing this many reports, which chance seldom does.
LOST_SLEEPS = 2.0  # One that sleeps is lost after this many of its sleeps, so that it may miss one waking.
MOVING_SPEED = 0.5  # m/s. A target that was last seen this fast has not gone to sleep, since tags sleep at rest.
WAKEFUL_SECONDS = 1800.0  # One that reports for this long with no gap no longer sleeps.


@entry_point
def set_deadlines(state: State, slots: Integers, now: float, lost_after: float) -> None:
    """Work out when each target will be lost. One that is lost stays so until it is heard."""
    for slot in slots:
        target = state.targets[int(slot)]
        if target.arrived > target.quiet_since:
            _note_gap(target, lost_after)
        elif now >= target.deadline:
            continue
        target.quiet_since = max(target.arrived, listened_to_since(state, target))
        quiet = max(lost_after, LOST_PERIODS * target.period, LOST_SLEEPS * _expected_sleep(target, lost_after))
        target.deadline = target.quiet_since + quiet


@kernel
def _note_gap(target: Target, lost_after: float) -> None:
    """A target sleeps if it came back only briefly between two gaps. After one, it may just have been away."""
    gap = target.arrived - target.quiet_since
    if lost_after / 2 < gap < math.inf:
        if target.quiet_since - target.wake_time < lost_after:
            target.sleep = max(target.sleep, min(gap, target.last_gap))
        target.last_gap, target.wake_time = gap, target.arrived
    elif target.arrived - target.wake_time > WAKEFUL_SECONDS:
        target.sleep = 0.0


@kernel
def _expected_sleep(target: Target, lost_after: float) -> float:
    if target.tracking and math.hypot(target.velocity[0], target.velocity[1]) > MOVING_SPEED:
        return 0.0
    return max(target.sleep, target.last_gap if target.arrived - target.wake_time < lost_after else 0.0)


@kernel
def is_choosing(state: State, target: Target) -> bool:
    """Whether the target ranges only a few of the sensors in its reach: it knows more, yet its round is full."""
    size = live = 0
    for place in range(target.link_count):
        link = link_at(state, target, place)
        size, live = size + (target.time - last_heard(link) <= target.period / 2), live + is_live(state, target, link)
    target.fullest_round = max(target.fullest_round, size)
    return state.site[0].dimensions < live == size == target.fullest_round < target.link_count
