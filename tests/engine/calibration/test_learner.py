"""Self-calibration of the scale, the offsets and the noise."""

import numpy as np
import pytest
from msgspec import msgpack

from rangefix.engine.core import Engine
from rangefix.engine.events import SensorHealth
from rangefix.engine.memory import RadioMemory, SensorMemory
from rangefix.engine.settings import CalibrationSettings, Site
from rangefix.study.simulator import Radio, follow, stand
from tests.support.scenes import in_order, reports_for, rms, run, settings_for, spoiled, walkers
from tests.support.sites import HALL

pytestmark = pytest.mark.simulation

OFFSETS = dict.fromkeys(HALL, 0.1) | {"a1": 0.3, "a3": -0.1}
RADIO = Radio(scale=1.04, offsets=OFFSETS)
PATHS = walkers(HALL, 3, 90, seed=5)


def health(result):
    return {each.sensor: each for each in result.of(SensorHealth)}


@pytest.fixture(scope="module")
def learned():
    return run(settings_for(HALL), reports_for(HALL, PATHS, RADIO, 90))


def test_each_radio_learns_its_own_scale_and_noise():
    points = {f"w{name}": place for name, place in HALL.items()}
    site = Site(HALL | points, 2, 1.0, radio="wifi", radios=dict.fromkeys(HALL, "uwb"))
    cart, phone = ({name: path} for name, path in walkers(HALL, 2, 120, seed=2).items())
    reports = in_order(reports_for(HALL, cart, Radio(scale=1.04), 120), reports_for(points, phone, Radio(2, 0.8), 120))
    health = {each.sensor: each for each in run(settings_for(HALL, site=site), reports).of(SensorHealth)}
    assert (health["a1"].scale, health["wa1"].scale) == (pytest.approx(1.04, abs=0.01), pytest.approx(1, abs=0.02))
    assert health["wa1"].noise > 5 * health["a1"].noise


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


def test_calibration_takes_no_walls_for_offsets_from_a_few_still_targets():
    paths = {name: stand(tuple(path.at(0.0))) for name, path in walkers(HALL, 5, 1, seed=6).items()}
    rng = np.random.default_rng(6)
    walls = {(target, name): rng.exponential(0.3) * (rng.random() < 0.7) for target in paths for name in HALL}
    reports = list(spoiled(reports_for(HALL, paths, Radio(2, 0.05), 60), lambda e, name, r: r + walls[e.target, name]))
    on, off = (run(settings_for(HALL, calibration=CalibrationSettings(learn)), reports) for learn in (True, False))
    assert rms(on.errors(paths)[0]) < 1.1 * rms(off.errors(paths)[0])


def test_the_scale_offsets_and_noise_are_learned_from_walkers(learned):
    for name, sensor in health(learned).items():
        assert sensor.scale == pytest.approx(1.04, abs=0.005)
        assert sensor.offset == pytest.approx(OFFSETS[name], abs=0.06)
        assert sensor.noise == pytest.approx(0.1, abs=0.015)
    assert rms(learned.errors(PATHS, after=30)[0]) < 0.06
    assert not learned.fired


def test_it_can_be_turned_off_and_seeded():
    off = run(settings_for(HALL, calibration=CalibrationSettings(learn=False)), reports_for(HALL, PATHS, RADIO, 30))
    assert {(sensor.scale, sensor.offset) for sensor in health(off).values()} == {(1, 0)}
    assert rms(off.errors(PATHS)[0]) > 0.2
    seeds = CalibrationSettings(learn=False, scale=1.04, offsets=OFFSETS | {"a2": 5.0})
    radio = Radio(scale=1.04, offsets=seeds.offsets)
    seeded = run(settings_for(HALL, calibration=seeds), reports_for(HALL, PATHS, radio, 30))
    assert rms(seeded.errors(PATHS)[0]) < 0.06
    assert not seeded.fired


def test_a_restart_is_right_from_the_first_fix(learned):
    paths = {"new": stand((2, 10, 1))}
    first, again = (
        run(settings_for(HALL), reports_for(HALL, paths, RADIO, 1), memory).errors(paths)[0][-1]
        for memory in (None, learned.engine.export())
    )
    assert again < 0.1 < first


def test_what_was_learned_of_a_sensor_goes_when_its_position_changes(learned):
    before = learned.engine.export()
    moved = settings_for(HALL | {"a1": (0.5, 0, 2.5)})
    reloaded = Engine(settings_for(HALL), before)
    reloaded.reconfigure(moved, 0.0)
    for after in (Engine(moved, before).export(), reloaded.export()):
        assert after.sensors["a1"].offset is None
        assert (after.sensors["a3"], after.radios) == (before.sensors["a3"], before.radios)


