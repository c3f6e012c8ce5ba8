"""Starts for the refinement: where the ranges of two sensors meet in 2D, or of three in 3D."""

from rangefix.solve.algebra import ORIGIN, Vector, dot, minus, plus, separation
from rangefix.solve.gtrs import squared_range
from rangefix.solve.jit import kernel
from rangefix.solve.maths import sqrt
from rangefix.solve.records import Table
from rangefix.solve.samples import STARTS, Sample, Start, Window, distance, place

# With 70% outliers, this many random triples all miss once in 3,000 windows; pairs never do.
SUBSETS = 300
AGREE_SIGMAS = 4.0  # Wider than the noise, since a meeting point carries the errors of its own ranges.
SAME_START_SIGMAS = 4.0  # Starts closer than this refine to the same peak.
LEHMER_FACTOR = 48271  # The random subsets come from a fixed sequence, so that the same input gives the same output.
LEHMER_MODULUS = 2**31 - 1  # With that factor, it is the "minimal standard" generator.


@kernel
def agreement(samples: Table[Sample], window: Window, position: Vector, sigma: float) -> float:
    """About how many samples agree with a position: a cheap stand-in for the likelihood."""
    score, inverse_width = 0.0, 1.0 / (AGREE_SIGMAS * sigma)
    for i in range(window.size):
        sample = samples[i]
        error = (sample.range - distance(sample, position)) * inverse_width
        if abs(error) < sample.noise:
            score += sample.share * (1.0 - (error / sample.noise) ** 2)
    return score


@kernel
def meeting_points(first: Sample, second: Sample, third: Sample, dimensions: int) -> tuple[Vector, Vector]:
    """The two points at the samples' ranges, or twice the nearest miss. NaN if the sensors are in a line."""
    base = minus(place(second), place(first))
    length = sqrt(dot(base, base))
    u = plus(ORIGIN, 1.0 / length, base)
    x = 0.5 * (squared_range(first) - squared_range(second) + length * length) / length
    foot, left = plus(place(first), x, u), squared_range(first) - x * x
    normal = (-u[1], u[0], 0.0)
    if dimensions == 3:
        other = minus(place(third), place(first))
        across = plus(other, -dot(other, u), u)
        width = sqrt(dot(across, across))
        v = plus(ORIGIN, 1.0 / width, across)
        y = (0.5 * (squared_range(first) - squared_range(third) + dot(other, other)) - x * dot(other, u)) / width
        foot, left = plus(foot, y, v), left - y * y
        normal = (u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0])
    height = sqrt(max(left, 0.0))
    return plus(foot, height, normal), plus(foot, -height, normal)


@kernel
def keep_start(starts: Table[Start], position: Vector, score: float, sigma: float) -> None:
    """Put a start in its place in the list, the best first, unless a better one is beside it."""
    slot = STARTS - 1
    for k in range(STARTS):
        if starts[k].score > 0.0 and separation(place(starts[k]), position) < SAME_START_SIGMAS * sigma:
            slot = k
            break
    if score > starts[slot].score:
        while slot > 0 and score > starts[slot - 1].score:
            starts[slot] = starts[slot - 1]
            slot -= 1
        starts[slot].x, starts[slot].y, starts[slot].z = position
        starts[slot].score = score


@kernel
def next_subset(i: int, j: int, k: int, window: Window) -> tuple[int, int, int]:
    """The sensors i < j (< k in 3D) that follow these in order, starting over after the last."""
    if i + 1 < j:
        return i + 1, j, k
    if window.dimensions == 2:
        return 0, j + 1 if j + 1 < window.sensors else 1, k
    if j + 1 < k:
        return 0, j + 1, k
    return 0, 1, k + 1 if k + 1 < window.sensors else 2


@kernel
def find_starts(samples: Table[Sample], starts: Table[Start], window: Window, sigma: float) -> None:
    """Fill `starts` with the meeting points that most samples agree with. Unused rows score 0.

    Every subset of the sensors is tried, or a random choice if there are too many. A sensor with
    several samples offers the next one each time.
    """
    for slot in range(STARTS):
        starts[slot].score = 0.0
    sensors = window.sensors
    subsets = sensors * (sensors - 1) // 2
    if window.dimensions == 3:
        subsets = subsets * (sensors - 2) // 3
    depth = (window.size + sensors - 1) // sensors
    i, j, k, state = 0, 1, 2, 1
    for _ in range(min(subsets * depth, SUBSETS)):
        if subsets <= SUBSETS:
            i, j, k = next_subset(i, j, k, window)
        else:
            state = state * LEHMER_FACTOR % LEHMER_MODULUS
            i, j, k = state % sensors, state // sensors % sensors, state // (sensors * sensors) % sensors
        for sensor in (i, j, k):
            samples[sensor].member = samples[samples[sensor].member].next
        first, second, third = samples[samples[i].member], samples[samples[j].member], samples[samples[k].member]
        for point in meeting_points(first, second, third, window.dimensions):
            score = agreement(samples, window, point, sigma)
            if score > starts[STARTS - 1].score:
                keep_start(starts, point, score, sigma)
