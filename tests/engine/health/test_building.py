"""The site's NLOS statistics."""

import numpy as np
import pytest

from rangefix.engine.health.building import Ring


def test_a_buildings_errors_are_a_density():
    errors = np.linspace(-50, 500, 55_001)
    assert sum(Ring(0.3, 2.0, 0.0, 1.0).density(error, 0.5) for error in errors) * 0.01 == pytest.approx(1, abs=0.01)
