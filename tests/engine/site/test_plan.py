"""The site as a grid of cells."""

import numpy as np

from rangefix.engine.settings import Site
from rangefix.engine.site.plan import MAX_ENTRIES, Plan


def test_the_grid_coarsens_to_stay_within_its_memory():
    places = np.array([(4.0 * (k % 40), 4.0 * (k // 40), 1.0) for k in range(1600)])
    plan = Plan(Site({}, target_height=1.0), places)
    assert 0.5 * MAX_ENTRIES < plan.prior.size * len(places) < 1.05 * MAX_ENTRIES
