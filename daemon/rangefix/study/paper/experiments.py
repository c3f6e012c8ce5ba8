"""Each experiment of the paper, as a table of rows."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rangefix.solve.api import locate_many
from rangefix.solve.paper import Effort
from rangefix.study.paper.published import EFFORTS, UNIT, solve_published
from rangefix.study.paper.rivals import cramer_rao, rin_fit, scipy_fit
from rangefix.study.paper.scenarios import Floats, Trials, scenario_one, scenario_two

Row = dict[str, float | str]
METHODS = (*EFFORTS, "RIN", "scipy", "auto", "CRLB")
ASTRAY_SIGMAS = 5.0
QUICK_TRIALS = 12
BOUND_DRAWS = 20
"""Errors drawn from the bound for each trial, so that its curve is smooth."""
STEPS = (2, 3, 5, 8, 12, 20, 30, 50, 100, 200, 500, 1000, 2000, 5000)


@dataclass(frozen=True)
class Experiment:
    """One setting is swept; `draw(rng, trials, value)` makes the trials for a value of it."""

    name: str
    title: str
    setting: str
    values: Sequence[float]
    trials: int
    draw: Callable[[np.random.Generator, int, float], Trials]


TENTHS = tuple(tenth / 10 for tenth in range(11))
EXPERIMENTS = (
    Experiment("outliers", "Scenario I, 10 sensors", "β", TENTHS[:8], 200, scenario_one),
    Experiment(
        "sensors", "Scenario I, β = 0.4", "sensors", (10, 20, 30, 40, 50, 60), 1000,
        lambda rng, trials, count: scenario_one(rng, trials, 0.4, int(count)),
    ),
    Experiment(
        "noise", "Scenario I, 10 sensors, β = 0", "σ (m)", (5, 15, 35, 55, 75, 100), 200,
        lambda rng, trials, sigma: scenario_one(rng, trials, 0.0, sigma=float(sigma)),
    ),
    Experiment("cellular", "Scenario II, 8 stations with 20 samples each", "β", TENTHS, 100, scenario_two),
)  # fmt: skip


def warm_up() -> None:
    """So that no timing includes compiling."""
    trials = scenario_one(np.random.default_rng(0), 1, 0.0)
    for method in METHODS:
        _errors(method, trials, np.random.default_rng(0))


def sweep(experiment: Experiment, seed: int, quick: bool) -> Iterator[Row]:
    """A row for each value and method. All methods meet the same trials."""
    for index, value in enumerate(experiment.values):
        rng = np.random.default_rng([seed, EXPERIMENTS.index(experiment), index])
        count = QUICK_TRIALS if quick else experiment.trials
        trials = experiment.draw(rng, count, value)
        for method in METHODS:
            began = time.process_time()
            offsets = _errors(method, trials, rng)
            seconds = (time.process_time() - began) / count
            errors = np.sqrt(np.mean(offsets**2, axis=1))
            yield {
                experiment.setting: value,
                "method": method,
                "trials": count,
                "error (m)": float(errors.mean()),
                "median (m)": float(np.median(errors)),
                "astray": float(np.mean(errors > ASTRAY_SIGMAS * trials.sigma)),
                "bias (m)": float(np.linalg.norm(offsets.mean(axis=0))) if method != "CRLB" else "",
                "time (ms)": 1e3 * seconds if method != "CRLB" else "",
            }


def convergence(seed: int, quick: bool) -> Iterator[Row]:
    """The median over trials of ‖y(k) − y(k−1)‖/‖y(k)‖, where y = (x, ‖x‖²) in kilometres."""
    trials = scenario_one(np.random.default_rng([seed, len(EXPERIMENTS)]), 3 if quick else 51, 0.4)
    singles = [
        replace(trials, sensors=trials.sensors[[t]], ranges=trials.ranges[[t]], truth=trials.truth[[t]])
        for t in range(len(trials.truth))
    ]
    handovers = solve_published(trials, EFFORTS["SR-IRLS"])[1].astype(int).tolist()
    for method, irls_limits in (
        ("SR-IRLS", [max(STEPS)] * len(singles)),
        ("SR-GD", [0] * len(singles)),
        ("SR-Hybrid", handovers),
    ):
        for steps in STEPS:
            began = time.process_time()
            ends = [_iterate(one, steps, limit) for one, limit in zip(singles, irls_limits, strict=True)]
            seconds = (time.process_time() - began) / len(singles)
            befores = [_iterate(one, steps - 1, limit) for one, limit in zip(singles, irls_limits, strict=True)]
            changes = np.linalg.norm(np.subtract(ends, befores), axis=1) / np.linalg.norm(ends, axis=1)
            yield {
                "step": steps,
                "method": method,
                "change": float(np.median(changes)),
                "time (ms)": 1e3 * seconds,
            }


def _iterate(trial: Trials, steps: int, irls_limit: int) -> Floats:
    irls = min(steps, irls_limit)
    x = solve_published(trial, Effort(irls, steps - irls, -np.inf))[0][0] / UNIT
    return np.append(x, x @ x)


def _errors(method: str, trials: Trials, rng: np.random.Generator) -> Floats:
    """x̂ − x, by trial."""
    windows = list(zip(trials.sensors, trials.ranges, strict=True))
    if method == "CRLB":
        return np.concatenate([cramer_rao(trials, rng) for _ in range(BOUND_DRAWS)])
    if method == "auto":
        positions = locate_many(trials.sensors, trials.ranges, trials.sigma).position
    elif method == "scipy":
        positions = np.array([scipy_fit(*window, trials.sigma) for window in windows])
    elif method == "RIN":
        starts = solve_published(trials, EFFORTS["SR-LS"])[0]
        positions = np.array([rin_fit(*window, start) for window, start in zip(windows, starts, strict=True)])
    else:
        positions = solve_published(trials, EFFORTS[method])[0]
    return positions - trials.truth
