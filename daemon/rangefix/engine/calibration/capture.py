"""Takes a keyframe: the raw ranges that a target would give if it stood where it is now.

Its own offset is taken off them.
"""

from rangefix.engine.measurement.ranging import reported
from rangefix.engine.records import FRAME_RANGES, NONE, Radio, State, Target
from rangefix.engine.window.links import is_erratic
from rangefix.engine.window.views import pooled_jitter
from rangefix.solve.algebra import as_vector, assign, separation
from rangefix.solve.jit import kernel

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
    if not due or is_crowded(state, radio) or not state.site[0].one_radio:
        return
    frame = state.frames[target.radio, radio.frames]
    radio.frames += 1
    assign(frame.position, as_vector(target.position))
    assign(target.frame_position, as_vector(target.position))
    target.frame_time, frame.offset = target.time, target.offset
    frame.sensors[:], count, views = NONE, 0, state.site[0].views
    for index in range(views):  # With more ranges than fit, each frame leaves out different ones.
        view = state.views[(index + radio.differences) % views]
        sensor = state.sensors[view.sensor]
        if count < FRAME_RANGES and not (sensor.faulty or is_erratic(state.links[view.link])):
            frame.sensors[count], frame.jitter_shares[count] = view.sensor, pooled_jitter(view, 1.0)
            frame.ranges[count] = reported(radio, sensor.offset, view.distance + view.residual)
            count += 1
