"""Which floor a target is on.

Either filter keeps a probability for the floors around the target. With time it flows up and down by
`motion.climbed`, and each measurement weighs it. For a track, `choose` says which floor a fix names. On the grid, the
room model does.
"""

from rangefix.engine.records import Sensor, State, Target
from rangefix.solve.jit import kernel
from rangefix.solve.records import Floats

HYSTERESIS = 0.15  # A floor stays until another is likelier by this much, against flicker on a border.
SURE_PROBABILITY = 0.7  # With less for its floor, a fix is ambiguous.


@kernel
def nearest(state: State, height: float) -> int:
    """The floor whose targets are nearest to this height."""
    best = 0
    for floor in range(1, len(state.floors)):
        if abs(state.floors[floor] - height) < abs(state.floors[best] - height):
            best = floor
    return best


@kernel
def crossed(sensor: Sensor, floor: int) -> float:
    """How many floors lie between the sensor and a target on this one."""
    return float(abs(floor - sensor.floor))


@kernel
def choose(target: Target, lowest: int, probabilities: Floats, held: int) -> None:
    """Set the target's floor, from the probabilities of the floors from `lowest` up. It was on `held`, or on none."""
    best = -1.0
    for k in range(len(probabilities)):
        score = probabilities[k] + HYSTERESIS * (lowest + k == held)
        if score > best:
            best, target.floor, target.floor_unsure = score, lowest + k, probabilities[k] < SURE_PROBABILITY
