"""Tracking on simulated sites: the error against scipy's, the honesty of `accuracy`, and drift."""

import math

import numpy as np

from benchmarks.peers.windows import scipy_fixes
from benchmarks.table import heading, row
from rangefix.engine.events import Fix
from rangefix.study.simulator import Radio, stand
from tests.support import scenes
from tests.support.sites import HALL, TARGETS

SEEDS = (101, 102, 103)
MISCALIBRATED = {"scale": 1.03, "offsets": {"a1": 0.15, "a3": -0.1, "a4": 0.2}}
CASES = {  # sensors, radio, configured σ, seconds, speed, pause, the peer's windows
    "UWB, walking": (HALL, Radio(), 0.1, 120, 1.0, 3, (0.05, 0.15, 0.35)),
    "UWB, 4 m/s": (HALL, Radio(), 0.1, 120, 4.0, 1, (0.05, 0.15)),
    "UWB, standing": (HALL, Radio(), 0.1, 120, 1.0, 1e9, (0.05, 2.0)),
    "UWB, 10% blocked, single ranges": (HALL, Radio(blocked=0.1, staggered=True), 0.1, 120, 1.2, 3, (0.1, 0.3)),
    "UWB, scale and offsets wrong": (HALL, Radio(**MISCALIBRATED), 0.1, 120, 1.0, 3, (0.05, 0.35)),
    "Wi-Fi, 2 Hz, σ 1 m, not given": (HALL, Radio(rate=2, sigma=1.0), None, 400, 1.0, 5, (0.4, 1.1, 2.1)),
    "BLE house, resting": (scenes.HOUSE, Radio(0.2, 0, 0.3, staggered=True), None, 1200, 1.0, 60, (5, 10, 20, 40)),
    "BLE house, about": (scenes.HOUSE, Radio(0.2, 0, 0.3, staggered=True), None, 1200, 0.7, 30, (5, 10, 20)),
    "BLE house, busy": (scenes.HOUSE, Radio(0.2, 0, 0.3, staggered=True), None, 1200, 0.5, 10, (5, 10)),
}  # fmt: skip


def run(quick):
    heading(
        "Simulated sites, four targets",
        "Case",
        "Median (m)",
        "scipy, one round",
        "scipy, best window",
        "Ratio",
        "RMSE (m)",
        "In accuracy",
    )
    for name, case in CASES.items():
        results = [_compare(seed, quick, *case) for seed in SEEDS[: 1 if quick else None]]
        errors, accuracies = np.concatenate([ours for ours, _ in results], axis=1)
        theirs = [np.median(np.concatenate(window)) for window in zip(*(peer for _, peer in results), strict=True)]
        median, honest = np.median(errors), np.mean(errors <= accuracies)
        row(name, median, theirs[0], min(theirs), median / min(theirs), scenes.rms(errors), honest)
    _drift(0.02 if quick else 7)


def _compare(seed, quick, sensors, radio, sigma, seconds, speed, pause, windows):
    seconds /= 6 if quick else 1
    paths = scenes.walkers(sensors, 4, seconds, seed, speed, pause) if pause < seconds else _standing(sensors, seed)
    settings, reports = (
        scenes.settings_for(sensors, sigma),
        list(scenes.reports_for(sensors, paths, radio, seconds, seed)),
    )
    noise = radio.sigma + 4 * radio.relative  # At the usual distance.
    peer = [
        [
            math.dist((fix["x"], fix["y"]), paths[fix["target"]].at(fix["time"])[:2])
            for fix in scipy_fixes(settings.site, reports, noise, window)
        ]
        for window in windows
    ]
    return scenes.run(settings, reports).errors(paths), peer


def _standing(sensors, seed):
    return {name: stand(tuple(path.at(0.0))) for name, path in scenes.walkers(sensors, 4, 1, seed).items()}


def _drift(days):
    paths, seconds = {name: stand(place) for name, place in TARGETS.items()}, days * 86400
    reports = scenes.reports_for(HALL, paths, Radio(rate=0.2, **MISCALIBRATED), seconds)
    result = scenes.run(scenes.settings_for(HALL), reports, keep=lambda event: type(event) is Fix)
    fixes = result.of(Fix, target="cart")
    part = len(fixes) // 14
    first, last = (
        np.mean([(fix.x, fix.y) for fix in each], axis=0) for each in (fixes[part : 2 * part], fixes[-part:])
    )
    truth = TARGETS["cart"][:2]
    heading("One of three standing targets, in metres", "Days", "Moves", "First error", "Last error", "In accuracy")
    errors, radii = result.errors({"cart": paths["cart"]})
    row(days, math.dist(first, last), math.dist(first, truth), math.dist(last, truth), np.mean(errors <= radii))
