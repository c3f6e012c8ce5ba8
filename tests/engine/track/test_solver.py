"""The paper's hybrid as the daemon's method: K samples a sensor, solved from the previous fix."""

import math

import numpy as np
import pytest

from rangefix.engine.core import Engine
from rangefix.engine.events import Fix
from rangefix.engine.replay import drive
from rangefix.engine.settings import SolverSettings, WindowSettings
from rangefix.study.paper.scenarios import SIGMA
from rangefix.study.simulator import Fault, Radio, follow, stand
from tests.support.scenes import cellular_stream, reports_for, rms, run, settings_for, walkers
from tests.support.sites import HALL

HYBRID = SolverSettings("sr-hybrid", 0.1)


@pytest.mark.simulation
def test_it_follows_walkers_with_an_honest_radius():
    paths = walkers(HALL, 2, 40, seed=1, speed=1.3)
    result = run(settings_for(HALL, solver=HYBRID), reports_for(HALL, paths, Radio(), 40))
    errors, accuracies = result.errors(paths, after=2)
    assert rms(errors) < 0.07
    assert 0.93 < np.mean(errors <= accuracies) < 0.999
    assert result.is_calm


def test_its_velocity_is_right_after_a_reload_from_auto():
    paths = {"cart": follow([(2, 2, 1), (8, 2, 1), (8, 10, 1)], speed=1.0)}
    reports, engine = list(reports_for(HALL, paths, Radio(), 12)), Engine(settings_for(HALL))
    list(drive(engine, reports[:40]))
    engine.reconfigure(settings_for(HALL, solver=HYBRID), 4.0)
    last = [each for each in drive(engine, reports[40:]) if type(each) is Fix][-1]
    assert (last.vx, last.vy) == pytest.approx((0, 1), abs=0.2)


@pytest.mark.simulation
def test_more_samples_steady_a_standing_target():
    paths = {"crate": stand((4, 5, 1))}
    settings = (settings_for(HALL, solver=HYBRID, window=WindowSettings(samples=k)) for k in (1, 20))
    one, twenty = (rms(run(each, reports_for(HALL, paths, Radio(), 20)).errors(paths, 3)[0]) for each in settings)
    assert twenty < 0.45 * one


@pytest.mark.simulation
def test_under_auto_more_samples_see_through_blocked_paths():
    def errors(samples, seed):
        sensors, paths, reports = cellular_stream(0.7, 100, seed)
        return run(settings_for(sensors, SIGMA, window=WindowSettings(samples=samples)), reports).errors(paths, 30)[0]

    one, twenty = (rms(np.concatenate([errors(k, seed) for seed in (1, 2, 3)])) for k in (1, 20))
    assert twenty < 0.8 * one


@pytest.mark.simulation
def test_the_warm_start_keeps_the_side_of_a_line_of_sensors():
    """Once b is gone, the window alone fits the target and its mirror image alike."""
    sensors = {f"a{number}": (x, 0.0, 2.5) for number, x in enumerate((0, 4, 9, 15))} | {"b": (7, 9, 2.5)}
    for y in (-5, 5):
        reports = reports_for(sensors, {"cart": stand((6, y, 1))}, Radio(), 8, faults=[Fault("b", "silent", start=2)])
        fixes = run(settings_for(sensors, solver=HYBRID), reports).fixes[-20:]
        assert max(math.dist((fix.x, fix.y), (6, y)) for fix in fixes) < 0.2
        assert {fix.quality for fix in fixes} == {"good"}
