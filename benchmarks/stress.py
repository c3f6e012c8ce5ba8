"""The timed recordings in forms that keep their truth, as if each were another site, with and without a fault."""

import csv
import runpy
import statistics
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import takewhile
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from benchmarks.table import heading, row
from rangefix.config import load
from rangefix.engine.events import Alert, Fix
from rangefix.wire.recording import read_reports
from tests.conftest import RECORDINGS
from tests.support import scenes

SEEDS = (1, 2, 3)
BROKEN = ("yu-carpark", "ap1")
"""The one sensor that really is faulty."""
LEAST_SENSORS, LOSS, LATE_SHARES = 5, 0.3, (0.3, 0.5)
HARM_RATIO, BOLD, CAUTIOUS = 1.15, 0.88, 0.995
FAULTS = {
    "10σ long": lambda value, sigma, last: value + 10 * sigma,
    "6σ short": lambda value, sigma, last: value - 6 * sigma,
    "Stuck": lambda value, sigma, last: last,
    "Dead": lambda value, sigma, last: None,
}
DEADLINE, WELL_HEARD = 300.0, 0.6
"""A fault goes into a sensor that is heard over that share as often as the best, in the seconds until the deadline."""


def run(quick):
    if not RECORDINGS.is_dir():
        print("\nSkipped the stress trials: the recordings are not in ../shared/recordings.")
        return
    folders = [each for each in sorted(RECORDINGS.glob("lias*" if quick else "*/")) if _is_timed(each)]
    results = {}
    for seed in SEEDS[: 1 if quick else None]:
        rng = np.random.default_rng(seed)
        forms = [(folder, *form, seed) for folder in folders for form in _forms(folder, rng)]
        with ProcessPoolExecutor() as pool:
            results[seed] = list(pool.map(_trial, *zip(*forms, strict=True)))
    groups = {f"Seed {seed}": trials for seed, trials in results.items()}
    every = [trial for trials in results.values() for trial in trials]

    counts = ("Sound sensors named", "ap1 missed", "Learning harms", "Too bold", "Too cautious")
    heading("Untouched", "", "Trials", *counts, "RMSE (m)")
    for label, trials in groups.items():
        rmse = statistics.geometric_mean(each["rmse"] for each in trials)
        row(label, len(trials), *(int(sum(each[count] for each in trials)) for count in counts), rmse)

    groups |= {folder.name: [each for each in every if each["name"] == folder.name] for folder in folders}
    heading(f"A fault from half time: named within {DEADLINE:g} s, and no other", "", "Trials", *FAULTS, "All")
    for label, trials in groups.items():
        named = [sum(each[fault] for each in trials) for fault in FAULTS]
        row(label, len(trials), *named, f"{sum(named) / len(FAULTS) / len(trials):.0%}")


def _is_timed(folder):
    return load(folder / "site.toml").engine.site.radio != "ble"


def _read(path):
    with path.open(newline="") as file:
        return [each | {"time": float(each["time"])} for each in csv.DictReader(file)]


def _forms(folder, rng):
    """The rows of ranges and of truth, for each form."""
    ranges, truth = _read(folder / "ranges.csv"), _read(folder / "truth.csv")
    end, sensors = max(each["time"] for each in ranges), sorted({each["sensor"] for each in ranges})

    def mirrored(*tables):
        return [[each | {"time": end - each["time"]} for each in table[::-1]] for table in tables]

    start, is_kept = end * rng.uniform(*LATE_SHARES), rng.random(len(ranges)) > LOSS
    turns, thinned = Counter(), []
    for each in ranges:
        thinned += [each] * (turns[each["target"], each["sensor"]] % 3 == 0)
        turns[each["target"], each["sensor"]] += 1
    forms = [(ranges, truth), mirrored(ranges, truth), ([each for each in ranges if each["time"] >= start], truth)]
    forms += [(thinned, truth), mirrored([each for each, kept in zip(ranges, is_kept, strict=True) if kept], truth)]
    for count in range(1, min(len(sensors) - LEAST_SENSORS, 2) + 1):
        gone = rng.choice(sensors, count, replace=False).tolist()
        forms.append(([each for each in ranges if each["sensor"] not in gone], truth))
    return forms


def _write(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(each | {"time": round(each["time"], 4)} for each in rows)


def _trial(folder, ranges, truth, seed):
    settings, heard = load(folder / "site.toml").engine, {each["sensor"] for each in ranges}
    sensors = {name: position for name, position in settings.site.sensors.items() if name in heard}
    settings = replace(settings, site=replace(settings.site, sensors=sensors))
    unlearning = replace(settings, calibration=replace(settings.calibration, learn=False))
    score = runpy.run_path(str(RECORDINGS.parent / "score.py"))["score"]
    with tempfile.TemporaryDirectory() as scratch:
        _write(Path(scratch, "ranges.csv"), ranges)
        _write(Path(scratch, "truth.csv"), truth)
        reports = list(read_reports(Path(scratch, "ranges.csv")))
        runs = [scenes.run(each, reports) for each in (settings, unlearning)]
        learned, unlearned = (score(scratch, msgspec.to_builtins(each.of(Fix))) for each in runs)
    broken, named = {BROKEN[1]} & heard if folder.name == BROKEN[0] else set(), _named(folder, runs[0].fired)
    rng = np.random.default_rng([seed, len(ranges)])
    return {
        "name": folder.name,
        "rmse": learned["rmse"],
        "Sound sensors named": len(named - broken),
        "ap1 missed": len(broken - named),
        "Learning harms": learned["rmse"] > HARM_RATIO * unlearned["rmse"],
        "Too bold": learned["in_accuracy"] < BOLD,
        "Too cautious": learned["in_accuracy"] > CAUTIOUS,
    } | {fault: _is_named(folder, settings, reports, FAULTS[fault], broken, rng) for fault in FAULTS}


def _named(folder, alerts):
    """ghent's sensors really do stop, as their samples run out."""
    return {each.sensor for each in alerts if each.kind != "silent" or not folder.name.startswith("ghent")}


def _is_named(folder, settings, reports, fault, broken, rng):
    onset = (reports[0].time + reports[-1].time) / 2
    reports = list(takewhile(lambda each: each.time <= onset + DEADLINE, reports))
    heard = Counter(name for each in reports if each.time >= onset for name in each.sensors if name not in broken)
    sensor = rng.choice(sorted(name for name in heard if heard[name] > WELL_HEARD * max(heard.values())))
    before = (pair for each in reports if each.time < onset for pair in zip(each.sensors, each.ranges, strict=True))
    last = next((value for name, value in reversed(list(before)) if name == sensor and value > 0), 1.0)

    def spoil(report, name, value):
        return fault(value, settings.solver.sigma, last) if name == sensor and report.time >= onset else value

    alerts = scenes.run(settings, scenes.spoiled(reports, spoil), keep=lambda event: type(event) is Alert).fired
    is_found = any(each.sensor == sensor and each.time >= onset for each in alerts)
    return is_found and _named(folder, alerts) <= {sensor, *broken}
