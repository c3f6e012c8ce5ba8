"""Takes a keyframe: the raw ranges that a target would give if it stood where it is now.

Its own offset is taken off them.
"""

from rangefix.engine.measurement.ranging import reported
from rangefix.engine.records import Radio, State, Target
from rangefix.engine.window.links import is_erratic
from rangefix.engine.window.views import pooled_jitter
from rangefix.solve.algebra import as_vector, assign, separation
from rangefix.solve.jit import kernel

PLAUSIBLE_SHARE = 0.3  # Of a distance: the most that a wrong calibration puts its range off by.
REFRAME_SECONDS = 5.0  # A target that stays put renews its keyframe this often, so that the fit follows a change.


@kernel
def is_crowded(state: State, radio: Radio) -> bool:
    """Whether its targets have given all the keyframes that this tick can take."""
    return radio.frames == state.frames.shape[1]


@kernel
def capture_frame(state: State, target: Target) -> None:
    """From the views that have just been filled, if one is due and there is room."""
    radio = state.radios[target.radio]
    moved = separation(as_vector(target.position), as_vector(target.frame_position)) > radio.spacing
    due = moved or target.time - target.frame_time >= REFRAME_SECONDS
    if not due or is_crowded(state, radio) or not _is_plausible(state, target):
        return
    frame = state.frames[target.radio, radio.frames]
    radio.frames += 1
    assign(frame.position, as_vector(target.position))
    assign(target.frame_position, as_vector(target.position))
    target.frame_time = target.time
    frame.count = 0
    for index in range(state.site[0].views):
        view = state.views[index]
        sensor = state.sensors[view.sensor]
        if not (sensor.faulty or is_erratic(state.links[view.link])):
            frame.sensors[frame.count] = view.sensor
            frame.ranges[frame.count] = reported(radio, sensor.offset, view.distance + view.residual)
            frame.variances[frame.count] = pooled_jitter(view, view.jitter)
            frame.count += 1


@kernel
def _is_plausible(state: State, target: Target) -> bool:
    """Whether the ranges are of one radio, and most are no further off than a wrong calibration could make them."""
    near, extent = 0, state.radios[target.radio].extent
    for index in range(state.site[0].views):
        view = state.views[index]
        near += view.trusted or abs(view.residual) < PLAUSIBLE_SHARE * min(view.distance, extent)
    return state.site[0].one_radio and 2 * near > state.site[0].views
