"""Site coordinates and WGS 84."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.engine.settings import Origin
from rangefix.engine.site.geodesy import Projection


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(-360, 360), st.floats(-5e4, 5e4))
def test_site_coordinates_survive_the_round_trip(latitude, longitude, rotation, x):
    projection = Projection(Origin(latitude, longitude, rotation))
    assert projection.to_site(*projection.to_earth(x, 300.0)) == pytest.approx((x, 300.0), abs=1e-3)


def test_a_point_past_the_antipode_has_no_place_on_earth():
    degrees = Projection(Origin(52.0, 13.0)).to_earth([0.0, 1.9e7, 2.1e7, 5e7], [0.0] * 4)
    assert np.isfinite(degrees).tolist() == [[True, True, False, False]] * 2
