"""`locate_many`: its error in the paper's scenarios, and its speed against scipy."""

import time

import numpy as np

import rangefix
from benchmarks.table import heading, row
from rangefix.study.paper.rivals import scipy_fit
from rangefix.study.paper.scenarios import SIGMA, scenario_one, scenario_two

SEED = 2026
PEER_TRIALS = 500


def run(quick):
    rng, count = np.random.default_rng(SEED), 100 if quick else 4000
    rangefix.locate([(0, 0), (1, 0), (0, 1)], [1, 1, 1])
    heading(f"Mean error of auto (m), {count:,} trials", "Case", "Given σ", "Off by 5σ", "Without σ")
    cases = {f"I, 10 sensors, β = {beta}": scenario_one(rng, count, beta) for beta in (0, 0.2, 0.4, 0.6)}
    cases["I, 60 sensors, β = 0.4"] = scenario_one(rng, count, 0.4, 60)
    cases |= {f"II, β = {beta}": scenario_two(rng, count, beta) for beta in (0, 0.1, 0.3, 0.5, 0.7, 0.9)}
    for name, trials in cases.items():
        given, without = (
            trials.errors(rangefix.locate_many(trials.sensors, trials.ranges, s).position) for s in (SIGMA, None)
        )
        row(name, given.mean(), f"{np.mean(given > 5 * SIGMA):.1%}", without.mean())

    heading("locate_many, µs of CPU a window", "Work", "rangefix", "scipy", "Ratio")
    _race("Scenario I, cold", scenario_one(rng, 5 * count, 0.4), None)
    for beta, label in ((0, "8 sensors, warm"), (1 / 8, "8 sensors, warm, one an outlier")):
        trials = scenario_one(rng, 5 * count, beta, 8)
        _race(label, trials, trials.truth + rng.normal(0, SIGMA, trials.truth.shape))


def _race(label, trials, starts):
    began = time.process_time()
    rangefix.locate_many(trials.sensors, trials.ranges, SIGMA, start=starts)
    ours = (time.process_time() - began) / len(trials.truth)
    began = time.process_time()
    for index in range(PEER_TRIALS):
        scipy_fit(trials.sensors[index], trials.ranges[index], SIGMA, None if starts is None else starts[index])
    theirs = (time.process_time() - began) / PEER_TRIALS
    row(label, 1e6 * ours, 1e6 * theirs, f"{theirs / ours:.0f}×")
