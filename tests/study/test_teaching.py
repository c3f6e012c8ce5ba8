"""From a recording and its truth to a map. tests/cli/test_teach.py checks that the map improves fixes."""

import math

import pytest

from rangefix.config import load
from rangefix.errors import InputError
from rangefix.study.teaching import teach
from tests.support.sites import ROOM, write_config

READINGS = {"a1": 2.0, "a2": 4.0, "a3": 8.0}


def taught(folder, radio, warn):
    """A target stands in one place for 30 s. The fourth sensor hears nothing."""
    rows = [f"{second},kim,{sensor},{metres}\n" for second in range(30) for sensor, metres in READINGS.items()]
    (folder / "ranges.csv").write_text("time,target,sensor,range\n" + "".join(rows))
    (folder / "truth.csv").write_text("time,target,x,y\n0,kim,2,3\n29,kim,2,3\n")
    config = load(write_config(folder, ROOM, site__radio=radio))
    return teach(config, folder / "ranges.csv", [folder / "truth.csv"], warn)


def test_a_map_holds_each_sensors_mean_log_range_and_a_sensor_that_heard_nothing_is_named(tmp_path):
    warnings = []
    result = taught(tmp_path, "ble", warnings.append)
    assert result.places == [(2.0, 3.0, 1.0)]
    expected = {sensor: [(0, round(math.log(metres), 3), 30)] for sensor, metres in READINGS.items()}
    assert {name: sensor.readings for name, sensor in result.sensors.items()} == expected | {"a4": []}
    assert warnings == ["these sensors heard nothing of the lesson: 'a4'"]


def test_a_site_with_no_signal_strength_cannot_be_taught(tmp_path):
    with pytest.raises(InputError, match="a map is for signal strength"):
        taught(tmp_path, "uwb", pytest.fail)
