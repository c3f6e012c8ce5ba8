"""`locate` and `locate_many`: right answers, awkward geometry and bad input."""

import numpy as np
import pytest

import rangefix
from rangefix.solve.window import METHODS
from rangefix.study.paper.scenarios import SIGMA, scenario_one, scenario_two
from tests.support.sites import HALL, ROOM

FLAT = np.array(list(HALL.values()))[:, :2]
CEILING = np.array(list(ROOM.values()))
LINE = np.array([(0, 0), (4, 0), (9, 0), (15, 0)], dtype=float)


def ranges_to(sensors, target):
    return np.linalg.norm(sensors - target, axis=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sigma", [0.1, None])
def test_exact_ranges_give_the_exact_position_in_2d_and_3d(method, sigma):
    solid = np.random.default_rng(0).uniform(0, 10, (8, 3))
    for sensors, target in ((FLAT, (4, 5)), (solid, (4, 5, 6))):
        estimate = rangefix.locate(sensors, ranges_to(sensors, target), sigma, method)
        assert estimate.position == pytest.approx(target, abs=1e-3)
        assert (estimate.quality, estimate.outliers.any()) == ("good", False)


@pytest.mark.parametrize("method", ["auto", "sr-hybrid", "sr-irls"])
@pytest.mark.parametrize("error", [6.0, -6.0, -60.0, 1e9])
def test_one_wrong_range_is_named_and_moves_nothing(method, error):
    ranges = ranges_to(FLAT, (4, 5)) + error * (np.arange(7) == 3)
    estimate = rangefix.locate(FLAT, ranges, 0.1, method)
    assert estimate.position == pytest.approx((4, 5), abs=0.05)
    assert np.flatnonzero(estimate.outliers).tolist() == [3]


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("draw", "limit"),
    [
        (lambda rng: scenario_one(rng, 1500, 0.0), 27),
        (lambda rng: scenario_one(rng, 1500, 0.4), 48),
        (lambda rng: scenario_one(rng, 1500, 0.6), 230),
        (lambda rng: scenario_one(rng, 500, 0.4, 60), 14),
        (lambda rng: scenario_two(rng, 200, 0.7), 14),
        (lambda rng: scenario_two(rng, 200, 0.9), 60),
    ],
)
def test_auto_keeps_its_error_in_the_papers_scenarios(draw, limit):
    trials = draw(np.random.default_rng(5))
    assert trials.errors(rangefix.locate_many(trials.sensors, trials.ranges, SIGMA).position).mean() < limit


@pytest.mark.simulation
def test_the_covariance_holds_the_truth_as_often_as_it_should():
    trials = scenario_one(np.random.default_rng(6), 3000, 0.2)
    batch = rangefix.locate_many(trials.sensors, trials.ranges, SIGMA)
    errors = batch.position - trials.truth
    squares = np.einsum("ti,tij,tj->t", errors, np.linalg.inv(batch.covariance), errors)
    assert 0.92 < np.mean(squares < 5.99) < 0.98


def test_under_a_ceiling_the_side_is_below_unless_told_otherwise():
    ranges = ranges_to(CEILING, (3, 4, 1))
    assert rangefix.locate(CEILING, ranges, 0.01).position == pytest.approx((3, 4, 1), abs=1e-3)
    assert rangefix.locate(CEILING, ranges, 0.01, side="above").position == pytest.approx((3, 4, 4), abs=1e-3)
    assert rangefix.locate(CEILING, ranges, 0.01, side=None).quality == "ambiguous"


def test_a_target_in_the_sensors_plane_has_a_large_vertical_variance():
    estimate = rangefix.locate(CEILING, [4.99] * 4, 0.1)
    assert estimate.position == pytest.approx((3, 4, 2.5), abs=0.02)
    assert estimate.covariance[2, 2] > 20 * estimate.covariance[0, 0]


