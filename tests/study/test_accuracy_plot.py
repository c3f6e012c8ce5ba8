"""The plot of the accuracy to expect."""

import numpy as np
import pytest

from rangefix.engine.settings import Site, Zone
from rangefix.study.accuracy_plot import _radii


@pytest.mark.parametrize("depth", [7.0, 7.1, 8.0, 8.3])
def test_the_colours_reach_every_wall_and_leave_the_rest_blank(depth):
    """The outline is an L, whose walls fall anywhere within a cell."""
    outline = ((0, 0), (10, 0), (10, 3), (4, 3), (4, depth), (0, depth))
    sensors = {"a": (1, 1, 1), "b": (9, 1, 1), "c": (1, 6, 1)}
    xs, ys, radii = _radii(Site(sensors, radio="ble", zones=(Zone("house", outline),)), None)
    for x, y in outline:
        column, row = np.searchsorted(xs[0], x), np.searchsorted(ys[:, 0], y)
        assert np.isfinite(radii[row - 1 : row + 1, column - 1 : column + 1]).sum() == 4, (x, y)
    assert np.isnan(radii[(xs > 5) & (ys > 4)]).all()
