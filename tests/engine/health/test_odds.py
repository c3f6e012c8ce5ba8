"""What counts as evidence of an offset, on seeded random visits."""

import numpy as np
import pytest

from rangefix.engine.health.building import Errors
from rangefix.engine.health.finding import TIMED
from rangefix.engine.health.odds import Sound, Visits, weigh
from rangefix.engine.site.cells import cell_of

HALL, WALLS = (Sound(TIMED, Errors(long, 6.0, long / 4, 6.0, 0.1, 100.0), 0.3, 0.0, 0.25) for long in (1e-4, 0.2))


def log_ratio(angles, errors, sound, **columns):
    cells = np.array([cell_of(8 * np.cos(angle), 8 * np.sin(angle), 0) for angle in angles])
    return weigh(Visits.of_places(cells, errors)._replace(**columns), sound).log_ratios[0]


@pytest.mark.parametrize("seed", range(10))
def test_directions_count_for_more_than_repeats_and_walls_for_less(seed):
    rng = np.random.default_rng(seed)
    errors, around = rng.uniform(8, 30) + rng.normal(0, 0.5, 8), np.linspace(0, 5.5, 8)
    once, repeated = log_ratio([0.0], errors[:1], WALLS), log_ratio(np.zeros(8), errors, WALLS)
    assert repeated < once + 1 < 4.6 + 3.4 < log_ratio(around, errors, WALLS) < log_ratio(around, errors, HALL)


def test_one_target_within_seconds_counts_for_less_than_on_several_occasions():
    around, errors, one = np.linspace(0, 6, 6), np.full(6, -10.0), np.zeros(6)
    brief, spread = (log_ratio(around, errors, WALLS, targets=one, times=gap * np.arange(6)) for gap in (1.0, 60.0))
    assert brief < 4.6 + 3.4 < spread


@pytest.mark.parametrize("sound", [HALL, WALLS])
def test_errors_that_the_building_explains_seldom_speak_for_a_fault(sound):
    rng, ratios = np.random.default_rng(0), []
    for count in rng.integers(1, 30, 300):
        blocked = rng.random(count) < sound.building.long
        errors = rng.normal(0, 1, count) + blocked * sound.building.long_size * rng.pareto(2, count)
        ratios.append(log_ratio(rng.uniform(0, 2 * np.pi, count), errors, sound))
    assert np.isfinite(ratios).all()
    assert np.mean(np.array(ratios) > 3.4) <= 0.01


@pytest.mark.parametrize(("spread", "is_move"), [(0.0, False), (0.05, False), (0.8, True)])
def test_a_move_is_named_only_if_it_fits_far_better_than_an_offset(spread, is_move):
    around = np.linspace(0, 3, 8)
    errors = 12.0 * (1.0 + spread * np.cos(around))
    cells = np.array([cell_of(8 * np.cos(angle), 8 * np.sin(angle), 0) for angle in around])
    assert weigh(Visits.of_places(cells, errors), HALL, errors).is_move[0] == is_move
