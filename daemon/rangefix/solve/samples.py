"""The table of samples that every kernel works on, and its preparation for a solve."""

import math
from typing import NamedTuple

from rangefix.solve.algebra import ORIGIN, Vector, dot, minus, plus
from rangefix.solve.jit import kernel
from rangefix.solve.maths import sqrt
from rangefix.solve.records import Count, Flag, Index, Number, Record, Table

STARTS = 6  # Starts that a search keeps for refining. More find no better position.
NEGATIVE_SIGMAS = 4.0  # A range further below zero than this is not noise.
LONGEST = 1e15  # A longer range is no measurement, and its fourth power must not overflow.
ROUGH_NOISE_SHARE = 0.02  # Radios seldom range worse than this part of a site's size.
MAX_SAMPLE_RATIO = 1.5  # A sensor counts for at most this many times the median sensor's samples.


class Sample(Record):
    """A range, which measures sqrt(|position − (x, y, z)|² + lift²). Lengths are in the caller's unit."""

    x: Number
    y: Number
    z: Number
    lift: Number  # In 2D, the sensor's height above the target.
    range: Number
    noise: Number  # Its standard deviation, as a multiple of σ.
    # The results.
    residual: Number
    outlier: Flag
    # The solver's own.
    share: Number  # How much the sample may count, from 0 to 1.
    weight: Number  # Its weight in the next least-squares step.
    aim: Number  # The distance that this step tries to match.
    epsilon: Number  # The paper's ε, an area.
    clear: Number  # The probability that it came by line of sight.
    density: Number  # Its likelihood.
    scratch: Number
    next: Index  # The next row of the same sensor, in a ring.
    # Row k of these two is about the k-th distinct sensor, not the k-th sample.
    member: Index  # One of its rows.
    members: Count  # How many it has.


class Start(Record):
    """A position to refine from."""

    x: Number
    y: Number
    z: Number
    score: Number  # About how many samples agree with it.


class Workspace(NamedTuple):
    """All the memory that a solve needs."""

    samples: Table[Sample]
    starts: Table[Start]


class Window(NamedTuple):
    """What `prepare` found."""

    size: int
    """Rows in use."""
    dimensions: int
    sensors: int
    """Distinct sensor positions."""
    usable: int
    """Those with a range that could be a measurement."""
    centre: Vector
    spread: float
    """The sensors' root mean square distance from their centre."""
    scale: float
    """The size of the problem: the spread or the median range, whichever is longer."""
    sigma: float
    """The nominal noise, or NaN."""


def new_workspace(capacity: int) -> Workspace:
    """Room for windows of up to `capacity` samples."""
    return Workspace(Sample.zeros(capacity), Start.zeros(STARTS))


@kernel
def place(row: Sample | Start) -> Vector:
    return row.x, row.y, row.z


@kernel
def distance(sample: Sample, position: Vector) -> float:
    """The range that a perfect sensor would report."""
    x, y, z = position[0] - sample.x, position[1] - sample.y, position[2] - sample.z
    return sqrt(x * x + y * y + z * z + sample.lift * sample.lift)


@kernel
def select(samples: Table[Sample], size: int, rank: int) -> float:
    """The `rank`-th smallest, from 0, of the first `size` scratch values, which it reorders (quickselect)."""
    low, high = 0, size - 1
    while low < high:
        pivot = samples[rank].scratch
        i, j = low, high
        while i <= j:
            while samples[i].scratch < pivot:
                i += 1
            while pivot < samples[j].scratch:
                j -= 1
            if i <= j:
                samples[i].scratch, samples[j].scratch = samples[j].scratch, samples[i].scratch
                i += 1
                j -= 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return samples[rank].scratch


@kernel
def group_by_sensor(samples: Table[Sample], size: int) -> int:
    """Link the rows of each sensor position into a ring, and return the number of rings."""
    sensors = 0
    for i in range(size):
        sample = samples[i]
        sample.next = i
        for k in range(sensors):
            other = samples[samples[k].member]
            if other.x == sample.x and other.y == sample.y and other.z == sample.z:
                sample.next, other.next = other.next, i
                samples[k].members += 1
                break
        else:
            samples[sensors].member = i
            samples[sensors].members = 1
            sensors += 1
    return sensors


@kernel
def assign_shares(samples: Table[Sample], sensors: int, lowest: float) -> int:
    """Give impossible ranges no say, and keep a sensor with many samples from outvoting the rest.

    Returns the number of sensors that have a say.
    """
    for k in range(sensors):
        samples[k].scratch = samples[k].members
    most = MAX_SAMPLE_RATIO * select(samples, sensors, (sensors - 1) // 2)
    usable = 0
    for k in range(sensors):
        share = min(1.0, most / samples[k].members)
        heard = False
        sample = samples[samples[k].member]
        for _ in range(samples[k].members):
            possible = lowest * sample.noise <= sample.range <= LONGEST
            sample.share = share if possible else 0.0
            heard |= possible
            sample = samples[sample.next]
        usable += heard
    return usable


@kernel
def prepare(samples: Table[Sample], size: int, dimensions: int, sigma: float) -> Window:
    """Prepare the first `size` rows, of which there must be at least one."""
    sensors = group_by_sensor(samples, size)
    # Sums are taken from the first sensor, which keeps the digits of map coordinates.
    first = place(samples[0])
    mean, square = ORIGIN, 0.0
    for k in range(sensors):
        offset = minus(place(samples[samples[k].member]), first)
        mean = plus(mean, 1.0 / sensors, offset)
        square += dot(offset, offset) / sensors
    spread = sqrt(square - dot(mean, mean))
    for i in range(size):
        samples[i].scratch = samples[i].range if samples[i].range <= LONGEST else 0.0
    scale = max(spread, select(samples, size, (size - 1) // 2))
    noise = ROUGH_NOISE_SHARE * scale if math.isnan(sigma) else sigma
    usable = assign_shares(samples, sensors, -NEGATIVE_SIGMAS * noise)
    return Window(size, dimensions, sensors, usable, plus(first, 1.0, mean), spread, scale, sigma)
