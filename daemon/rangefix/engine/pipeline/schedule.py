"""Which filter places a target, and when its next fix is due."""

import math

from rangefix.engine.measurement.ranging import assume_noise
from rangefix.engine.measurement.strength import AWAY_SECONDS
from rangefix.engine.records import FAILING, FIXED, TOO_FEW, UNSOLVED, State, Target
from rangefix.engine.track.height import guess_floor
from rangefix.engine.track.recovery import start_track
from rangefix.engine.window.links import SLACK_SECONDS, choose_radio, is_failing, is_on_grid, link_at, span
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace

LINGER_SECONDS = 0.05  # A fix waits this long for the rest of a round of single ranges, which take milliseconds each.
OVERDUE_INTERVALS = 2.0  # A sample that came too soon for a fix gets one if no other follows in this many intervals,
OVERDUE_PERIODS = 3.0  # and this many report periods.
LEAST_GRID_SECONDS = 0.5  # Between the grid's fixes. In less, signal strength says nothing new.
ARRIVAL_SECONDS = 2.0  # A device that arrives waits a round, since the first sensor to hear it is seldom the nearest,
ARRIVAL_SENSORS = 3  # or until enough hear it to surround it.


@kernel
def has_waited(target: Target, interval: float) -> bool:
    return target.time - target.fix_time >= interval - SLACK_SECONDS


@kernel
def schedule(state: State, work: Workspace, target: Target) -> bool:
    """Start the target's track if it can and must be. Return whether a fix is due at once, and else set when."""
    site, slot = state.site[0], target.slot
    live, fresh = choose_radio(state, target)
    on_grid = live > 0 and is_on_grid(state, target)
    is_placed = on_grid or (live > site.dimensions and _ensure_track(state, work, target, live))
    if on_grid:
        target.tracking, target.start_sensors = False, 0
    elif target.tracking:
        _assume_missing_noise(state, target)
    if not is_placed:
        target.status = UNSOLVED if live > site.dimensions else FAILING if is_failing(state, target) else TOO_FEW
        if live <= site.dimensions:
            target.awaits_round, state.due[slot] = False, math.inf
        return False
    if site.interval == 0.0:
        return True
    interval = max(site.interval, LEAST_GRID_SECONDS) if on_grid else site.interval
    if on_grid and target.time - target.fix_time > AWAY_SECONDS and live < ARRIVAL_SENSORS:
        state.due[slot] = min(state.due[slot], target.arrived + ARRIVAL_SECONDS)
    elif not has_waited(target, interval):
        overdue = interval if on_grid else max(OVERDUE_INTERVALS * interval, OVERDUE_PERIODS * target.period)
        state.due[slot] = target.arrived + overdue
    elif not on_grid and fresh == live and (target.status == FIXED or target.time - target.start_time > LINGER_SECONDS):
        return True
    elif not target.awaits_round:
        target.awaits_round, state.due[slot] = True, target.arrived + min(LINGER_SECONDS, interval)
    site.next_due = min(site.next_due, state.due[slot])
    return False


@kernel
def _assume_missing_noise(state: State, target: Target) -> None:
    """A radio can come to lead a track that another has started, with no solution of its own to take its noise from."""
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if link.radio <= target.radio and math.isnan(state.radios[link.radio].nominal):
            assume_noise(state.radios[link.radio], state.radios[link.radio].usual_noise)


@kernel
def _ensure_track(state: State, work: Workspace, target: Target, live: int) -> bool:
    """Return whether the target has a track."""
    # The first sensors to answer cannot outvote a wrong one among them, so a young track starts over with more.
    is_young = live > target.start_sensors and target.time - target.start_time <= span(state.site[0], target, 0.0)
    is_new = not target.tracking
    if not (is_young or is_new):
        return True
    if is_new and state.site[0].dimensions == 2:
        guess_floor(state, target)
    if not start_track(state, work, target, target.start_sensors > 0 and not is_young):
        return False
    if is_new:
        target.start_time = target.check_time = target.time
    target.start_sensors = live
    return True
