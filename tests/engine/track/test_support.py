"""Coarser radios beside those that lead a track."""

import math

import numpy as np
import pytest

from rangefix.engine.settings import SolverSettings
from rangefix.study.simulator import Radio
from tests.support.fusion import ALONG_THE_MIDDLE, CORNERS, UWB, WIFI, Flat


@pytest.mark.simulation
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_nodes_tell_which_side_of_a_line_of_anchors_the_tag_is_on(seed):
    flat = Flat(seed)
    timed, ble = flat.timed("uwb", ALONG_THE_MIDDLE, UWB), flat.ble()
    errors, radii = flat.run(timed, ble).errors(flat.paths, after=20)
    assert np.mean(errors < 0.5) > 0.85
    assert np.mean(errors <= radii) > 0.95


@pytest.mark.simulation
def test_wifi_tells_the_side_too():
    flat = Flat(1)
    timed, wifi = flat.timed("uwb", ALONG_THE_MIDDLE, UWB), flat.timed("wifi", CORNERS, Radio(1, 0.7))
    assert flat.score(timed, wifi)[0] < 0.5 * flat.score(timed)[0]


@pytest.mark.simulation
def test_signal_strength_improves_a_track_of_rough_ranges_whatever_the_devices_gain():
    def errors(seed):
        flat = Flat(seed)
        timed = flat.timed("wifi", CORNERS, Radio(0.5, 2.5))
        return flat.score(timed, flat.ble(gain=8.0 * (-1) ** seed))[0], flat.score(timed)[0]

    both, alone = np.mean([errors(seed) for seed in range(4)], axis=0)
    assert both < 0.92 * alone


@pytest.mark.simulation
def test_a_track_passes_to_a_coarser_radio_that_has_never_led():
    flat = Flat(1, seconds=40)
    timed = [each for each in flat.timed("uwb", CORNERS, UWB) if each.time < 10]
    result = flat.run(timed, flat.timed("wifi", CORNERS, WIFI))
    errors, radii = result.errors(flat.paths, after=12)
    assert len(errors) > 25
    assert np.mean(errors <= radii) > 0.8
    assert math.isfinite(sum(sensor.jitter_gain for sensor in result.engine.export().sensors.values()))


@pytest.mark.simulation
def test_uncalibrated_wifi_does_not_drag_a_track_of_uwb():
    flat = Flat(1, seconds=60)
    timed, wifi = (
        flat.timed("uwb", CORNERS, UWB),
        flat.timed("wifi", CORNERS[:3], Radio(1, 1.0, offsets={"wifi0": 4.0})),
    )
    assert flat.score(timed, wifi)[0] < 1.15 * flat.score(timed)[0]
    assert flat.run(timed, wifi).is_calm


@pytest.mark.parametrize(("method", "sensors"), [("auto", 14), ("sr-hybrid", 4)])
def test_a_fix_counts_every_sensor_that_it_rests_on(method, sensors):
    flat = Flat(1, seconds=8)
    streams = flat.timed("uwb", CORNERS, UWB), flat.timed("wifi", CORNERS, WIFI), flat.ble()
    assert flat.run(*streams, solver=SolverSettings(method)).fixes[-1].sensors == sensors
