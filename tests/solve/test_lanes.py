"""A kernel gives for each lane what NumPy gives for that number."""

import math

import numpy as np

from rangefix.solve.jit import kernel
from rangefix.solve.jit.lanes import highest, lowest, rows_of, total
from rangefix.solve.jit.series import LANES


@kernel
def work(given, results):
    x, out = rows_of(given)[0], rows_of(results)
    out[0], out[1], out[2] = math.exp(x), math.log(x**2), math.expm1(-x / 1e9)
    out[3] = min(max(x, -1.0), 2) + (x > 0.0) * math.sqrt(x * x) - 1 / x
    return total(x), lowest(x), highest(x)


def test_each_lane_is_worked_as_a_float_is():
    rng, results = np.random.default_rng(0), np.zeros((4, LANES))
    for x in rng.normal(size=(500, LANES)) * 10 ** rng.uniform(-6, 2, (500, LANES)):
        across = work(x, results)
        expected = np.exp(x), np.log(x**2), np.expm1(-x / 1e9), np.clip(x, -1, 2) + np.maximum(x, 0) - 1 / x
        np.testing.assert_allclose(results, expected, rtol=1e-8)
        np.testing.assert_allclose(across, (x.sum(), x.min(), x.max()), rtol=1e-8)


def test_an_exponential_beyond_the_floats_is_tiny_or_huge_and_nan_stays():
    results = np.zeros((4, LANES))
    work(np.array([-1e9, -math.inf, 1e9, math.inf, math.nan]), results)
    assert results[0, :2].max() < 1e-300
    assert results[0, 2:4].min() > 1e300
    assert math.isnan(results[0, 4])
