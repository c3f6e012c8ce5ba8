"""A track's radius."""

import math

import numpy as np
import pytest

from rangefix.engine.events import Fix
from rangefix.study.simulator import Radio, follow, stand
from tests.support.scenes import reports_for, run, settings_for, spoiled, walkers
from tests.support.sites import HALL, ROOM

pytestmark = pytest.mark.simulation


def test_a_standing_tags_radius_is_small_and_holds_it():
    paths = {"tag": stand((2, 3, 1))}
    errors, accuracies = run(settings_for(ROOM, None), reports_for(ROOM, paths, Radio(5, 0.03), 200)).errors(paths, 30)
    assert errors.max() < accuracies.min() <= accuracies.max() < 0.25


@pytest.mark.parametrize("seed", range(3))
def test_the_radius_holds_a_fast_target_whose_round_is_sent_with_one_time(seed):
    field = {name: (4 * x, 4 * y, z) for name, (x, y, z) in HALL.items()}
    laps = [(40 + 30 * np.cos(angle), 24 + 18 * np.sin(angle), 1) for angle in np.linspace(0, 8 * np.pi, 400)]
    paths, ages = {"kart": follow(laps, speed=16.0)}, dict(zip(field, np.linspace(0.09, 0, len(field)), strict=True))

    def earlier(report, name, value):
        now, then = (math.dist(paths["kart"].at(report.time - age), field[name]) for age in (0.0, ages[name]))
        return value + then - now

    result = run(settings_for(field), spoiled(reports_for(field, paths, Radio(), 30, seed), earlier))
    errors, accuracies = result.errors(paths, 3)
    assert np.mean(errors <= accuracies) > 0.88
    assert np.median(accuracies) < 3 * np.median(errors)


def test_the_first_half_minute_among_walls_and_unknown_offsets_is_wide_and_not_wrong():
    inside = []
    for seed in range(8):
        rng, paths = np.random.default_rng(seed), walkers(HALL, 1, 30, seed)
        radio = Radio(2, 0.3, scale=1.05, offsets={name: rng.normal(0.5, 0.4) for name in HALL})
        waves = {name: rng.normal(0, 0.5, 3) for name in HALL}

        def through_walls(report, name, value, path=paths["t0"], waves=waves):
            return value + 2.0 * max(np.sin(waves[name] @ path.at(report.time)), 0.0) ** 2

        result = run(settings_for(HALL, 1.0), spoiled(reports_for(HALL, paths, radio, 30, seed), through_walls))
        inside.append(np.mean(np.less_equal(*result.errors(paths))))
    assert np.mean(inside) > 0.88


def test_a_short_range_among_blocked_paths_widens_the_radius():
    paths = walkers(HALL, 1, 120, 1)
    reports = list(reports_for(HALL, paths, Radio(blocked=0.3), 120, 1))
    short = spoiled(reports, lambda each, name, r: r - 2.0 * (name == "a1" and each.time > 100))
    before, after = (run(settings_for(HALL), each).of(Fix) for each in (reports, short))
    radii = [np.median([fix.accuracy for fix in fixes if 101 < fix.time < 103]) for fixes in (before, after)]
    assert radii[1] > 3 * radii[0]
