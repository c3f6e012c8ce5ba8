"""What the paper's methods are measured against."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from rangefix.study.paper.rivals import cramer_rao, rin_fit, scipy_fit
from rangefix.study.paper.scenarios import Trials, distances

ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
RING = 1000 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def test_both_fits_withstand_one_wrong_range():
    sensors, truth = RING + 2000, np.array([2200.0, 1900.0])
    ranges = np.linalg.norm(sensors - truth, axis=1) + np.random.default_rng(0).normal(0, 5, len(RING))
    ranges[0] += 500  # Plain least squares would be about 60 m off.
    assert math.dist(scipy_fit(sensors, ranges, 5.0), truth) < 10
    assert math.dist(rin_fit(sensors, ranges, truth + 15), truth) < 15


def test_at_the_centre_of_a_ring_the_bound_has_its_closed_form():
    rng, count, sigma = np.random.default_rng(0), 4000, 10.0
    sensors, truth = np.tile(RING, (count, 1, 1)), np.zeros((count, 2))
    ranges = distances(sensors, truth) + rng.normal(0, sigma, (count, len(RING)))
    trials = Trials(sensors, ranges, truth, np.zeros(ranges.shape, bool), sigma, norm(0, sigma).pdf)
    assert cramer_rao(trials, rng).std() == pytest.approx(sigma * math.sqrt(2 / len(RING)), rel=0.03)
