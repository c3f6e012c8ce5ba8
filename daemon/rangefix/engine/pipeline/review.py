"""The slower work on a tracked target: its offset, its sensors' statuses, keyframes, and checks of the track."""

from rangefix.engine.calibration.capture import capture_frame, is_crowded
from rangefix.engine.calibration.target_offset import learn_offset
from rangefix.engine.health.status import judge_links, rate_target
from rangefix.engine.records import AGREES, State, Target
from rangefix.engine.track.clutter import check_clutter
from rangefix.engine.track.height import check_floor, check_mirror
from rangefix.engine.track.recovery import check_track, start_track
from rangefix.engine.track.support import learn_gain
from rangefix.engine.window.links import SLACK_SECONDS, is_excluded
from rangefix.engine.window.views import REVIEW_POOL, WHOLE_WINDOW, fill_views
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace

REVIEW_SECONDS = 0.5  # Twice in a tick, so that each tick has a fresh status of each link.
CALM_REVIEW_SECONDS = 1.5  # In a crowd, for a target with nothing amiss. A status stands for longer than this.
CHECK_SECONDS = 1.0  # Between checks of a track, each of which costs several fixes.
URGENT_CHECK_SECONDS = 0.2  # For one that half of its sensors disagree with, which is likely lost.
CONVINCING_SENSORS = 3  # With more than this beyond its axes, all agreeing, no other place could fit better.


@kernel
def review(state: State, work: Workspace, target: Target) -> None:
    """Do nothing unless it is time."""
    site, elapsed = state.site[0], target.time - target.review_time
    can_wait = target.calm and is_crowded(state, state.radios[target.radio])
    if elapsed < (CALM_REVIEW_SECONDS if can_wait else REVIEW_SECONDS) - SLACK_SECONDS:
        return
    target.review_time = target.time
    trusted = fill_views(state, target, REVIEW_POOL)
    if learn_offset(state, target, trusted):
        start_track(state, work, target, False)
        target.misfit = 0.0
        trusted = fill_views(state, target, REVIEW_POOL)
    rate_target(state, target, elapsed)
    judge_links(state, target, trusted)
    sound, target.calm = 0, target.offset_settled
    for index in range(site.views):
        link = state.links[state.views[index].link]
        sound += not is_excluded(state, link)
        target.calm &= link.status <= AGREES
    target.redundant = sound > site.dimensions
    if target.redundant and not target.misfitting and target.rival == 0.0:
        capture_frame(state, target)
        if site.views < target.link_count:
            learn_gain(state, target)


@kernel
def check(state: State, work: Workspace, target: Target, trusted: int) -> bool:
    """Check the track against its views, if that is due; return whether they are then stale."""
    site = state.site[0]
    urgent, has_floors = 2 * trusted <= site.views, site.dimensions == 2 and len(state.floors) > 1
    elapsed, target.floor_unsure = target.time - target.check_time, target.floor_unsure and has_floors
    if elapsed < (URGENT_CHECK_SECONDS if urgent else CHECK_SECONDS) - SLACK_SECONDS:
        return has_floors and target.fix_time < target.start_time and check_floor(state, target, CHECK_SECONDS)
    target.check_time = target.time
    if (has_floors and check_floor(state, target, elapsed)) or check_clutter(state, work, target):
        return True
    if site.dimensions == 3 and not urgent and check_mirror(state, target):
        return True
    if trusted == site.views > site.dimensions + CONVINCING_SENSORS and target.rival == target.rival_log_odds == 0.0:
        target.restart_log_odds = 0.0
        return False
    if not urgent:  # A target that has jumped shows it only in its newest samples.
        fill_views(state, target, WHOLE_WINDOW)
    check_track(state, work, target)
    return True
