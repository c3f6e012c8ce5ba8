"""The paper's methods as it gives them."""

import numpy as np
import pytest

from rangefix.study.paper.published import EFFORTS, solve_published
from rangefix.study.paper.scenarios import SIGMA, scenario_one


@pytest.mark.parametrize(
    ("beta", "method", "accurate"), [(0, "SR-LS", True), (0.2, "SR-LS", False), (0.2, "SR-IRLS", True)]
)
def test_outliers_defeat_least_squares_but_not_reweighting(beta, method, accurate):
    trials = scenario_one(np.random.default_rng(0), 50, beta, sensors=30)
    positions, _ = solve_published(trials, EFFORTS[method])
    assert (np.median(trials.errors(positions)) < SIGMA) == accurate
