"""Fixes in 3D among anchors that span little height, against scipy's."""

import csv
import math
from types import SimpleNamespace

import numpy as np
from msgspec.structs import replace

from benchmarks.peers.windows import scipy_fixes
from benchmarks.table import heading, row
from rangefix.config import load
from rangefix.engine.settings import Site
from rangefix.study.simulator import Radio, simulate, stand, wander
from rangefix.wire.recording import read_reports
from tests.conftest import RECORDINGS
from tests.support import scenes

PLAN = [(0, 0), (6, 0), (12, 0), (12, 4), (12, 9), (6, 9), (0, 9), (0, 4)]
DRONES = {"under anchors at 2.2 to 3 m": ((2.2, 3.0), 2.0), "among anchors at 0.3 to 2.4 m": ((0.3, 2.4), 3.5)}
"""The anchors' heights, and the highest that it flies."""


def run(quick):
    heading("3D: RMSE in metres", "Case", "Horizontal", "scipy", "Ratio", "Vertical", "scipy", "Ratio")
    folder = RECORDINGS / "ghent-iiot19-even"
    if folder.is_dir():
        settings = load(folder / "site.toml").engine
        with (folder / "truth.csv").open(newline="") as file:
            lines = list(csv.DictReader(file))
        paths = {
            each["target"]: stand((float(each["x"]), float(each["y"]), settings.site.target_height)) for each in lines
        }
        solid = replace(settings, site=replace(settings.site, dimensions=3))
        _compare(folder.name, [(solid, list(read_reports(folder / "ranges.csv")), paths)], (1.0, 5.0))
    folder = RECORDINGS / "isas-walk2"
    if folder.is_dir():
        truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, usecols=(0, 2, 3, 4))
        path = SimpleNamespace(at=lambda time: [np.interp(time, truth[:, 0], axis) for axis in truth.T[1:]])
        trial = load(folder / "site.toml").engine, list(read_reports(folder / "ranges.csv")), {"tag": path}
        _compare(folder.name, [trial], (0.1, 0.25, 0.5))
    for name, (heights, top) in DRONES.items():
        _compare(
            f"A drone {name}", [_drone(seed, heights, top) for seed in range(21, 22 if quick else 26)], (0.05, 0.25)
        )


def _drone(seed, heights, top):
    rng = np.random.default_rng(seed)
    sensors = {f"a{number}": (x, y, rng.uniform(*heights)) for number, (x, y) in enumerate(PLAN)}
    paths = {"drone": wander(rng, (1, 1, 0.3), (11, 8, top), 90, 1.5, 2)}
    radio = Radio(sigma=0.07, offsets={name: rng.normal(0.05, 0.04) for name in sensors}, blocked=0.05)
    return scenes.settings_for(sensors, site=Site(sensors, 3)), list(simulate(sensors, paths, radio, 90, seed)), paths


def _compare(name, trials, windows):
    def errors(fixes_of):
        rows = []
        for settings, reports, paths in trials:
            last = {(target, math.floor(time)): (time, place) for target, time, place in fixes_of(settings, reports)}
            rows += [np.array(place) - paths[target].at(time) for (target, _), (time, place) in last.items()]
        return scenes.rms(np.hypot(*np.array(rows).T[:2])), scenes.rms(np.array(rows)[:, 2])

    def peer(window):
        return lambda settings, reports: (
            (fix["target"], fix["time"], (fix["x"], fix["y"], fix["z"]))
            for fix in scipy_fixes(settings.site, reports, settings.solver.sigma, window)
        )

    ours = errors(lambda *given: ((f.target, f.time, (f.x, f.y, f.z)) for f in scenes.run(*given).fixes))
    theirs = np.min([errors(peer(window)) for window in windows], axis=0).tolist()
    row(name, *(figure for own, other in zip(ours, theirs, strict=True) for figure in (own, other, own / other)))