def test_a_still_target_teaches_little_and_nothing_drifts():
    paths = {"crate": stand((4, 5, 1))}
    result = run(settings_for(HALL), reports_for(HALL, paths, Radio(rate=1, offsets=OFFSETS), 3600))
    early, late = (
        np.mean([(fix.x, fix.y) for fix in part], axis=0) for part in (result.fixes[300:900], result.fixes[-600:])
    )
    assert late == pytest.approx(early, abs=0.03)  # The sensors' weights follow their jitter.
    assert [each.offset for each in health(result).values()] == pytest.approx([0.0] * len(HALL), abs=0.01)
    assert health(result)["a1"].scale == pytest.approx(1, abs=0.02)


def test_in_3d_offsets_that_one_small_loop_cannot_tell_from_height_are_not_turned_into_it():
    anchors = {"a": (0, 0, 0), "b": (3, 3, 0), "c": (6, 0, 0), "d": (6, 0.1, 2), "e": (3, -3, 2)}
    loop = [(3 + np.cos(angle), np.sin(angle), 1.5) for angle in np.linspace(0, 10 * np.pi, 100)]
    paths, offsets = {"tag": follow(loop, speed=0.5)}, {"a": 0.03, "b": -0.13, "c": 0.04, "d": 0.12, "e": -0.17}
    reports = list(
        spoiled(
            reports_for(anchors, paths, Radio(15, 0.02, offsets=offsets), 60),
            lambda each, name, r: r + 0.05 * np.sin(3 * paths["tag"].at(each.time) @ anchors[name] / 4 + ord(name)),
        )
    )
    settings = (
        settings_for(anchors, site=Site(anchors, 3), calibration=CalibrationSettings(on)) for on in (True, False)
    )
    on, off = (rms([fix.z - 1.5 for fix in run(each, reports).fixes]) for each in settings)
    assert on < 1.15 * off


@pytest.mark.parametrize("seed", range(4))
def test_ranges_from_before_a_common_offset_was_found_do_not_bend_the_scale(seed):
    radio = Radio(5, 0.3, offsets=dict.fromkeys(HALL, 5.0), staggered=True)
    memory = run(
        settings_for(HALL, None), reports_for(HALL, walkers(HALL, 1, 40, seed), radio, 40, seed)
    ).engine.export()
    assert memory.radios[""].scale.value == pytest.approx(1.0, abs=0.03)
    assert memory.radios[""].common_offset.value == pytest.approx(5.0, abs=0.3)


def test_one_sensors_large_offset_is_learned_and_no_other_takes_a_share():
    result = run(settings_for(HALL), reports_for(HALL, PATHS, Radio(offsets={"a2": 1.0}), 90))
    offsets = {name: sensor.offset.value for name, sensor in result.engine.export().sensors.items()}
    assert offsets == pytest.approx(dict.fromkeys(HALL, 0.0) | {"a2": 1.0}, abs=0.05)


@pytest.mark.parametrize(("sigma", "noise"), [(1e-6, 0.0), (None, 0.0), (0.01, 0.01)])
def test_what_is_learned_from_exact_or_absurd_ranges_can_be_stored_and_read(sigma, noise):
    rng, wild = np.random.default_rng(1), {"a1": 0.5, "a2": 1e8}
    reports = reports_for(HALL, PATHS, Radio(sigma=noise), 60)
    reports = spoiled(reports, lambda each, name, r: r + wild.get(name, 0.0) * np.sin(each.time) * (rng.random() < 0.9))
    memory = run(settings_for(HALL, sigma), reports).engine.export()
    assert msgpack.decode(msgpack.encode(memory.sensors), type=dict[str, SensorMemory]) == memory.sensors
    assert msgpack.decode(msgpack.encode(memory.radios[""]), type=RadioMemory).scale.value == pytest.approx(1, abs=0.01)


def test_a_slow_target_teaches_as_much_as_a_quick_one_on_the_same_way():
    way, scales = [(2, 2, 1), (18, 3, 1), (17, 10, 1)], []
    for speed in (1.0, 0.03):
        reports = reports_for(HALL, {"tag": follow(way, speed)}, Radio(rate=2.0, scale=1.04), 23 / speed)
        scales.append(health(run(settings_for(HALL), reports))["a1"].scale)
    assert scales[1] > scales[0] - 0.002 > 1.025


def test_a_cluster_of_sensors_seen_from_afar_takes_no_offsets_for_a_scale():
    mast = {"a": (0, 0.9, 0.5), "b": (2.2, 0.2, 1.8), "c": (-0.4, -0.5, 2.0), "d": (0.7, -0.9, 0.6)}
    laps = [(12 * np.cos(angle), 12 * np.sin(angle), 1) for angle in np.linspace(0, np.pi, 100)]
    reports = reports_for(mast, {"tag": follow(laps, 1.0)}, Radio(3, 0.1, offsets={"b": -0.2, "c": -0.15}), 38)
    assert health(run(settings_for(mast), reports))["a"].scale == pytest.approx(1.0, abs=0.005)
