"""Samples that are blocked at random."""

import math

import numpy as np
import pytest

from rangefix.engine.reports import Report
from rangefix.study.paper.scenarios import STATIONS
from rangefix.study.simulator import stand
from tests.support.scenes import run, settings_for

pytestmark = pytest.mark.simulation


@pytest.mark.parametrize("stack", [1, 20])
def test_half_of_all_cellular_samples_may_be_blocked(stack):
    stations = {f"c{number}": (x, y, 1.0) for number, (x, y) in enumerate(STATIONS.tolist())}
    rng, names, paths = np.random.default_rng(3), [*stations] * stack, {"phone": stand((2400, 2600, 1))}
    distances = np.array([math.dist(stations[name], (2400, 2600, 1)) for name in names])

    def report(step):
        errors = np.where(rng.random(len(names)) < 0.5, rng.normal(380, 120, len(names)), rng.normal(0, 55, len(names)))
        return Report("phone", names, (distances + errors).tolist(), step * stack / 10)

    result = run(settings_for(stations, 55.0), map(report, range(400 // stack)))
    assert np.median(result.errors(paths)[0]) < 45  # Least squares is off by over 200.
    assert not result.fired
