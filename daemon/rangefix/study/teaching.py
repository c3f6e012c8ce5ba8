"""`teach`: from a recording, and where its targets were, to a map of what each sensor reads in each place."""

from array import array
from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.linalg import lsqr

from rangefix.config import Config
from rangefix.config.site import listed
from rangefix.config.taught import FORMAT, MAX_PLACES
from rangefix.engine.grid.layout import path_terms
from rangefix.engine.measurement.strength import (
    FIRST_FACTORS,
    POSE_VARIANCE,
    SHADOWING_VARIANCE,
    distance_term,
    reading_of,
    snapshot_weight,
)
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.records import BEND, DISTANCE, FLOORS
from rangefix.engine.settings import TaughtMap, TaughtSensor
from rangefix.engine.site.plan import Plan
from rangefix.errors import InputError
from rangefix.files.atomic import replace_file
from rangefix.files.text import Warn, shown
from rangefix.solve.records import Floats, Singles
from rangefix.study.lessons import Lessons, read_lessons
from rangefix.wire.recording import read_reports
from rangefix.wire.targets import Roster

PLACE = 0.7
"""Metres along the side of one of the map's places. Finer shadowing is not repeated by the next walk."""
MAX_GAP = 30.0
"""Seconds. Between points of a walk that are farther apart, the target's position is known only if it has not moved."""
STAY_SECONDS = 5.0
"""A stay in a room is cut into parts this long, each of which is taken to be in one place."""
LEAST_SAMPLES = 20
MAX_SAMPLES = 5_000_000
TIME, SENSOR, VALUE = range(3)


def teach(config: Config, ranges: Path, truths: Sequence[Path], out: Path, warn: Warn) -> str:
    """Write the map, and return a summary. Raises `InputError`."""
    site = config.engine.site
    lessons = read_lessons(truths, site, warn)
    names, heard = _read_samples(config, ranges, {*lessons.points, *lessons.stays}, warn)
    positions = np.array([site.sensors[name] for name in names], float)
    plan = Plan(site, positions)
    located = _locate(heard, lessons, plan, path_terms(plan, positions, len(site.zones)))
    if unused := sorted({*lessons.points, *lessons.stays} - set(located)):
        cause = f"{ranges} has no readings of {listed(unused)} at the times and places of the truth"
        if not located:
            raise InputError(f"{cause}; both must use the same names and the same clock")
        warn(cause)
    for target, points in lessons.points.items():
        times = heard[target][:, TIME]
        due = np.count_nonzero((min(points)[0] <= times) & (times <= max(points)[0]))
        if target in located and (lost := due - len(located[target])) > 0:
            warn(
                f"{lost:,} of {due:,} readings of {shown(target)} are left out: its points are over {MAX_GAP:g} s "
                "apart there, or off the site. They must be in the sensors' metres"
            )
    samples = np.concatenate(list(located.values()))
    if len(samples) < LEAST_SAMPLES:
        raise InputError(f"only {len(samples)} readings fall within the truth's times; at least {LEAST_SAMPLES} must")
    targets = np.repeat(np.arange(len(located)), [len(each) for each in located.values()])
    samples[:, VALUE] -= _device_gains(samples, targets, positions)[targets]
    taught = _gather(samples, names, positions, plan)
    try:
        replace_file(out, msgspec.json.encode(taught) + b"\n")
    except OSError as error:
        raise InputError(f"{out}: cannot write it: {error.strerror}") from None
    if deaf := [name for name, sensor in taught.sensors.items() if not sensor.readings]:
        warn(f"these sensors heard nothing of the lesson: {listed(deaf)}")
    return f"Wrote {out}: {len(samples):,} readings in {len(taught.places):,} places."


def _read_samples(config: Config, ranges: Path, targets: set[str], warn: Warn) -> tuple[list[str], dict[str, Floats]]:
    """The sensors of signal strength, and each target's rows of time, sensor and reading."""
    site, roster = config.engine.site, Roster(config.targets)
    usual = site.radio or next((source.radio for source in config.sources if source.radio), None)
    chosen = {name for name in site.sensors if is_strength(site.radios.get(name, usual))}
    index, count = {name: row for row, name in enumerate(site.sensors)}, 0
    flat = {target: array("d") for target in targets}
    for report in read_reports(ranges, warn=warn):
        if report.from_rssi:
            chosen.update(name for name in report.sensors if name in index and name not in site.radios)
        rows = flat.get(report.target if report.target in flat else roster.name_of(report.target) or "")
        for name, value in zip(report.sensors, report.ranges, strict=True):
            if rows is not None and name in chosen and value > 0:
                rows.extend((report.time or 0.0, index[name], reading_of(value)))
                count += 1
        if count > MAX_SAMPLES:
            raise InputError(f"{ranges}: it has more than {MAX_SAMPLES:,} readings of the truth's targets")
    if not chosen:
        raise InputError(f'{config.path}: a map is for signal strength, and no sensor has `radio = "ble"`')
    names = [name for name in site.sensors if name in chosen]
    renumbered = np.cumsum([name in chosen for name in site.sensors]) - 1
    heard = {target: np.reshape(rows, (-1, 3)) for target, rows in sorted(flat.items())}
    for rows_of_one in heard.values():
        rows_of_one[:, SENSOR] = renumbered[rows_of_one[:, SENSOR].astype(int)]
    return names, heard


def _locate(heard: dict[str, Floats], lessons: Lessons, plan: Plan, terms: Singles) -> dict[str, Floats]:
    """The samples whose position is known, with x, y and the level added."""
    located = {}
    for target, samples in heard.items():
        parts = [_on_walk(samples, np.array(sorted(lessons.points[target])), plan)] if target in lessons.points else []
        parts += _in_rooms(samples, lessons.stays.get(target, []), plan, terms, target)
        if sum(map(len, parts)):
            located[target] = np.concatenate(parts)
    return located


