"""The paper's two scenarios."""

import numpy as np
import pytest

from rangefix.study.paper.scenarios import BLOCKED_MEAN, SIGMA, distances, scenario_one, scenario_two


def test_scenario_one_has_the_same_number_of_outliers_in_each_trial_and_gaussian_noise_elsewhere():
    trials = scenario_one(np.random.default_rng(0), 500, beta=0.4)
    errors = trials.ranges - distances(trials.sensors, trials.truth)
    assert set(trials.outliers.sum(axis=1)) == {4}
    assert errors[~trials.outliers].std() == pytest.approx(SIGMA, rel=0.05)
    assert errors[trials.outliers].std() > 20 * SIGMA


def test_scenario_two_blocks_a_share_of_its_samples_and_those_read_long():
    trials = scenario_two(np.random.default_rng(0), 100, beta=0.3)
    errors = trials.ranges - distances(trials.sensors, trials.truth)
    assert trials.outliers.mean() == pytest.approx(0.3, abs=0.02)
    assert (errors[trials.outliers].mean(), errors[~trials.outliers].mean()) == pytest.approx((BLOCKED_MEAN, 0), abs=5)
    assert trials.density(np.arange(-1000.0, 2000.0)).sum() == pytest.approx(1.0)
