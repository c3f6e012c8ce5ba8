"""What a filter asks of a measurement, whatever its kind: its value, its prediction and Jacobian, and its likelihood.

A new kind is a module with these three functions, a name in `records`, and a branch in each of them here.
"""

from rangefix.engine.measurement import ranging, strength
from rangefix.engine.records import STRENGTH, Hypotheses, Link, Measurement, State, Target
from rangefix.solve.algebra import Vector, as_vector
from rangefix.solve.jit import inlined


@inlined
def measure(state: State, target: Target, link: Link, reported: float, near: Vector) -> Measurement:
    """From a range as it was reported, for a target that is about there."""
    if state.radios[link.radio].kind == STRENGTH:
        return strength.measure(state, target, link, reported)
    return ranging.measure(state, target, link, reported, ranging.distance_to(state.sensors[link.sensor], near))


@inlined
def predict(state: State, measurement: Measurement, position: Vector) -> tuple[float, Vector]:
    """The value if the target is there, and the Jacobian: how that grows as the position moves."""
    sensor = state.sensors[measurement.sensor]
    if measurement.kind == STRENGTH:
        return strength.predict(state, sensor, position)
    return ranging.predict(as_vector(sensor.position), position)


@inlined
def likelihood(state: State, measurement: Measurement, hypotheses: Hypotheses, age: float) -> None:
    """Fill in the hypotheses' results. The sample is `age` seconds older than their positions."""
    if measurement.kind == STRENGTH:
        strength.likelihood(measurement, hypotheses)
    else:
        ranging.likelihood(state, measurement, hypotheses, age)
