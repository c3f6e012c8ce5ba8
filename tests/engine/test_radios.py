"""Radios side by side, offsets, failed ranges, and height."""

import itertools

import numpy as np
import pytest
from msgspec.structs import replace

from rangefix.engine.events import Fix, Notice, SensorHealth
from rangefix.engine.settings import CalibrationSettings, Site
from rangefix.study.simulator import Radio, simulate, stand, wander
from tests.support.scenes import HOUSE, reports_for, rms, run, settings_for, spoiled, walkers
from tests.support.sites import HALL, ROOM

BOTH = Site(HALL | HOUSE, 2, 1.0, radios=dict.fromkeys(HALL, "uwb") | dict.fromkeys(HOUSE, "ble"))
FADING = Radio(0.5, 0, 0.3, staggered=True)


def in_order(*streams):
    return sorted(itertools.chain(*streams), key=lambda report: report.time)


def test_a_tag_that_ble_nodes_hear_too_is_placed_as_by_uwb_alone():
    paths = walkers(HOUSE, 1, 60, seed=1)
    exact, rough = (list(reports_for(each, paths, radio, 60)) for each, radio in ((HALL, Radio()), (HOUSE, FADING)))
    alone, mixed = run(settings_for(HALL), exact), run(settings_for(HALL, site=BOTH), in_order(exact, rough))
    assert rms(mixed.errors(paths, 2)[0]) < 1.1 * rms(alone.errors(paths, 2)[0])
    assert mixed.is_calm
    assert set(mixed.engine.export().radios) == {"uwb", "ble"}


def test_each_radio_learns_its_own_scale_and_noise():
    points = {f"w{name}": place for name, place in HALL.items()}
    site = Site(HALL | points, 2, 1.0, radio="wifi", radios=dict.fromkeys(HALL, "uwb"))
    cart, phone = ({name: path} for name, path in walkers(HALL, 2, 120, seed=2).items())
    reports = in_order(reports_for(HALL, cart, Radio(scale=1.04), 120), reports_for(points, phone, Radio(2, 0.8), 120))
    health = {each.sensor: each for each in run(settings_for(HALL, site=site), reports).of(SensorHealth)}
    assert (health["a1"].scale, health["wa1"].scale) == (pytest.approx(1.04, abs=0.01), pytest.approx(1, abs=0.02))
    assert health["wa1"].noise > 5 * health["a1"].noise


def test_a_sources_format_sets_the_radio_of_the_sensors_that_it_reports():
    site = Site(HALL | HOUSE, 2, 1.0, radio="uwb")
    reports = (replace(each, radio="ble") for each in reports_for(HOUSE, {"phone": stand((4, 4, 1))}, FADING, 20))
    sensors = run(settings_for(HALL, site=site), reports).engine.export().sensors
    assert (sensors["n0"].radio, sensors["a1"].radio) == ("ble", "uwb")


