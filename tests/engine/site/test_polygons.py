"""The geometry of zones."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.engine.site.polygons import Grid, Polygon


@given(st.floats(-1, 5), st.floats(-1, 5), st.sampled_from([0.0, 5e6]))
def test_a_concave_polygon_is_the_union_of_its_parts(x, y, shift):
    corners = [(0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4), (0, 0)]
    polygon = Polygon([(a + shift, b + shift) for a, b in corners])
    depth = polygon.depth(x + shift, y + shift)
    outside = min(math.hypot(max(-x, x - w, 0), max(-y, y - h, 0)) for w, h in [(4, 1), (1, 4)])
    assert max(-depth, 0) == pytest.approx(outside, abs=1e-6)
    assert polygon.area == 7
    assert depth <= 0 or Grid([polygon]).near(x + shift, y + shift) == [0]
