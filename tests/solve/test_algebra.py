"""Vectors and symmetric matrices as tuples."""

import numpy as np
import pytest

from rangefix.solve import algebra


def test_the_algebra_agrees_with_numpy():
    a, b = (3.0, 2.0, 4.0, 0.5, -1.0, 0.2), (1.0, 5.0, 2.0, -0.3, 0.4, 1.0)
    first, second = np.array(a)[algebra.ENTRY], np.array(b)[algebra.ENTRY]
    assert np.array(algebra.invert(a))[algebra.ENTRY] == pytest.approx(np.linalg.inv(first))
    assert np.array(algebra.sandwich(a, b))[algebra.ENTRY] == pytest.approx(first @ second @ first)