@pytest.mark.parametrize("offset", [5.0, -3.0])
def test_a_common_offset_of_metres_is_learned_and_fixes_are_honest_meanwhile(offset):
    paths = walkers(HALL, 1, 120, seed=3)
    result = run(
        settings_for(HALL, None), reports_for(HALL, paths, Radio(5, 0.3, offsets=dict.fromkeys(HALL, offset)), 120)
    )
    errors, accuracies = result.errors(paths)
    assert rms(errors[len(errors) // 2 :]) < 0.25
    assert np.mean(errors <= accuracies) > 0.9
    assert result.of(SensorHealth)[-1].offset == pytest.approx(offset, abs=0.4)
    assert result.is_calm


def test_each_of_dozens_of_tags_has_its_own_delay_and_keeps_it_over_a_restart():
    paths, delays = walkers(HALL, 30, 40, seed=4), {"t0": 0.5, "t1": -0.6, "t2": 2.0}
    reports = spoiled(reports_for(HALL, paths, Radio(5), 40), lambda each, _, r: r + delays.get(each.target, 0.0))
    result = run(settings_for(HALL), reports)
    assert rms(result.errors({name: paths[name] for name in delays}, 15)[0]) < 1.3 * rms(result.errors(paths, 15)[0])
    assert result.is_calm
    memory = result.engine.export()
    assert {name: memory.targets[name].offset for name in delays} == pytest.approx(delays, abs=0.08)
    few = dict(list(HALL.items())[2:5])  # Too few to learn it again.
    still = {"t2": stand((16, 7, 1))}
    again = run(settings_for(HALL), reports_for(few, still, Radio(offsets=dict.fromkeys(few, 2.0)), 3), memory)
    assert again.errors(still)[0][-1] < 0.3


@pytest.mark.parametrize("value", [0.0, -0.3])
def test_a_tag_whose_ranges_all_fail_gets_a_warning_and_no_fix(value):
    reports = reports_for(HALL, {"tag9": stand((4, 5, 1)), "cart": stand((9, 5, 1))}, Radio(), 20)
    result = run(settings_for(HALL), spoiled(reports, lambda each, _, r: value if each.target == "tag9" else r))
    assert {fix.target for fix in result.fixes} == {"cart"}
    assert ["tag9" in notice.message for notice in result.of(Notice)] == [True]
    assert result.is_calm


def test_failed_ranges_are_as_good_as_left_out():
    paths, rng = walkers(HALL, 1, 100, seed=1), np.random.default_rng(1)
    mixed = list(spoiled(reports_for(HALL, paths, Radio(1, 0.5), 100), lambda _, __, r: r * (rng.random() > 0.15)))
    given, clean = (run(settings_for(HALL, 0.5), each) for each in (mixed, spoiled(mixed, lambda _, __, r: r or None)))
    assert rms(given.errors(paths)[0]) == pytest.approx(rms(clean.errors(paths)[0]), rel=0.03)


def test_a_senders_sigma_is_in_its_own_unit():
    reports = [replace(each, sigma=0.5) for each in reports_for(HALL, {"tag": stand((4, 5, 1))}, Radio(), 3)]
    in_cm = (replace(each, sigma=50.0) for each in spoiled(reports, lambda _, __, r: 100 * r))
    metres = run(settings_for(HALL), reports).fixes[-1]
    centimetres = run(settings_for(HALL, calibration=CalibrationSettings(scale=100)), in_cm).fixes[-1]
    assert centimetres.accuracy == pytest.approx(metres.accuracy, rel=0.1)


def test_a_standing_tags_radius_is_small_and_holds_it():
    paths = {"tag": stand((2, 3, 1))}
    errors, accuracies = run(settings_for(ROOM, None), reports_for(ROOM, paths, Radio(5, 0.03), 200)).errors(paths, 30)
    assert errors.max() < accuracies.min() <= accuracies.max() < 0.25


def test_calibration_takes_no_walls_for_offsets_from_a_few_still_targets():
    paths = {name: stand(tuple(path.at(0.0))) for name, path in walkers(HALL, 5, 1, seed=6).items()}
    rng = np.random.default_rng(6)
    walls = {(target, name): rng.exponential(0.3) * (rng.random() < 0.7) for target in paths for name in HALL}
    reports = list(spoiled(reports_for(HALL, paths, Radio(2, 0.05), 60), lambda e, name, r: r + walls[e.target, name]))
    on, off = (run(settings_for(HALL, calibration=CalibrationSettings(learn)), reports) for learn in (True, False))
    assert rms(on.errors(paths)[0]) < 1.1 * rms(off.errors(paths)[0])


def test_a_drone_is_followed_through_the_plane_of_anchors_of_little_height():
    sensors = {name: (x / 1.6, y / 1.4, 0.4 + 1.8 * (k % 2)) for k, (name, (x, y, _)) in enumerate(HALL.items())}
    path = wander(np.random.default_rng(3), (1, 1, 0.3), (11, 8, 3.5), 90, 1.5, 2)
    result = run(settings_for(sensors, site=Site(sensors, 3)), simulate(sensors, {"drone": path}, Radio(), 90, 3))
    heights = np.array([(fix.z, path.at(fix.time)[2]) for fix in result.of(Fix)])
    assert heights[:, 1].max() > 3
    assert rms(heights[:, 0] - heights[:, 1]) < 0.25
