"""The grid's tables against the measurement model."""

import numpy as np
import pytest

from rangefix.engine.grid.layout import PATCH_CELLS
from rangefix.engine.measurement import strength
from rangefix.engine.records import DISTANCE, Sensor
from rangefix.engine.settings import CalibrationSettings, Settings
from rangefix.study.house import House
from tests.support.grids import BareGrid


def test_the_grids_probabilities_are_those_of_the_model_in_a_patch_of_a_larger_site():
    rng, house = np.random.default_rng(4), House.drawn(np.random.default_rng(4), floors=2, columns=9, rows=2)
    bare = BareGrid(Settings(house.site(), calibration=CalibrationSettings(learn=False)))
    state, model, prior = bare.tables.state, bare.tables.path_loss, bare.tracker.grid.prior
    sensors, values = [7, 8, 16, 17, 25], rng.uniform(1.0, 2.0, 5)
    state.sensors[Sensor.gain] = rng.normal(0, 0.2, len(state.sensors))
    gain_variance = model.gain_variance + strength.NEW_DEVICE_VARIANCE + strength.POSE_VARIANCE
    precision = np.linalg.inv(np.eye(5) * (strength.SHADOWING_VARIANCE + strength.FADING_VARIANCE) + gain_variance)
    for slope in (0.9, 0.6):  # The second shows that what is learned reaches the tables.
        model.factors[DISTANCE] = slope
        fix, device = bare.place(sensors, values), bare.tracker.grid.devices[0]
        patch, exact = np.s_[..., device.patch[2] : device.patch[2] + PATCH_CELLS[2]], np.zeros(prior.shape)
        for floor, row, column in np.argwhere(prior):
            centre = *(model.corner + model.cell * np.array([column, row])), state.floors[floor]
            predicted = [strength.predict(state, state.sensors[sensor], centre)[0] for sensor in sensors]
            residuals = values - model.usual_gain - predicted
            exact[floor, row, column] = prior[floor, row, column] * np.exp(-residuals @ precision @ residuals / 2)
        exact = exact[patch] / exact[patch].sum()
        assert device.patch[2] > 0
        assert fix.z == state.floors[exact.sum(axis=(1, 2)).argmax()]
        in_zone = (bare.tracker.grid.labels[patch] == device.zone) * exact
        assert fix.zone_probability == pytest.approx(in_zone.sum(), abs=1e-3)
        assert tuple(device.cell - device.patch) == np.unravel_index(exact.argmax(), exact.shape)
