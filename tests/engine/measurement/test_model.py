"""What every kind of measurement must hold to."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.engine.measurement import model
from rangefix.engine.records import RANGE, STRENGTH, Hypotheses, Measurement
from rangefix.engine.settings import Settings, Site, SolverSettings
from rangefix.engine.store.tables import Tables
from tests.support.sites import ROOM

KINDS = pytest.mark.parametrize("kind", [RANGE, STRENGTH])
points = st.tuples(st.floats(0.5, 20), st.floats(-20, 20), st.floats(0, 2))


def state_of_a_room():
    return Tables(Settings(Site(ROOM), solver=SolverSettings(sigma=0.1))).state


def weighed(kind, predicted, projected=0.0, shares=None):
    """A measurement of 5 with a variance of 0.02, against these predictions."""
    state, hypotheses = state_of_a_room(), Hypotheses.zeros(1)[0]
    if shares:
        state.sensors[0].shares[:] = shares
    hypotheses.count, hypotheses.predicted[: len(predicted)] = len(predicted), predicted
    hypotheses.projected[:] = hypotheses.trace[:] = projected
    model.likelihood(state, Measurement(kind, 0, 5.0, 0.01, 0.01, 1.0, 0.0), hypotheses, 0.0)
    return hypotheses


@KINDS
@given(points)
def test_the_jacobian_is_the_derivative_of_the_prediction(kind, point):
    state, measurement, step = state_of_a_room(), Measurement(kind, 0, 0.0, 0.0, 0.0, 1.0, 0.0), 1e-6

    def predicted(shift):
        return model.predict(state, measurement, tuple(point + shift))[0]

    slopes = [(predicted(step * axis) - predicted(-step * axis)) / (2 * step) for axis in np.eye(3)]
    assert model.predict(state, measurement, point)[1] == pytest.approx(slopes, abs=1e-6)


@KINDS
@pytest.mark.parametrize("error", [-0.3, -0.1, 0.02, 0.1, 0.25, 0.7, 1.5])
def test_the_score_and_the_information_are_the_derivatives_of_the_log_likelihood(kind, error):
    step = 1e-3
    found = weighed(kind, 5.0 - error + step * np.array([-1, 0, 1]), projected=0.005)
    before, middle, after = np.log(found.density[:3])
    assert found.score[1] == pytest.approx((after - before) / (2 * step), abs=0.05)
    assert found.information[1] == pytest.approx(max((2 * middle - before - after) / step**2, 0), abs=0.5)


@KINDS
def test_gaussian_noise_gives_the_kalman_update(kind):
    found = weighed(kind, [4.9], projected=0.03, shares=[1, 0, 0, 0, 0, 0])
    assert (found.score[0], found.information[0]) == pytest.approx((0.1 / 0.05, 1 / 0.05), rel=1e-3)


def test_a_range_is_expected_to_err_long_and_a_far_error_pulls_little():
    found = weighed(RANGE, [5.0 - 1.7, 5.0 + 1.7, 4.9])
    assert found.density[0] > 20 * found.density[1]
    assert abs(found.score[0]) < 0.6 * found.score[2]
