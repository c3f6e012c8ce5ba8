"""The noise that is new in each sample."""

import math

import pytest

from rangefix.study.simulator import Radio
from tests.support.scenes import reports_for, run, settings_for, walkers
from tests.support.sites import HALL

pytestmark = pytest.mark.simulation


@pytest.mark.parametrize(
    ("radio", "sigma", "near", "far"),
    [
        (Radio(10, 0.03), 1.0, 0.03, 0.03),
        (Radio(10, 0.5), None, 0.5, 0.5),
        (Radio(10, 0.0, 0.05), None, 0.2, 0.8),
        (Radio(10, 0.1, blocked=0.2), 0.1, 0.1, 0.1),
    ],
)
def test_it_is_learned_at_4_and_16_metres_whatever_the_first_guess(radio, sigma, near, far):
    result = run(settings_for(HALL, sigma), reports_for(HALL, walkers(HALL, 2, 60, seed=1), radio, 60))
    noise = result.engine.export().radios[""].noise
    learned = [math.sqrt(noise.jitter + noise.jitter_slope * distance**2) for distance in (4, 16)]
    assert learned == pytest.approx([near, far], rel=0.2)
