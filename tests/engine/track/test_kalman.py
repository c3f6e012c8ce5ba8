"""The motion filter."""

import math

import numpy as np
import pytest

from rangefix.engine.events import Presence
from rangefix.study.simulator import Radio, follow, stand
from tests.support.scenes import HOUSE, place, reports_for, rms, run, settings_for, walkers
from tests.support.sites import HALL

pytestmark = pytest.mark.simulation


@pytest.mark.parametrize("sigma", [0.1, None])
@pytest.mark.parametrize("staggered", [False, True])
def test_walkers_are_followed_closely_with_an_honest_accuracy(sigma, staggered):
    paths = walkers(HALL, 4, 90, seed=1)
    result = run(settings_for(HALL, sigma), reports_for(HALL, paths, Radio(blocked=0.1, staggered=staggered), 90))
    errors, accuracies = result.errors(paths, after=2)
    assert rms(errors) < 0.065  # One round alone gives 0.09, with no blocked paths.
    assert 0.93 < np.mean(errors <= accuracies) < (0.98 if sigma and staggered else 0.995)  # A round may take time.
    assert not result.fired


def test_a_fix_is_for_its_own_instant_with_a_velocity_and_uses_nothing_later():
    paths = {"car": follow([(1, 2, 1), (19, 10, 1)], speed=4.0)}
    reports = list(reports_for(HALL, paths, Radio(), 4))
    fixes = run(settings_for(HALL), reports).fixes
    assert place(fixes[-1]) == pytest.approx(paths["car"].at(reports[-1].time), abs=0.2)
    assert math.hypot(fixes[-1].vx, fixes[-1].vy) == pytest.approx(4, abs=0.4)
    assert run(settings_for(HALL), reports[:25]).fixes == fixes[:25]


def test_a_standing_target_is_steady():
    fixes = run(settings_for(HALL), reports_for(HALL, {"crate": stand((4, 5, 1))}, Radio(), 40)).fixes[100:]
    assert np.std([place(fix) for fix in fixes], axis=0).max() < 0.015
    assert rms([fix.vx for fix in fixes]) < 0.02


def test_slow_ble_ranges_give_honest_fixes_with_no_settings():
    paths = walkers(HOUSE, 3, 900, seed=2, pause=60)
    result = run(settings_for(HOUSE, None), reports_for(HOUSE, paths, Radio(0.2, 0, 0.3, staggered=True), 900))
    errors, accuracies = result.errors(paths)
    assert np.median(errors) < 0.55
    assert 0.9 < np.mean(errors <= accuracies) < 0.99
    assert not result.fired
    assert not result.of(Presence, state="lost")


def test_map_coordinates_in_the_millions_lose_nothing():
    far = {name: (x + 4e6, y + 6e6, z) for name, (x, y, z) in HALL.items()}
    reports = list(reports_for(HALL, walkers(HALL, 1, 20, 3), Radio(), 20))
    near, moved = (run(settings_for(sensors), reports).fixes[-1] for sensors in (HALL, far))
    assert (moved.x - 4e6, moved.y - 6e6) == pytest.approx((near.x, near.y), abs=0.02)
