import numpy as np

from rangefix.engine.settings import Origin
from rangefix.engine.site.geodesy import Projection


def test_a_point_past_the_antipode_has_no_place_on_earth():
    degrees = Projection(Origin(52.0, 13.0)).to_earth([0.0, 1.9e7, 2.1e7, 5e7], [0.0] * 4)
    assert np.isfinite(degrees).tolist() == [[True, True, False, False]] * 2
