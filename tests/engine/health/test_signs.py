"""What signal strength shows of a node."""

import math

import numpy as np
import pytest

from rangefix.engine.health.signs import judge_strengths
from rangefix.engine.measurement import strength
from rangefix.engine.records import FIXED, Link
from rangefix.engine.settings import Settings, Site
from rangefix.engine.store.tables import Tables
from rangefix.engine.window.links import find_link
from rangefix.engine.window.samples import store
from tests.support.scenes import HOUSE


@pytest.mark.parametrize("gain", [-0.7, 0.0, 0.5])
def test_a_nodes_error_is_against_the_measurement_model_whatever_the_devices_gain(gain):
    tables, faint = Tables(Settings(Site(HOUSE, 2, 1.0, radio="ble"))), np.eye(len(HOUSE))[0]
    tables.open_target(0)
    tables.reserve_links(len(HOUSE))
    state, point = tables.state, (1.0, 0.8, 1.0)
    target = state.targets[0]
    target.position[:], target.time, target.status = point, 0.0, FIXED
    for row, sensor in enumerate(state.sensors):
        reading = strength.predict(state, sensor, point)[0] + gain + faint[row]
        store(state, find_link(state, target, row, row), 0.0, math.exp(reading), 0.0)
    judge_strengths(state, target)
    assert state.links[Link.error][: len(HOUSE)] == pytest.approx(faint, abs=1e-5)
