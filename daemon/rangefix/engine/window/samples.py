"""Each link's ring of its newest samples, in time order."""

from rangefix.engine.records import TICKS_A_SECOND, Link, State, StoredSample
from rangefix.solve.jit import inlined, kernel
from rangefix.solve.maths import Real, floor, single

TICK_MASK = (1 << 32) - 1  # The bits of a time that a sample keeps.
OLDEST_SAMPLE_SECONDS = 86400.0  # A sample is dropped for one this much newer, long before its ticks come round again.
MAX_COUNT = 1 << 30  # Keeps a count of repeats or failures within its 32 bits.


@kernel
def sample_at(state: State, link: Link, age: int) -> StoredSample:
    """The link's sample that has `age` newer ones."""
    return state.samples[link.row, link.head - age if age <= link.head else link.head - age + state.samples.shape[1]]


@kernel
def step_at(state: State, link: Link, age: int) -> float:
    """How far that sample is from the one before it, beyond what the track's motion explains. It is not calibrated."""
    return abs(sample_at(state, link, age).residual - sample_at(state, link, age + 1).residual)


@kernel
def tick_of(time: Real) -> Real:
    return floor(time * TICKS_A_SECOND)


@kernel
def seconds_between(older: StoredSample, newer: StoredSample) -> float:
    return ((newer.tick - older.tick) & TICK_MASK) / TICKS_A_SECOND


@kernel
def lead(link: Link, sample: StoredSample, time: float) -> float:
    """The seconds by which one of the link's samples is later than `time`: 0 if it is of that very time."""
    newest = tick_of(link.time)
    return (newest - tick_of(time) - ((int(newest) - sample.tick) & TICK_MASK)) / TICKS_A_SECOND


@kernel
def holds(state: State, link: Link, time: float, value: float) -> bool:
    """Whether the link already has this very sample."""
    for age in range(link.count):
        sample = sample_at(state, link, age)
        ahead = lead(link, sample, time)
        if ahead < 0.0:
            break
        if ahead == 0.0 and sample.range == single(value):
            return True
    return False


@kernel
def store(state: State, link: Link, time: float, value: float, residual: float) -> None:
    depth = state.samples.shape[1]
    if link.count > 0 and time > link.time:
        link.repeats = min(link.repeats + 1, MAX_COUNT) if single(value) == sample_at(state, link, 0).range else 0
    while link.count and lead(link, sample_at(state, link, link.count - 1), time) < -OLDEST_SAMPLE_SECONDS:
        link.count -= 1
    link.head = link.head + 1 if link.head + 1 < depth else 0
    link.count = min(link.count + 1, depth)
    place = sample_at(state, link, 0)
    for age in range(1, link.count):
        other = sample_at(state, link, age)
        if time >= link.time or lead(link, other, time) <= 0.0:
            break
        place.tick, place.range, place.residual = other.tick, other.range, other.residual
        place = other
    place.tick, place.range, place.residual = int(tick_of(time)) & TICK_MASK, value, residual
    link.time = max(link.time, time)
    link.fresh, link.failures = True, 0


@inlined
def count_since(state: State, link: Link, start: float, most: int) -> int:
    """How many of the link's samples are no older than `start`, up to `most`. The newest always counts."""
    count, most = 1, min(link.count, most)
    if most > 1 and lead(link, sample_at(state, link, most - 1), start) >= 0.0:
        return most
    while count < most and lead(link, sample_at(state, link, count), start) >= 0.0:
        count += 1
    return count
