"""The rows of fixes."""

import numpy as np
import pytest

from rangefix.engine.store.fixes import radius_95


@pytest.mark.parametrize("ratio", [0.01, 0.3, 1.0])
def test_the_radius_holds_95_percent(ratio):
    points = np.random.default_rng(1).normal(0, (1.0, ratio), (200_000, 2))
    radius = radius_95((1.0, ratio**2, 0.0, 0.0, 0.0, 0.0))
    assert np.mean(np.hypot(*points.T) <= radius) == pytest.approx(0.95, abs=0.004)