def _on_walk(samples: Floats, points: Floats, plan: Plan) -> Floats:
    times = points[:, 0]
    samples = samples[(times[0] <= samples[:, TIME]) & (samples[:, TIME] <= times[-1])]
    before, after = np.searchsorted(times, samples[:, TIME], "right") - 1, np.searchsorted(times, samples[:, TIME])
    span = np.abs(points[after] - points[before])
    x, y, z = (np.interp(samples[:, TIME], times, axis) for axis in points[:, 1:].T)
    heights, which = np.unique(z.round(1), return_inverse=True)
    levels = np.array([plan.level_at(height) for height in heights], float)[which]
    margin = 2 * plan.spacing
    on_site = (np.abs(x - x.clip(plan.xs[0], plan.xs[-1])) < margin) & (
        np.abs(y - y.clip(plan.ys[0], plan.ys[-1])) < margin
    )
    known = (span[:, 0] <= MAX_GAP) | (span[:, 1:].max(axis=1) < PLACE)
    return np.compress(on_site & known, np.column_stack([samples, x, y, levels]), axis=0)


def _in_rooms(
    samples: Floats, stays: list[tuple[float, float, int, float]], plan: Plan, terms: Singles, target: str
) -> list[Floats]:
    """Each part of a stay is put in a cell of its room, drawn by how well the untaught model explains its readings."""
    parts = []
    for start, end, zone, z in stays:
        level = plan.level_at(z)
        rows, columns = np.nonzero((plan.zones[level] == zone + 1) | (plan.rooms[level] == zone + 1))
        if not len(rows):
            raise InputError(
                f"a zone that {shown(target)} stayed in is under {plan.cell:.1f} m wide, or far from the sensors"
            )
        usual = np.einsum("stc,t->sc", terms[:, :BEND, level, rows, columns], FIRST_FACTORS[:BEND])
        usual += FIRST_FACTORS[FLOORS] * np.abs(plan.sensor_levels[:, None] - level)
        inside = samples[(start <= samples[:, TIME]) & (samples[:, TIME] < end)]
        for part in np.split(inside, np.flatnonzero(np.diff((inside[:, TIME] - start) // STAY_SECONDS)) + 1):
            if len(part):
                sensors, which, counts = np.unique(part[:, SENSOR].astype(int), return_inverse=True, return_counts=True)
                residuals = (np.bincount(which, part[:, VALUE]) / counts)[:, None] - usual[sensors]
                parts.append(
                    (part, residuals, snapshot_weight(SHADOWING_VARIANCE, counts.astype(float)), level, rows, columns)
                )
    gain = np.mean([residuals.mean() for _, residuals, *_ in parts]) if parts else 0.0
    draws, located = np.random.default_rng(0), []
    for part, residuals, weights, level, rows, columns in parts:
        costs = (
            weights @ (residuals - gain) ** 2
            - (weights @ (residuals - gain)) ** 2 / (weights.sum() + 1 / POSE_VARIANCE)
        ) / 2
        cell = np.argmin(costs - draws.gumbel(size=len(costs)))
        located.append(
            np.column_stack([part, np.tile([plan.xs[columns[cell]], plan.ys[rows[cell]], level], (len(part), 1))])
        )
    return located


def _device_gains(samples: Floats, targets: NDArray[np.int64], positions: Floats) -> Floats:
    """How far each target's readings are above the average one's, after the distances and the sensors' gains."""
    count, sensors = int(targets.max()) + 1, samples[:, SENSOR].astype(int)
    terms = distance_term(np.linalg.norm(samples[:, 3:5] - positions[sensors, :2], axis=1))
    rows, ones = np.tile(np.arange(len(samples)), 3), np.ones(len(samples))
    columns = np.concatenate([targets, count + sensors, np.full(len(samples), count + len(positions))])
    design = coo_array((np.concatenate([ones, ones, terms]), (rows, columns)))
    gains: Floats = lsqr(design, samples[:, VALUE] - FIRST_FACTORS[DISTANCE] * terms, damp=1.0)[0][:count]
    gains -= gains[targets].mean()
    return gains


def _gather(samples: Floats, names: list[str], positions: Floats, plan: Plan) -> TaughtMap:
    """The mean reading of each sensor in each place. No place spans a wall."""
    x, y, levels = samples[:, 3], samples[:, 4], samples[:, 5].astype(int)
    rows, columns = (
        np.round((values - axis[0]) / plan.cell).astype(int).clip(0, len(axis) - 1)
        for values, axis in ((y, plan.ys), (x, plan.xs))
    )
    size, place = PLACE / 2, np.full(1, MAX_PLACES)
    while place.max() >= MAX_PLACES:
        size *= 2
        keys = np.column_stack([levels, plan.rooms[levels, rows, columns], x // size, y // size])
        place = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    centres = np.column_stack([np.bincount(place, axis) / np.bincount(place) for axis in (x, y, plan.heights[levels])])
    sensors = {}
    for row, name in enumerate(names):
        own = samples[:, SENSOR] == row
        places, which, counts = np.unique(place[own], return_inverse=True, return_counts=True)
        means = (np.bincount(which, samples[own, VALUE]) / counts).round(3)
        readings = list(zip(places.tolist(), means.tolist(), counts.tolist(), strict=True))
        sensors[name] = TaughtSensor(tuple(positions[row].tolist()), readings)
    return TaughtMap(FORMAT, [tuple(centre) for centre in centres.round(2).tolist()], sensors)
