"""`teach`: from a recording, and where its targets were, to a lesson of a map."""

import math
import time
from array import array
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from rangefix.config import Config
from rangefix.config.site import listed
from rangefix.config.taught import MAX_NAME, Lesson, LessonSensor, lesson_of_places
from rangefix.engine.grid.layout import path_terms
from rangefix.engine.measurement.strength import reading_of
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.reports import Report
from rangefix.engine.settings import Site
from rangefix.engine.site.plan import Plan
from rangefix.errors import InputError
from rangefix.files.text import Warn, shown
from rangefix.solve.records import Floats
from rangefix.study.places import MAX_GAP, SENSOR, TIME, in_rooms, on_walk, taught_places
from rangefix.study.snapshots import during, stretches_of
from rangefix.study.truth import Truth, read_truth
from rangefix.wire.recording import read_reports
from rangefix.wire.targets import Roster

CORRECTION = "a correction"
"""The name of such a lesson."""
LEAST_SAMPLES = 20
MAX_SAMPLES = 5_000_000


def teach(config: Config, ranges: Path, truths: Sequence[Path], warn: Warn) -> Lesson:
    """The lesson of a recording and its files of truth. Raises `InputError`."""
    truth = read_truth(truths, config.engine.site, warn)
    name, reports = ranges.name, read_reports(ranges, warn=warn)
    site, targets = config.engine.site, {*truth.points, *truth.stays}
    if truth.points and not site.has_plan:
        raise InputError("a walk's points need a plan: say which room it was in, as start,end,target,zone")
    names, heard = _read_samples(config, name, reports, targets)
    positions = np.array([site.sensors[each] for each in names], float)
    plan = Plan(site, positions) if site.has_plan else None
    walks = {target: _on_walk(target, heard[target], truth, plan, warn) for target in sorted(truth.points) if plan}
    counts = {target: len(walks.get(target, ())) for target in sorted(targets)}
    for target, stays in truth.stays.items():
        counts[target] += sum(len(during(heard[target], start, end)) for start, end, _, _ in stays)
    if unused := [target for target, count in counts.items() if not count]:
        cause = f"{name} has no readings of {listed(unused)} at the times and places of the truth"
        if len(unused) == len(counts):
            raise InputError(f"{cause}; both must use the same names and the same clock")
        warn(cause)
    if (total := sum(counts.values())) < LEAST_SAMPLES:
        raise InputError(f"only {total} readings fall within the truth's times; at least {LEAST_SAMPLES} must")
    stretches = stretches_of(site, plan, names, heard, walks, truth)
    hearing = {sensor for stretch in stretches for snapshot in stretch.snapshots for sensor in snapshot}
    if deaf := [each for each in names if each not in hearing]:
        warn(f"these sensors heard nothing of the lesson: {listed(deaf)}")
    if plan is None:
        lesson = Lesson("", 0.0, _sensors(site, names))
    else:
        located = _located(site, plan, positions, heard, walks, truth)
        lesson = lesson_of_places("", taught_places(located, names, positions, plan))
    return replace(lesson, name=name[:MAX_NAME], time=float(round(time.time())), stretches=stretches)


def correction_of(config: Config, reports: Sequence[Report], zone: int, z: float) -> Lesson:
    """That one target's reports are all from this zone, at this height. One spot says too little of positions."""
    site, target, truth = config.engine.site, reports[0].target, Truth()
    truth.stays[target].append((-math.inf, math.inf, zone, z))
    names, heard = _read_samples(config, CORRECTION, reports, {target})
    if not (stretches := stretches_of(site, None, names, heard, {}, truth)):
        raise InputError("no sensor of the site has heard that device just now")
    return Lesson(CORRECTION, float(round(time.time())), _sensors(site, names), stretches=stretches)


def _sensors(site: Site, names: list[str]) -> dict[str, LessonSensor]:
    if site.has_plan:
        return {name: LessonSensor(site.sensors[name]) for name in names}
    return {name: LessonSensor(zone=site.zones[site.rooms[name]].name) for name in names}


def _on_walk(target: str, samples: Floats, truth: Truth, plan: Plan, warn: Warn) -> Floats:
    points = np.array(sorted(truth.points[target]))
    located = on_walk(samples, points, plan)
    due = np.count_nonzero((points[0, TIME] <= samples[:, TIME]) & (samples[:, TIME] <= points[-1, TIME]))
    if 0 < len(located) < due:
        warn(
            f"{due - len(located):,} of {due:,} readings of {shown(target)} are left out: its points are over "
            f"{MAX_GAP:g} s apart there, or off the site. They must be in the sensors' metres"
        )
    return located


def _located(
    site: Site, plan: Plan, positions: Floats, heard: dict[str, Floats], walks: dict[str, Floats], truth: Truth
) -> dict[str, Floats]:
    """By target, the samples of its walk and of its stays, each at a point of the plan."""
    terms, located = path_terms(plan, positions, len(site.zones)), {}
    for target, samples in heard.items():
        parts = [walks[target]] if target in walks else []
        parts += in_rooms(samples, truth.stays.get(target, []), plan, terms, target)
        if sum(map(len, parts)):
            located[target] = np.concatenate(parts)
    return located


def _read_samples(
    config: Config, source: str, reports: Iterable[Report], targets: set[str]
) -> tuple[list[str], dict[str, Floats]]:
    """The sensors of signal strength, and each target's rows of time, sensor and reading."""
    site, roster = config.engine.site, Roster(config.targets)
    usual = site.radio or next((source.radio for source in config.sources if source.radio), None)
    chosen = {name for name in site.sensors if is_strength(site.radios.get(name, usual))}
    index, count = {name: row for row, name in enumerate(site.sensors)}, 0
    flat = {target: array("d") for target in targets}
    for report in reports:
        if report.from_rssi:
            chosen.update(name for name in report.sensors if name in index and name not in site.radios)
        rows = flat.get(report.target if report.target in flat else roster.name_of(report.target) or "")
        for name, value in zip(report.sensors, report.ranges, strict=True):
            if rows is not None and name in chosen and value > 0:
                rows.extend((report.time or 0.0, index[name], reading_of(value)))
                count += 1
        if count > MAX_SAMPLES:
            raise InputError(f"{source}: it has more than {MAX_SAMPLES:,} readings of the truth's targets")
    if not chosen:
        raise InputError(f'{config.path}: a map is for signal strength, and no sensor has `radio = "ble"`')
    names = [name for name in site.sensors if name in chosen]
    renumbered = np.cumsum([name in chosen for name in site.sensors]) - 1
    heard = {target: np.reshape(rows, (-1, 3)) for target, rows in sorted(flat.items())}
    for rows_of_one in heard.values():
        rows_of_one[:, SENSOR] = renumbered[rows_of_one[:, SENSOR].astype(int)]
        rows_of_one[:] = rows_of_one[np.argsort(rows_of_one[:, TIME], kind="stable")]
    return names, heard
