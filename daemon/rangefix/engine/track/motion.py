"""A target's motion: an interacting multiple-model Kalman filter, updated by one range at a time.

The modes run from standing to driving. Each predicts, each is weighed by how well it foretold the range, and
the fix is their blend, so a standing target is steady and a turning one is followed with nothing to tune.
A mode's state is n coordinates and then n velocities. Each mode is a lane, so all are worked on at once.
"""

import math

import numpy as np

from rangefix.engine.radio.model import is_proportional
from rangefix.engine.store.records import Record, State
from rangefix.solve.algebra import EMPTY, ENTRY, as_vector, assign, plus, separation
from rangefix.solve.jit import inlined, kernel
from rangefix.solve.jit.lanes import Lanes, Rows, rows_of, total

SPEED, LASTS, SHARE, CLIMB = range(4)
MOTION = np.array(
    [
        (0.0, 1.0, 0.30, 0.0),  # standing
        (0.3, 60.0, 0.25, 0.1),  # creeping
        (0.6, 20.0, 0.25, 0.1),  # walking
        (1.2, 3.0, 0.19, 0.5),  # starting, stopping or turning
        (15.0, 20.0, 0.01, 0.5),  # driving
    ]
).T.copy()
"""For each mode: its usual speed along an axis, the seconds that a velocity lasts, its share of the time, and its
vertical speed against the horizontal. Steady motion is mostly level."""
MODE_SECONDS, MODE_PERIODS = 20.0, 6.0
"""How long a target keeps to one mode: that many seconds, or this many report periods if longer."""
HABIT_SHARE, HABIT_SECONDS, HABIT_PERIODS = 0.8, 30.0, 20.0
"""Its next mode is drawn mostly from its own recent habits, so that a pallet and a forklift each get their due."""
CROSSING_SHARE = 0.2
"""Signal strength is slow to show a turn, but a target must turn before it has crossed the site: after this share."""
CREEP = 1e-4
"""Variance that even a standing target gains each second, against the nominal one, so that it stays open."""
SHARPEN, SPREAD_SHARE = 1.3, 0.85
"""Unlikely modes swell the blend's variance far more than its 95% radius. So the spread weighs the modes by that
power of their probabilities, and takes this share; together they hold 95% of simulated walks."""


@kernel
def modes_of(state: State, target: Record) -> Rows:
    return rows_of(state.modes[target.slot])


@kernel
def entry(n: int, row: int, column: int) -> int:
    """Where the modes have this entry of their covariances. It follows their means, and only one half is kept."""
    low, high = min(row, column), max(row, column)
    return 2 * n + high * (high + 1) // 2 + low


@kernel
def start(state: State, target: Record) -> None:
    """Begin a track at the target's position and spread, with no idea of its velocity."""
    n, modes = state.site[0].dimensions, modes_of(state, target)
    rows_of(target.probabilities)[0] = rows_of(target.habits)[0] = rows_of(MOTION)[SHARE]
    for row in range(2 * n):
        modes[row] = target.position[row] if row < n else 0.0
        for column in range(row + 1):
            modes[entry(n, row, column)] = target.spread[ENTRY[row, column]] if row < n else 0.0
    for axis in range(n):
        modes[entry(n, n + axis, n + axis)] = _speeds(axis) ** 2
    for axis in range(3):
        target.velocity[axis] = 0.0
    target.state_time = target.time


@kernel
def _speeds(axis: int) -> Lanes:
    motion = rows_of(MOTION)
    return motion[SPEED] * motion[CLIMB] if axis == 2 else motion[SPEED]


@kernel
def predict(state: State, target: Record, time: float) -> None:
    """Carry the track forward to `time`."""
    step = time - target.state_time
    if step <= 0.0:
        return
    n, modes, habits = state.site[0].dimensions, modes_of(state, target), rows_of(target.habits)
    learned = -math.expm1(-step / max(HABIT_SECONDS, HABIT_PERIODS * target.period))
    habits[0] += learned * (rows_of(target.probabilities)[0] - habits[0])
    _mix(target, modes, -math.expm1(-step / max(MODE_SECONDS, MODE_PERIODS * target.period)), n)
    _move(state.radios[target.radio], modes, step, n)
    target.state_time = time


