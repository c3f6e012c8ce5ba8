"""The places of a sensor's residual map."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rangefix.engine.site import cells
from rangefix.engine.site.polygons import Polygon


@given(st.floats(0.6, 9e4), st.floats(-3.1, 3.1), st.integers(-3, 3))
def test_a_place_lies_about_within_its_cell(distance, angle, floors):
    east, north = distance * math.cos(angle), distance * math.sin(angle)
    cell = cells.cell_of(east, north, floors)
    assert Polygon(cells.corners(cell, 0, 0)).depth(east, north) > -0.01 * distance
    assert cells.floors_of(cell) == np.sign(floors)
