"""A taught map in the grid."""

import math

import numpy as np
import pytest

from rangefix.engine.grid.taught import TAUGHT_SHADOWING_VARIANCE
from rangefix.engine.measurement.strength import SHADOWING_VARIANCE
from rangefix.engine.settings import Settings, TaughtMap, TaughtSensor
from tests.support.grids import BareGrid
from tests.support.homes import FLAT


def readings_at(point):
    return [math.log(math.dist(point, place)) for place in FLAT.nodes.values()]


@pytest.mark.parametrize(("point", "left"), [((2, 2, 1), TAUGHT_SHADOWING_VARIANCE), ((10, 10, 1), SHADOWING_VARIANCE)])
def test_a_map_is_trusted_only_where_its_lesson_went(point, left):
    places = [(x / 2, y / 2, 1.0) for x in range(1, 10) for y in range(1, 10)]
    by_sensor = np.transpose([readings_at(place) for place in places]).tolist()
    sensors = {
        name: TaughtSensor(position, [(place, value, 10) for place, value in enumerate(values)])
        for (name, position), values in zip(FLAT.nodes.items(), by_sensor, strict=True)
    }
    bare = BareGrid(Settings(FLAT.site(), taught=TaughtMap(1, places, sensors)))
    bare.place(range(len(sensors)), readings_at(point), samples=10)
    assert bare.tracker.grid.devices[0].shadowing == pytest.approx(left, abs=0.015)
