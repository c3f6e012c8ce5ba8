"""The site as a grid of cells."""

import numpy as np

from rangefix.engine.settings import Site
from rangefix.engine.site.plan import MAX_ENTRIES, Plan


def test_the_grid_coarsens_to_stay_within_its_memory():
    places = np.array([(4.0 * (k % 40), 4.0 * (k // 40), 1.0) for k in range(1600)])
    plan = Plan(Site({}, target_height=1.0), places)
    assert 0.5 * MAX_ENTRIES < plan.prior.size * len(places) < 1.05 * MAX_ENTRIES


def test_with_anchors_a_corner_that_no_sensor_is_in_is_far_likelier_than_its_image_behind_their_wall():
    nodes = np.array([(1.5, 0, 1), (5, 0, 1), (10, 4, 1), (7.5, 7, 1), (5, 7, 1)], float)
    plan = Plan(Site({}, target_height=1.0), nodes, [(0.5, 0, 2.3), (10.5, 0, 2.3)])
    middle, corner, image = (plan.prior[0, *plan.cell_at(x, y)] for x, y in [(6, 3), (0.7, 5), (0.7, -3)])
    assert middle == 1 > corner > 0.2
    assert 0 < image < corner / 100
