"""The slower work on a target: verdicts on its sensors, and keyframes for the calibration."""

import math

from rangefix.engine.health.census import note_reach
from rangefix.engine.health.verdict import give_verdicts
from rangefix.engine.ingest.window import is_shunned
from rangefix.engine.store.records import SCATTERED, STUCK, Record, State
from rangefix.engine.track.algebra import assign, median
from rangefix.engine.track.residuals import leftover, survey
from rangefix.solve.algebra import separation
from rangefix.solve.jit import kernel

REVIEW_SECONDS = 0.5
REVIEW_POOL = 10
"""Samples behind each residual that is judged."""
MISFIT_SECONDS = 10.0
ODD_FACTOR, ODD_SIGMAS = 3.0, 1.8
"""A tag is odd if its misfit is that many times the median target's, and this many nominal sigmas."""
PLAUSIBLE_SHARE = 0.3
REFRAME_SECONDS = 5.0
"""A target that stays put renews its keyframe this often."""


@kernel
def review(state: State, target: Record) -> None:
    """Do nothing unless it is time."""
    elapsed = target.time - target.reviewed
    if elapsed < REVIEW_SECONDS - 1e-6:
        return
    target.reviewed = target.time
    site = state.site[0]
    trusted = survey(state, target, REVIEW_POOL)
    _rate_tag(state, target, elapsed)
    give_verdicts(state, target, trusted)
    note_reach(state, elapsed)
    sound = 0
    for index in range(state.scratch[0].views):
        view = state.views[index]
        sound += not is_shunned(state.sensors[view.sensor], state.links[view.link])
    target.spare = sound > site.dimensions
    if site.follows and target.spare and not target.odd and target.rival == 0.0 and site.frames < len(state.frames):
        moved = separation(target.position, target.frame_position) > site.spacing
        if (moved or target.time - target.framed >= REFRAME_SECONDS) and _is_plausible(state):
            _add_frame(state, target)


@kernel
def _rate_tag(state: State, target: Record, elapsed: float) -> None:
    """A wrong calibration puts every target's ranges off alike. One that is far worse teaches and accuses nothing."""
    site, scratch = state.site[0], state.scratch[0]
    for index in range(scratch.views):
        scratch.values[index] = min(abs(state.views[index].residual), site.extent)
    median(scratch.values, scratch.views)
    # The median of what is left once a position has fitted n of them.
    misfit = scratch.values[(scratch.views + site.dimensions - 1) // 2]
    target.misfit = max(misfit, target.misfit * math.exp(-elapsed / MISFIT_SECONDS))
    target.odd = target.misfit > max(ODD_FACTOR * site.misfit, ODD_SIGMAS * site.nominal)


@kernel
def _is_plausible(state: State) -> bool:
    """Whether most ranges are no further off than a wrong calibration could make them. Others are nonsense."""
    near = 0
    for index in range(state.scratch[0].views):
        view = state.views[index]
        near += view.trusted or abs(view.residual) < PLAUSIBLE_SHARE * min(view.distance, state.site[0].extent)
    return bool(2 * near > state.scratch[0].views)


@kernel
def _can_calibrate(state: State, view: Record) -> bool:
    verdict = state.links[view.link].verdict
    return not (state.sensors[view.sensor].accused or verdict in (STUCK, SCATTERED))


@kernel
def _add_frame(state: State, target: Record) -> None:
    """The raw ranges that the target would give if it stood where it is now."""
    site = state.site[0]
    frame = state.frames[site.frames]
    site.frames += 1
    assign(frame.position, target.position)
    assign(target.frame_position, target.position)
    target.framed = target.time
    frame.count = 0
    for index in range(state.scratch[0].views):
        view = state.views[index]
        if _can_calibrate(state, view):
            frame.sensors[frame.count] = view.sensor
            value = (view.distance + view.residual) * site.scale + state.sensors[view.sensor].offset
            frame.ranges[frame.count], frame.variances[frame.count] = value, view.jitter * leftover(view)
            frame.count += 1
