"""The accuracy to expect across a floor."""

import pytest

from rangefix.engine.settings import Site, Zone
from rangefix.study.coverage import coverage


def test_the_expected_accuracy_is_the_bound_and_a_further_sensor_goes_where_none_is():
    square = {name: (x, y, 1.0) for name, (x, y) in zip("abcd", [(0, 0), (8, 0), (8, 8), (0, 8)], strict=True)}
    # At the middle of a square, four ranges give a root mean square error of σ.
    assert coverage(Site(square, target_height=1), 0.2, None).radii[24, 24] == pytest.approx(1.73 * 0.2, rel=0.01)
    wing = Zone("house", ((0, 0), (20, 0), (20, 8), (0, 8)))
    expected = coverage(Site(square, target_height=1, radio="ble", zones=(wing,)), None, None)
    assert (expected.best[0] > 12, expected.gain > 0.2) == (True, True)