@kernel
def _mix(target: Record, modes: Rows, switched: float, n: int) -> None:
    """Let a share of the probability choose its mode afresh, taking the blend of all modes with it."""
    before = rows_of(target.probabilities)[0]
    share = HABIT_SHARE * rows_of(target.habits)[0] + (1.0 - HABIT_SHARE) * rows_of(MOTION)[SHARE]
    rows_of(target.probabilities)[0] = after = before + switched * (share - before)
    new = min(1.0, switched * share / after)
    for row in range(2 * n - 1, -1, -1):
        away = modes[row] - total(before * modes[row])
        for column in range(row + 1):
            apart, own = away * (modes[column] - total(before * modes[column])), modes[entry(n, row, column)]
            modes[entry(n, row, column)] = own + new * (total(before * (own + apart)) - own + (1.0 - new) * apart)
        modes[row] -= new * away


@kernel
def _move(radio: Record, modes: Rows, step: float, n: int) -> None:
    """Predict the modes, whose velocities are Ornstein-Uhlenbeck processes."""
    speeds, lasts = rows_of(MOTION)[SPEED], rows_of(MOTION)[LASTS]
    if is_proportional(radio):
        lasts = min(lasts, max(CROSSING_SHARE * radio.extent / speeds, 1.0))
    age = step / lasts
    lost = -math.expm1(-age)
    kept, reach = (speeds > 0.0) * (1.0 - lost), (speeds > 0.0) * lasts * lost
    # For a short step the exact form is the difference of nearly equal terms, so its series is used.
    short = age < 1e-3
    wander = short * age * age * age * (2 / 3) + (1.0 - short) * (2 * (age - lost) - lost * lost)
    for row in range(n):
        for column in range(row + 1):
            mixed = modes[entry(n, n + row, column)] + modes[entry(n, n + column, row)]
            modes[entry(n, row, column)] += reach * (mixed + reach * modes[entry(n, n + row, n + column)])
    for row in range(n):
        for column in range(n):
            at = entry(n, n + row, column)
            modes[at] = kept * (modes[at] + reach * modes[entry(n, n + row, n + column)])
    for row in range(n):
        for column in range(row + 1):
            modes[entry(n, n + row, n + column)] *= kept * kept
        modes[row] += reach * modes[n + row]
        modes[n + row] *= kept
        square = _speeds(row) ** 2
        modes[entry(n, row, row)] += square * lasts**2 * wander + CREEP * radio.nominal**2 * step
        modes[entry(n, n + row, row)] += square * lasts * lost**2
        modes[entry(n, n + row, n + row)] += square * lost * (2.0 - lost)


@kernel
def blend(state: State, target: Record) -> None:
    """Set the target's position, velocity and spread from its modes."""
    n, modes, probabilities = state.site[0].dimensions, modes_of(state, target), rows_of(target.probabilities)[0]
    weights = math.exp(SHARPEN * math.log(probabilities))
    weights *= SPREAD_SHARE / total(weights)
    assign(target.spread, EMPTY)
    for row in range(n):
        target.position[row] = total(probabilities * modes[row])
        target.velocity[row] = total(probabilities * modes[n + row])
        for column in range(row + 1):
            apart = (modes[row] - target.position[row]) * (modes[column] - target.position[column])
            target.spread[ENTRY[row, column]] = total(weights * (modes[entry(n, row, column)] + apart))


@inlined
def mode_positions(target: Record, modes: Rows, age: float, n: int) -> tuple[Lanes, Lanes, Lanes]:
    """Where the modes have the target, `age` seconds before the track's time."""
    height = modes[2] - age * modes[5] if n == 3 else target.position[2]
    return modes[0] - age * modes[n], modes[1] - age * modes[n + 1], height


@kernel
def distance_then(target: Record, sensor: Record, age: float) -> float:
    """From the sensor to where the target's velocity puts it `age` seconds ago."""
    return separation(as_vector(sensor.position), plus(as_vector(target.position), -age, as_vector(target.velocity)))
