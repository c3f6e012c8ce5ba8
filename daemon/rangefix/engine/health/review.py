"""The slower work on a target: its offset, verdicts on its sensors, and keyframes for the calibration."""

import math

from rangefix.engine.calibration.capture import capture_frame, is_crowded
from rangefix.engine.calibration.target_offset import learn_offset
from rangefix.engine.health.verdict import give_verdicts
from rangefix.engine.ingest.window import SLACK, is_excluded
from rangefix.engine.store.records import AGREES, Record, State
from rangefix.engine.track.recovery import start_track
from rangefix.engine.track.residuals import fill_views, median
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace

REVIEW_SECONDS = 0.5
"""Twice in a tick, so that each tick has a fresh verdict."""
CALM_SECONDS = 1.5
"""For a target that finds nothing amiss, while others give more evidence than a tick can take. A verdict stands for
longer than this."""
REVIEW_POOL = 10
"""Samples behind each residual that is judged."""
MISFIT_SECONDS = 10.0
"""How long a tag's misfit is remembered, since bad ranges fit some position now and then."""
MISFIT_FACTOR, MISFIT_SIGMAS = 3.0, 1.8
"""A tag is at fault if its misfit is that many times the median target's, and this many nominal sigmas."""


@kernel
def review(state: State, work: Workspace, target: Record) -> None:
    """Do nothing unless it is time."""
    elapsed = target.time - target.reviewed
    crowded = is_crowded(state, state.radios[target.radio])
    if elapsed < (CALM_SECONDS if target.calm and crowded else REVIEW_SECONDS) - SLACK:
        return
    target.reviewed = target.time
    site = state.site[0]
    trusted = fill_views(state, target, REVIEW_POOL)
    if learn_offset(state, target, trusted):
        start_track(state, work, target, False)
        target.misfit = 0.0
        trusted = fill_views(state, target, REVIEW_POOL)
    _rate_tag(state, target, elapsed)
    give_verdicts(state, target, trusted)
    sound, target.calm = 0, target.offset_settled
    for index in range(site.views):
        view = state.views[index]
        sound += not is_excluded(state.sensors[view.sensor], state.links[view.link])
        target.calm &= state.links[view.link].verdict <= AGREES
    target.redundant = sound > site.dimensions
    if target.redundant and not target.misfitting and target.rival == 0.0:
        capture_frame(state, target)


@kernel
def _rate_tag(state: State, target: Record, elapsed: float) -> None:
    """A wrong calibration puts every target's ranges off alike. One that is far worse teaches and accuses nothing."""
    site, radio, values = state.site[0], state.radios[target.radio], state.scratch[0].values
    for index in range(site.views):
        values[index] = min(abs(state.views[index].residual), radio.extent)
    median(values, site.views)
    # The median of what is left once a position has fitted n of them.
    misfit = values[(site.views + site.dimensions - 1) // 2]
    target.misfit = max(misfit, target.misfit * math.exp(-elapsed / MISFIT_SECONDS))
    target.misfitting = target.misfit > max(MISFIT_FACTOR * radio.misfit, MISFIT_SIGMAS * radio.nominal)
