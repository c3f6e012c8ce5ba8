"""How sound sensors err in a building."""

import numpy as np
import pytest

from rangefix.engine.health.building import Building, Counts, Errors


def test_a_buildings_errors_are_a_density():
    errors = np.linspace(-50, 500, 55_001)
    densities = Errors(0.3, 2.0, 0.05, 1.0, 0.1, 20.0).density(errors, np.full(len(errors), 0.25))
    assert densities.sum() * 0.01 == pytest.approx(1, abs=0.01)


def test_a_building_is_open_only_once_several_places_show_no_wall():
    def long_share(clear, blocked):
        building = Building()
        building.update("other", Counts.of(np.array([0.0] * clear + [8.0] * blocked)))
        building.update("suspect", Counts.of(np.full(50, 8.0)))
        return building.errors("suspect").long

    assert long_share(0, 0) > 0.2 > 0.02 > long_share(2, 0) > 0.001 > long_share(8, 0)
    assert long_share(80, 20) == pytest.approx(0.2, abs=0.02)
