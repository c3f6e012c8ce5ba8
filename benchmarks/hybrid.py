"""What the window's K samples and the warm start each buy."""

import numpy as np

from benchmarks.table import heading, row
from rangefix.engine.core import Engine
from rangefix.engine.replay import drive
from rangefix.engine.settings import SolverSettings, WindowSettings
from rangefix.study.paper.scenarios import SIGMA
from rangefix.study.simulator import Fault, Radio, stand
from tests.support import scenes
from tests.support.sites import HALL

LINE = {f"a{number}": (x, 0.0, 2.5) for number, x in enumerate((0, 4, 9, 15))} | {"b": (7, 9, 2.5)}
SETTINGS = (
    ("sr-hybrid", 1, True),
    ("sr-hybrid", 20, True),
    ("sr-hybrid", 20, False),
    ("auto", 1, True),
    ("auto", 20, True),
)
SETTLING = 0.3
"""This share of each run is left out."""


def _hall(paths, seed):
    return HALL, paths, list(scenes.reports_for(HALL, paths, Radio(), 20, seed)), 0.1


def _line(seed):
    paths = {"cart": stand((6, 5 * (-1) ** seed, 1))}
    return LINE, paths, list(scenes.reports_for(LINE, paths, Radio(), 20, seed, [Fault("b", "silent", start=2)])), 0.1


CASES = {
    "UWB, standing": lambda seed: _hall({"crate": stand((4, 5, 1))}, seed),
    "UWB, walking": lambda seed: _hall(scenes.walkers(HALL, 1, 20, seed, 1.3, 1.0), seed),
    "UWB, only a line of sensors left": _line,
    **{
        f"Scenario II, β = {b}": lambda seed, b=b: (*scenes.cellular_stream(b, 100, seed), SIGMA) for b in (0, 0.3, 0.5)
    },
}


def run(quick):
    labels = (f"{method}, K = {k}{'' if warm else ', cold'}" for method, k, warm in SETTINGS)
    heading("RMSE in metres, and in brackets the solver's steps for a fix", "Case", *labels)
    for name, case in CASES.items():
        trials = [case(seed) for seed in range(2 if quick else 10)]
        row(name, *(_measure(trials, *setting) for setting in SETTINGS))


def _measure(trials, method, samples, warm):
    errors, steps, fixes = [], 0, 0
    for sensors, paths, reports, sigma in trials:
        solver, window = SolverSettings(method, sigma), WindowSettings(samples=samples)
        engine = Engine(scenes.settings_for(sensors, solver=solver, window=window))
        engine._tables.site.warm = warm
        result = scenes.Run(engine, list(drive(engine, reports)))
        errors.append(result.errors(paths, SETTLING * reports[-1].time)[0])
        steps, fixes = steps + engine._tables.site.steps, fixes + len(result.fixes)
    return f"{scenes.rms(np.concatenate(errors)):.3g}" + (f" ({steps / fixes:.0f})" if steps else "")
