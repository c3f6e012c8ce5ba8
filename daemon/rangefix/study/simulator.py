"""A simulated site: targets on paths, a radio that errs, and sensors that go bad."""

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rangefix.engine.reports import Report
from rangefix.engine.settings import Point

Floats = NDArray[np.float64]

PATH_STEP = 0.05
"""Seconds between the points of a path."""
TURN_SECONDS = 1.0
"""How long a walker takes to start, stop or turn."""
BLOCKED_SECONDS = (0.5, 3.0)
"""The shortest and longest time for which something passing blocks a path."""
ROUNDS_AT_ONCE = 1000


@dataclass(frozen=True)
class Path:
    """Where a target is over time. It stands still before the first time and after the last."""

    times: Floats
    points: Floats

    def at(self, times: ArrayLike) -> Floats:
        """The (..., 3) positions at the given times."""
        when = np.asarray(times, dtype=float)
        return np.stack([np.interp(when, self.times, axis) for axis in self.points.T], axis=-1)


def stand(point: Point) -> Path:
    """A target that never moves."""
    return Path(np.zeros(1), np.array([point], dtype=float))


def straight(waypoints: Sequence[Point], speed: float, pauses: Iterable[float] = ()) -> Path:
    """A walk from each waypoint straight to the next, waiting at each for its pause, if any."""
    waits = iter(pauses)
    times, points = [0.0], [waypoints[0]]
    for point in waypoints[1:]:
        times.append(times[-1] + next(waits, 0.0))
        times.append(times[-1] + math.dist(points[-1], point) / speed)
        points += [points[-1], point]
    return Path(np.array(times, dtype=float), np.array(points, dtype=float))


