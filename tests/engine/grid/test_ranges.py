"""Ranges that are too few for a fix, in the grid beside signal strength."""

from dataclasses import replace

import numpy as np
import pytest

from rangefix.engine.settings import SolverSettings, WindowSettings
from tests.support.fusion import CELLULAR, CORNERS, MASTS, UWB, Flat


@pytest.mark.simulation
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_two_anchors_on_one_wall_halve_the_error_and_the_radius(seed):
    flat = Flat(seed)
    timed, ble = flat.timed("uwb", CORNERS[:2], UWB), flat.ble()
    (error, held, radius), (alone, _, wide) = flat.score(timed, ble), flat.score(ble)
    assert error < 0.3 * alone
    assert held > 0.95
    assert radius < 0.5 * wide
    assert flat.run(timed, ble).is_calm


@pytest.mark.parametrize("interval", [0.0, 0.1])
def test_a_fix_counts_the_sensors_of_both_radios_and_the_dashboard_shows_them(interval):
    flat = Flat(1, seconds=4)
    result = flat.run(
        flat.timed("uwb", CORNERS[:2], replace(UWB, rate=1)), flat.ble(), window=WindowSettings(interval=interval)
    )
    assert result.fixes[-1].sensors == 8
    assert result.errors(flat.paths)[0][-1] < 0.5
    assert {each.sensor for each in result.engine.ranges_of("badge")} == set(flat.site.sensors)


@pytest.mark.simulation
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_anchor_that_lies_is_outweighed_by_the_nodes_and_no_node_is_blamed(seed):
    flat = Flat(seed)
    timed, ble = flat.timed("uwb", CORNERS[:2], replace(UWB, offsets={"uwb0": 4.0})), flat.ble()
    (error, held, _), alone = flat.score(timed, ble), flat.score(ble)[0]
    assert error < alone
    assert held > 0.9
    assert flat.run(timed, ble).is_calm


@pytest.mark.simulation
def test_a_lone_anchor_with_a_configured_sigma_helps():
    flat = Flat(1)
    timed, ble = flat.timed("uwb", CORNERS[:1], UWB), flat.ble()
    assert flat.score(timed, ble, solver=SolverSettings(sigma=0.1))[0] < 0.9 * flat.score(ble)[0]


@pytest.mark.simulation
def test_far_coarser_ranges_do_no_harm():
    flat = Flat(1)
    timed, ble = flat.timed("cellular", MASTS, CELLULAR), flat.ble()
    assert flat.score(timed, ble)[0] == pytest.approx(flat.score(ble)[0], rel=0.05)


@pytest.mark.simulation
def test_a_tag_passes_between_the_motion_filter_and_the_grid_as_anchors_come_and_go():
    flat = Flat(2, seconds=90)
    timed = [each for each in flat.timed("uwb", CORNERS, UWB) if not 30 < each.time < 60]
    result = flat.run(timed, flat.ble())
    times, (errors, radii) = np.array([fix.time for fix in result.fixes]), result.errors(flat.paths)
    assert 0 < np.diff(times).min() <= np.diff(times).max() < 3
    assert errors[times > 62].max() < 0.3 < radii[(times > 40) & (times < 60)].min()
    assert np.mean(errors <= radii) > 0.9
