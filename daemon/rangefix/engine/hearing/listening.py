"""Which sensors are listening. One is not while it says that it is offline, and none is while the broker is away."""

import math

from rangefix.engine.records import State, Target
from rangefix.engine.window.links import is_live, link_at
from rangefix.solve.jit import kernel


@kernel
def listening_since(state: State, sensor: int) -> float:
    """Since when the sensor's reports would all have arrived, or inf."""
    return max(state.site[0].connected_since, state.sensors[sensor].online_since)


@kernel
def listened_to_since(state: State, target: Target) -> float:
    """Since when any of the sensors that last heard the target has been listening, or inf."""
    since, listeners = math.inf, 0
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if is_live(state, target, link):
            since, listeners = min(since, listening_since(state, link.sensor)), listeners + 1
    return since if listeners else state.site[0].connected_since