def follow(waypoints: Sequence[Point], speed: float, pauses: Iterable[float] = ()) -> Path:
    """The same walk with rounded corners."""
    walk, width = straight(waypoints, speed, pauses), round(TURN_SECONDS / PATH_STEP) | 1
    sharp = walk.at(np.arange(-(width // 2), walk.times[-1] / PATH_STEP + width) * PATH_STEP)
    smooth = np.stack([np.convolve(axis, np.ones(width) / width, "valid") for axis in sharp.T], axis=-1)
    return Path(np.arange(len(smooth), dtype=float) * PATH_STEP, smooth)


def wander(
    rng: np.random.Generator, low: Point, high: Point, seconds: float, speed: float = 1.0, pause: float = 3.0
) -> Path:
    """A walk between random points of a box, waiting at each for `pause` seconds on average."""
    waypoints: list[Point] = []
    pauses: list[float] = []
    elapsed = 0.0
    while elapsed <= seconds:
        x, y, z = rng.uniform(low, high)
        if waypoints:
            pauses.append(rng.exponential(pause))
            elapsed += pauses[-1] + math.dist(waypoints[-1], (x, y, z)) / speed
        waypoints.append((x, y, z))
    return follow(waypoints, speed, pauses)


@dataclass(frozen=True)
class Radio:
    """How healthy sensors report."""

    rate: float = 10.0
    """Rounds a second for each target."""
    sigma: float = 0.1
    """Gaussian noise, in metres."""
    relative: float = 0.0
    """Log-normal noise, as with BLE: 0.3 is about 30%."""
    scale: float = 1.0
    offsets: Mapping[str, float] = field(default_factory=dict)
    blocked: float = 0.0
    """The share of the time that each path is blocked by something passing."""
    detour: tuple[float, float] = (0.5, 3.0)
    """The least and most that a blocked path reads long."""
    reach: float = math.inf
    staggered: bool = False
    """Each sensor reports alone at its own moment of the round, rather than all in one message."""


def simulate(
    sensors: Mapping[str, Point], paths: Mapping[str, Path], radio: Radio, seconds: float, seed: int
) -> Iterator[Report]:
    """The reports of `seconds` from time 0, in time order, made as they are needed."""
    generators = np.random.default_rng(seed).spawn(len(paths))
    streams = [
        _reports(sensors, target, path, radio, seconds, rng)
        for (target, path), rng in zip(paths.items(), generators, strict=True)
    ]
    return heapq.merge(*streams, key=lambda report: report.time or 0.0)


def _reports(
    sensors: Mapping[str, Point],
    target: str,
    path: Path,
    radio: Radio,
    seconds: float,
    rng: np.random.Generator,
) -> Iterator[Report]:
    names = [str(name) for name in rng.permutation(list(sensors))] if radio.staggered else list(sensors)
    places = np.array([sensors[name] for name in names])
    offsets = np.array([radio.offsets.get(name, 0.0) for name in names])
    phases = np.sort(rng.random(len(names))) if radio.staggered else np.full(len(names), rng.random())
    blocks = [_blocks(radio, seconds, rng) for _ in names]
    rounds = int(seconds * radio.rate)
    for first in range(0, rounds, ROUNDS_AT_ONCE):
        times = (np.arange(first, min(first + ROUNDS_AT_ONCE, rounds))[:, None] + phases) / radio.rate
        distances = np.linalg.norm(path.at(times) - places, axis=-1)
        ranges = radio.scale * distances * np.exp(rng.normal(0, radio.relative, times.shape)) + offsets
        ranges += rng.normal(0, radio.sigma, times.shape)
        for column, (edges, detours) in enumerate(blocks):
            ranges[:, column] += detours[np.searchsorted(edges, times[:, column])]
        heard = distances <= radio.reach
        for when, values, audible in zip(times.tolist(), ranges.tolist(), heard.tolist(), strict=True):
            columns = [column for column, near in enumerate(audible) if near]
            if radio.staggered:
                yield from (Report(target, [names[c]], [values[c]], when[c]) for c in columns)
            elif columns:
                yield Report(target, [names[c] for c in columns], [values[c] for c in columns], when[0])


def _blocks(radio: Radio, seconds: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The times at which one path turns blocked or clear, and its detour in each span that they bound."""
    if not radio.blocked:
        return np.zeros(0), np.zeros(1)
    mean = sum(BLOCKED_SECONDS) / 2
    count = int(2 * seconds * radio.blocked / mean) + 10
    clear = rng.exponential(mean * (1 - radio.blocked) / radio.blocked, count)
    edges = np.cumsum(np.column_stack([clear, rng.uniform(*BLOCKED_SECONDS, count)]))
    detours = np.zeros(2 * count + 1)
    detours[1::2] = rng.uniform(*radio.detour, count)
    return edges, detours


FaultKind = Literal["offset", "noisy", "stuck", "moved", "silent"]


@dataclass(frozen=True)
class Fault:
    """A sensor gone bad from `start` until `end`.

    `size` is in metres: the offset (negative reads short), the added noise's standard deviation, how far
    beyond its first range the sensor sticks, or how far it was moved, towards `angle`.
    """

    sensor: str
    kind: FaultKind
    size: float = 0.0
    start: float = 0.0
    end: float = math.inf
    angle: float = 0.0


def inject(
    reports: Iterable[Report],
    fault: Fault,
    sensors: Mapping[str, Point],
    paths: Mapping[str, Path],
    seed: int = 0,
) -> Iterator[Report]:
    """The same timed reports, simulated or recorded, with one sensor's ranges spoiled."""
    rng = np.random.default_rng(seed)
    stuck_at: dict[str, float] = {}
    surveyed = np.array(sensors[fault.sensor])
    actual = surveyed + fault.size * np.array([math.cos(fault.angle), math.sin(fault.angle), 0.0])

    def spoil(value: float, target: str, time: float) -> float:
        if fault.kind == "offset":
            return value + fault.size
        if fault.kind == "noisy":
            return value + rng.normal(0, fault.size)
        if fault.kind == "stuck":
            return stuck_at.setdefault(target, value + fault.size)
        place = paths[target].at(time)
        return value + math.dist(place, actual) - math.dist(place, surveyed)

    for report in reports:
        time = report.time or 0.0
        if not fault.start <= time < fault.end or fault.sensor not in report.sensors:
            yield report
            continue
        kept = [
            (sensor, spoil(value, report.target, time) if sensor == fault.sensor else value)
            for sensor, value in zip(report.sensors, report.ranges, strict=True)
            if sensor != fault.sensor or fault.kind != "silent"
        ]
        if kept:
            yield Report(report.target, [s for s, _ in kept], [v for _, v in kept], report.time, report.sigma)
