"""What must hold for any layout."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.stats import ortho_group

import rangefix
from rangefix.solve.algebra import NOWHERE
from rangefix.solve.gtrs import gtrs_step
from rangefix.solve.paper import Effort, begin_descent, descent_step, minimise, reweigh
from rangefix.solve.samples import new_workspace, prepare
from rangefix.solve.window import METHODS
from tests.conftest import examples

seeds, axes = st.integers(0, 2**32), st.sampled_from([2, 3])
SIGMA = 0.1


def problem(seed, n, outliers=1):
    rng = np.random.default_rng(seed)
    sensors, target = rng.uniform(0, 30, (9, n)), rng.uniform(5, 25, n)
    ranges = np.linalg.norm(sensors - target, axis=1) + rng.normal(0, SIGMA, 9)
    ranges[:outliers] += rng.uniform(3, 15, outliers)
    return rng, sensors, ranges, target


def loaded(sensors, ranges):
    samples = new_workspace(len(ranges)).samples
    for name, column in zip("xyz", sensors.T, strict=False):
        samples[name] = column
    samples["range"], samples["noise"], samples["epsilon"] = ranges, 1.0, 5.0
    return samples, prepare(samples, len(ranges), sensors.shape[1], SIGMA)


@given(seeds, axes, st.sampled_from(METHODS), st.sampled_from([1e-3, 1.0, 3.28, 1e3]), st.sampled_from([0, 1e3, 6e6]))
def test_the_result_follows_a_shift_a_rotation_a_unit_and_an_order(seed, n, method, unit, shift):
    rng, sensors, ranges, _ = problem(seed, n)
    rotation, order = ortho_group.rvs(n, random_state=rng), rng.permutation(9)

    def moved(points):
        return (points @ rotation + shift) * unit

    plain = rangefix.locate(sensors, ranges, SIGMA, method, side=None)
    other = rangefix.locate(moved(sensors)[order], ranges[order] * unit, SIGMA * unit, method, side=None)
    assert other.position == pytest.approx(moved(plain.position), rel=0, abs=0.05 * SIGMA * unit)
    assert other.outliers.tolist() == plain.outliers[order].tolist()


@given(seeds, axes)
def test_the_objective_never_rises_along_irls(seed, n):
    samples, window = loaded(*problem(seed, n, outliers=3)[1:3])
    positions = [minimise(samples, window, NOWHERE, Effort(steps, 0, -np.inf), SIGMA, 1.0)[0] for steps in range(1, 12)]
    objectives = [reweigh(samples, window, position) for position in positions]
    assert all(after <= before + 1e-9 for before, after in pairwise(objectives))


@examples(40)
@given(seeds, axes, st.booleans())
def test_the_gtrs_step_is_the_global_minimum_in_the_hard_case_too(seed, n, flat):
    rng, sensors, ranges, _ = problem(seed, n, outliers=3)
    if flat:
        sensors[:, -1] = 2.0
        sensors = sensors @ ortho_group.rvs(n, random_state=rng)
    samples, window = loaded(sensors, ranges)
    samples["weight"] = weights = rng.uniform(0.01, 1, 9)

    def residuals(position):
        return np.sqrt(weights) * (((position - sensors) ** 2).sum(axis=1) - ranges**2)

    searched = min(least_squares(residuals, start).cost for start in rng.uniform(-50, 50, (10, n)))
    assert 0.5 * (residuals(np.array(gtrs_step(samples, window)[:n])) ** 2).sum() == pytest.approx(searched, rel=1e-6)


@given(seeds, axes)
def test_each_descent_step_is_the_nearest_point_that_meets_the_constraint(seed, n):
    rng, sensors, ranges, _ = problem(seed, n)
    samples, window = loaded(sensors, ranges)
    start, unit = (*rng.uniform(0, 30, n), 0.0)[:3], 10.0
    reweigh(samples, window, start)
    before = begin_descent(window, start, unit)
    after = descent_step(samples, window, before)
    assert after.alpha == pytest.approx(np.dot(after.x, after.x))

    # The paper's step, in matrices: down the gradient, then onto the paraboloid by a search.
    places = (sensors - window.centre[:n]) / unit
    design, b = np.column_stack([-2 * places, np.ones(9)]), (ranges / unit) ** 2 - (places**2).sum(axis=1)
    normal, y = design.T * samples["weight"], np.array([*before.x[:n], before.alpha])
    free = y - normal @ (design @ y - b) / (2 * np.linalg.norm(normal @ design))
    nearest = least_squares(lambda x: np.append(x, x @ x) - free, free[:n], xtol=1e-14, ftol=1e-14, gtol=1e-14).x
    assert after.x[:n] == pytest.approx(nearest, abs=1e-6)


@given(seeds, axes)
def test_a_wrong_warm_start_is_escaped(seed, n):
    rng, sensors, ranges, _ = problem(seed, n, outliers=2)
    cold = rangefix.locate(sensors, ranges, SIGMA, side=None)
    warm = rangefix.locate(sensors, ranges, SIGMA, start=rng.uniform(-100, 100, n), side=None)
    assert warm.position == pytest.approx(cold.position, abs=SIGMA) or cold.quality == "ambiguous"


@given(
    st.lists(st.tuples(*[st.integers(-3, 3)] * 3, st.floats(-1e12, 1e12)), min_size=1, max_size=12),
    axes,
    st.sampled_from(METHODS),
    st.sampled_from([None, 1e-6, 1.0, 1e6]),
)
@example([(0, 0, 0, 0.0), (0, 1, 0, 52581167558.0), (3, 2, 1, 108.0)], 2, "sr-gd", 1e6)
def test_any_numbers_give_a_finite_answer_or_an_error(rows, n, method, sigma):
    table = np.array(rows)
    batch = rangefix.locate_many(table[:, :n], table[None, :, 3], sigma, method)
    assert (batch.quality[0] == "unsolved") != (
        np.isfinite(batch.position).all() and np.isfinite(batch.covariance).all()
    )
