"""What a track's supporting links add: those of radios that are coarser than its leading ones.

The motion filter takes their samples as it takes any. Beyond that they choose between two positions that fit the
leading ranges alike, and they count among a fix's sensors. They teach no calibration and raise no alert.
"""

from rangefix.engine.measurement import model, strength
from rangefix.engine.records import STRENGTH, Link, Measurement, State, Target
from rangefix.engine.store.fixes import add_sensor
from rangefix.engine.window.links import count_window, is_live, link_at
from rangefix.engine.window.samples import sample_at
from rangefix.solve.algebra import Vector, as_vector, assign, separation
from rangefix.solve.jit import kernel
from rangefix.solve.maths import double, log
from rangefix.solve.search import AUTO

LEAST_GAIN_SENSORS = 3  # With fewer, one node's shadowing would pass for the device's gain.


@kernel
def can_support(state: State, target: Target, link: Link) -> bool:
    """A fix of the paper's methods rests on its leading ranges alone."""
    sensor = state.sensors[link.sensor]
    return link.radio > target.radio and state.site[0].method == AUTO and not (sensor.excluded or sensor.muted)


@kernel
def is_supported(state: State, target: Target) -> bool:
    found = False
    for place in range(target.link_count):
        found |= _is_supporting(state, target, link_at(state, target, place))
    return found


@kernel
def add_supporting_sensors(state: State, target: Target) -> None:
    """To the newest fix."""
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if _is_supporting(state, target, link):
            add_sensor(state, link.sensor, count_window(state, target, link), False)


@kernel
def log_odds(state: State, target: Target, first: Vector, second: Vector) -> float:
    """That the target is at the first position and not the second, by each supporting link's newest sample."""
    both, total = state.scratch[0].hypotheses, 0.0
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if _is_supporting(state, target, link):
            measurement, both.count = _newest(state, target, link), 2
            for i, position in enumerate((first, second)):
                both.predicted[i] = model.predict(state, measurement, position)[0]
                both.projected[i] = both.trace[i] = 0.0
            model.likelihood(state, measurement, both, target.time - link.time)
            total += log(both.density[0] / both.density[1])
    return total


@kernel
def learn_gain(state: State, target: Target) -> None:
    """Once at each place, from how far the signal strengths are off what the track predicts."""
    position, total, count = as_vector(target.position), 0.0, 0
    if separation(position, as_vector(target.gain_position)) < strength.PLACE_CELLS * state.path_loss[0].cell:
        return
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if state.radios[link.radio].kind == STRENGTH and _is_supporting(state, target, link):
            measurement = _newest(state, target, link)
            total += strength.limited(measurement.value - model.predict(state, measurement, position)[0])
            count += 1
    if count >= LEAST_GAIN_SENSORS:
        target.gain, target.gain_variance = strength.device_gain(state.path_loss[0], target)
        each = strength.snapshot_weight(strength.SHADOWING_VARIANCE, 1.0)
        precision = count * each + 1.0 / (target.gain_variance + strength.POSE_VARIANCE)
        strength.learn_gain(target, each * total / precision, 1.0 / precision)
        assign(target.gain_position, position)


@kernel
def _is_supporting(state: State, target: Target, link: Link) -> bool:
    return can_support(state, target, link) and is_live(state, target, link)


@kernel
def _newest(state: State, target: Target, link: Link) -> Measurement:
    return model.measure(state, target, link, double(sample_at(state, link, 0).range), as_vector(target.position))