def test_sensors_in_a_line_are_ambiguous_unless_bounds_or_the_start_decide():
    ranges = ranges_to(LINE, (6, 5))
    estimate = rangefix.locate(LINE, ranges, 0.1)
    assert estimate.quality == "ambiguous"
    assert sorted([estimate.position[1], estimate.rival[1]]) == pytest.approx([-5, 5], abs=0.01)
    for side in (1, -1):
        box = [(-1, min(0, 9 * side)), (16, max(0, 9 * side))]
        for hint in ({"bounds": box}, {"start": (5, 4 * side)}):
            decided = rangefix.locate(LINE, ranges, 0.1, **hint)
            assert (decided.position, decided.quality) == (pytest.approx((6, 5 * side), abs=0.01), "good")


@pytest.mark.simulation
def test_a_rival_a_few_sigmas_away_is_no_other_place():
    sensors, rng = np.array([(0, 0), (6, 0), (6, 8), (0, 8), (3, 0)]), np.random.default_rng(0)
    ranges = np.linalg.norm(rng.uniform(0, (6, 8), (3000, 1, 2)) - sensors, axis=2) + rng.normal(0, 0.1, (3000, 5))
    ranges[:, 0] += rng.uniform(0, 1, 3000)
    found = rangefix.locate_many(sensors, np.abs(ranges), 0.1)
    apart = np.linalg.norm(found.rival - found.position, axis=1)[found.quality == "ambiguous"]
    assert 0.4 < apart.min() < 1


def test_on_a_sensor_far_outside_and_with_the_fewest_sensors():
    on_top = ranges_to(FLAT, FLAT[1]) - 0.05 * (np.arange(7) == 1)
    assert rangefix.locate(FLAT, on_top, 0.1).position == pytest.approx(FLAT[1], abs=0.05)
    far = rangefix.locate(FLAT, ranges_to(FLAT, (900, 300)), 0.1)
    assert (far.position, far.quality) == (pytest.approx((900, 300), abs=0.5), "degraded")
    fewest = rangefix.locate(FLAT[[0, 2, 4]], ranges_to(FLAT[[0, 2, 4]], (8, 4)), 0.1)
    assert (fewest.position, fewest.quality) == (pytest.approx((8, 4), abs=0.01), "degraded")


def test_bounds_hold_the_position():
    assert rangefix.locate(FLAT, ranges_to(FLAT, (-0.2, 5)), 0.1, bounds=[(0, 0), (20, 12)]).position[0] == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((FLAT[:2], [1, 2]), "too few sensors"),
        ((FLAT[[0, 1, 1, 0]], [5, 5, 5, 5]), "duplicates"),
        ((FLAT[:3], [5, -40, 5], 0.1), "usable range"),
        ((FLAT, [1, 2]), "shape"),
        ((FLAT[:3], [1, np.nan, 2]), r"ranges\[1\]"),
        ((FLAT[:3], ["a", 1, 2]), "numbers"),
        ((FLAT[:3], [1, 1, 2], 0), "sigma"),
        ((FLAT[:3], [1, 1, 2], 1, "best"), "method"),
        ((FLAT[:3], [1, 1, 2], 1, "auto", (1, 2, 3)), "start"),
    ],
)
def test_input_that_cannot_be_solved_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        rangefix.locate(*arguments)


def test_a_batch_leaves_out_missing_samples_and_gives_nan_for_a_row_that_cannot_be_solved():
    ranges = np.tile(ranges_to(FLAT, (4, 5)), (3, 1))
    ranges[1, :2] = ranges[2, 2:] = np.nan
    batch = rangefix.locate_many(FLAT, ranges, 0.1, start=[(4, 5), (np.nan, np.nan), (0, 0)])
    assert batch.position[:2] == pytest.approx(np.array([(4, 5)] * 2), abs=1e-3)
    assert np.isnan(batch.position[2]).all()
    assert batch.quality.tolist() == ["good", "good", "unsolved"]
