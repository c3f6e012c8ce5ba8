"""Which starts are tried."""

import numpy as np
import pytest

import rangefix


@pytest.mark.simulation
def test_a_papers_method_never_reports_a_mirror_image_that_does_not_fit():
    rng, sensors = np.random.default_rng(2), np.array([(0, 0), (7, 0), (14, 0), (14, 9), (7, 9), (0, 9), (0, 4)] * 10)
    truth = rng.uniform((1, 1), (13, 8), (300, 2))
    ranges = np.linalg.norm(sensors - truth[:, None], axis=2) + rng.normal(0, 0.5, (300, 70))
    found = rangefix.locate_many(sensors, ranges, 0.5, "sr-hybrid", truth).position
    assert np.linalg.norm(found - truth, axis=1).max() < 0.45


@pytest.mark.parametrize("method", ["sr-hybrid", "sr-irls", "sr-gd"])
def test_a_warm_start_takes_far_fewer_steps_than_a_cold_one(method):
    rng = np.random.default_rng(3)
    sensors, truth = rng.uniform(0, 30, (12, 2)), rng.uniform(5, 25, (10, 2))
    ranges = np.linalg.norm(sensors - truth[:, None], axis=2) + rng.normal(0, 0.1, (10, 12))
    ranges[:, :2] += 8.0
    cold = rangefix.locate_many(sensors, ranges, 0.1, method)
    warm = rangefix.locate_many(sensors, ranges, 0.1, method, cold.position)
    assert np.linalg.norm(warm.position - truth, axis=1).max() < 0.3
    assert warm.iterations.sum() < 0.7 * cold.iterations.sum()
