"""A mode's prediction and update, against the textbook's matrices."""

import numpy as np
import pytest
from scipy.linalg import expm

from rangefix.engine.motion import GAITS
from rangefix.engine.records import HYPOTHESES, RANGE, Measurement, Mode
from rangefix.engine.settings import Settings, Site, SolverSettings
from rangefix.engine.store.tables import Tables
from rangefix.engine.track import kalman, update
from rangefix.solve.algebra import ENTRY
from tests.support.sites import ROOM

WALKING = 2


def moments(mode):
    cross = mode.cross_covariance
    blocks = [[mode.position_covariance[ENTRY], cross.T], [cross, mode.velocity_covariance[ENTRY]]]
    return np.concatenate([mode.position, mode.velocity]), np.block(blocks)


@pytest.fixture
def track():
    """In 3D, with every mode alike and all its entries in use."""
    sensors = ROOM | {"low": (3.0, 3.0, -5.0)}
    tables, rng = Tables(Settings(Site(sensors, 3), solver=SolverSettings(sigma=0.1))), np.random.default_rng(1)
    tables.open_target(0)
    state, root = tables.state, rng.normal(0, 0.01, (6, 6))
    target, covariance = state.targets[0], root @ root.T
    target.position[:], target.time = (2.0, 3.0, 1.0), 0.0
    kalman.start(state, target)
    state.sensors[0].shares[:], modes = (1, 0, 0, 0, 0, 0), state.modes[0]
    modes[Mode.velocity], modes[Mode.cross_covariance] = (0.5, -0.2, 0.1), covariance[3:, :3]
    modes[Mode.position_covariance][:, ENTRY] = covariance[:3, :3]
    modes[Mode.velocity_covariance][:, ENTRY] = covariance[3:, 3:]
    return state, target, state.modes[0, WALKING]


def test_there_is_room_to_weigh_every_mode():
    assert len(GAITS) <= HYPOTHESES
    assert sum(gait.share for gait in GAITS) == pytest.approx(1)


@pytest.mark.parametrize("step", [0.01, 0.5, 4.0])
def test_the_prediction_is_that_of_an_ornstein_uhlenbeck_velocity(track, step):
    (state, target, mode), gait = track, GAITS[WALKING]
    mean, covariance = moments(mode)
    drift = np.kron([[0, 1], [0, -1 / gait.seconds]], np.eye(3))
    noise = np.diag([0, 0, 0, 1, 1, gait.climb**2]) * 2 * gait.speed**2 / gait.seconds
    both = expm(step * np.block([[-drift, noise], [np.zeros((6, 6)), drift.T]]))  # Van Loan's method.
    transition, creep = both[6:, 6:].T, np.diag([1, 1, 1, 0, 0, 0]) * kalman.CREEP_A_SECOND * 0.1**2 * step
    kalman.predict(state, target, step)
    assert moments(mode)[0] == pytest.approx(transition @ mean)
    assert moments(mode)[1] == pytest.approx(transition @ (covariance @ transition.T + both[:6, 6:]) + creep, rel=1e-3)


def test_the_update_by_a_range_is_the_extended_kalman_filters(track):
    state, target, mode = track
    mean, covariance = moments(mode)
    distance = np.linalg.norm(mean[:3] - ROOM["a1"])
    jacobian = np.append((mean[:3] - ROOM["a1"]) / distance, np.zeros(3))
    gain = covariance @ jacobian / (jacobian @ covariance @ jacobian + 0.002)
    update.by_measurement(state, target, Measurement(RANGE, 0, distance + 0.03, 0.001, 0.001, 1.0, 0.0), 0.0)
    assert moments(mode)[0] - mean == pytest.approx(gain * 0.03, rel=1e-3)
    assert covariance - moments(mode)[1] == pytest.approx(np.outer(gain, jacobian @ covariance), rel=1e-3)
