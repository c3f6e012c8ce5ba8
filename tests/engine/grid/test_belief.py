"""A belief's motion over its patch."""

import numpy as np
import pytest

from rangefix.engine import motion
from rangefix.engine.grid import belief
from rangefix.engine.settings import Settings, Site
from tests.support.grids import BareGrid


def test_in_the_open_a_belief_diffuses_as_the_motion_model_says():
    nodes = {f"n{k}": (4.0 * (k % 5), 4.0 * (k // 5), 1.0) for k in range(25)}
    bare, seconds = BareGrid(Settings(Site(nodes, 2, 1.0, radio="ble"))), 2.0
    grid, cell = bare.tracker.grid, bare.tables.path_loss.cell
    cells = np.zeros_like(grid.costs)
    cells[0, 15, 15] = 1.0
    belief.predict(grid, np.zeros(3, int), cells, seconds, cell)
    cells -= cells.min()  # What has jumped anywhere.
    rows, columns = np.indices(cells.shape[1:]) - 15
    variances = [np.average((cell * axis) ** 2, weights=cells[0]) for axis in (rows, columns)]
    assert variances == pytest.approx([2 * motion.DIFFUSION_SQUARE_METRES_A_SECOND * seconds] * 2, rel=0.01)
    assert cells.sum() == pytest.approx(np.exp(-motion.JUMPS_A_SECOND * seconds), abs=1e-4)
