"""The survey: on simulated walks, on real ones, and as a command."""

import csv
import math
from itertools import permutations

import numpy as np
import pytest

from rangefix.config import load
from rangefix.engine.calibration.survey import survey
from rangefix.engine.reports import Report
from rangefix.engine.settings import CalibrationSettings, Floor, Settings, Site
from rangefix.study.simulator import Radio, follow, simulate, stand, wander
from rangefix.wire.recording import read_reports
from tests.support.command import rangefix
from tests.support.scenes import write_recording
from tests.support.sites import HALL, write_config
from tests.support.surveys import errors, guessed

TRUTH = Settings(Site(HALL, target_height=1.0))
RADIO = Radio(rate=4, sigma=0.08, blocked=0.08, staggered=True, offsets=dict.fromkeys([*HALL, "b1", "b2", "b3"], 0.3))


def walk(seed=0, sensors=HALL, radio=RADIO, seconds=100, heights=(1, 1), target="tag"):
    path = wander(np.random.default_rng(seed), (1, 1, heights[0]), (19, 11, heights[1]), seconds, speed=1.3, pause=1)
    return list(simulate(sensors, {target: path}, radio, seconds, seed))


def left_of(results, truth=HALL):
    return errors((result.position for result in results), truth.values())


@pytest.mark.parametrize("seed", range(3))
def test_a_walk_places_every_sensor_within_its_uncertainty_and_in_the_guesses_frame(seed):
    guesses = guessed(TRUTH, seed)
    results = survey(guesses, walk(seed))
    assert {result.status for result in results} == {"surveyed"}
    assert all(left_of(results) < [result.uncertainty for result in results])
    assert max(result.uncertainty for result in results) < 0.4
    assert np.median(left_of(results)) < 0.1
    assert errors((result.position for result in results), guesses.site.sensors.values()) == pytest.approx(
        [result.moved for result in results], abs=0.02
    )


def test_two_pins_stay_and_give_the_frame():
    guesses = guessed(TRUTH, 1)
    guesses.site.sensors.update(a1=HALL["a1"], a4=HALL["a4"])
    results = survey(guesses, walk(), pins={"a1", "a4"})
    assert [(each.position, each.status) for each in results[0:4:3]] == [(HALL[n], "pinned") for n in ("a1", "a4")]
    assert max(math.dist(each.position, HALL[each.sensor]) for each in results) < 0.2


def test_guesses_at_the_wrong_scale_are_put_right():
    small = Settings(Site({name: (0.7 * x, 0.7 * y, z) for name, (x, y, z) in HALL.items()}, target_height=1.0))
    assert np.median(left_of(survey(small, walk()))) < 0.2


def test_ranges_between_sensors_are_enough():
    rng = np.random.default_rng(0)
    pairs = list(permutations(HALL, 2)) * 5
    links = [Report(a, [b], [math.dist(HALL[a], HALL[b]) + rng.normal(0, 0.05)], t) for t, (a, b) in enumerate(pairs)]
    assert max(left_of(survey(guessed(TRUTH, 0), links))) < 0.15


def test_one_sensor_that_reads_long_bends_nothing():
    assert max(left_of(survey(guessed(TRUTH, 0), walk(radio=Radio(rate=4, offsets={"a3": 3.0}))))) < 0.2


def test_positions_that_were_measured_stay():
    assert {(each.status, each.moved) for each in survey(TRUTH, walk())} == {("kept", 0)}


def test_a_known_scale_is_taken_off():
    guesses = Settings(guessed(TRUTH, 0).site, calibration=CalibrationSettings(scale=1.1))
    assert np.median(left_of(survey(guesses, walk(radio=Radio(rate=4, scale=1.1))))) < 0.1


@pytest.mark.parametrize(
    ("keys", "heights"),
    [({"dimensions": 3}, (0.3, 2.0)), ({"floors": (Floor("0", (0, 3), 1), Floor("1", (3, 6), 4))}, (4, 4))],
)
def test_targets_may_be_at_other_heights(keys, heights):
    sensors = HALL | {"b1": (5.0, 0.0, 5.0), "b2": (15.0, 12.0, 5.0), "b3": (20.0, 6.0, 0.3)}
    guesses = guessed(Settings(Site(sensors, target_height=1.0, **keys)), 0)
    assert np.median(left_of(survey(guesses, walk(sensors=sensors, heights=heights)), sensors)) < 0.12


@pytest.mark.parametrize(
    ("reports", "radio", "reason"),
    [
        (lambda: simulate(HALL, {"tag": stand((7, 5, 1))}, RADIO, 60, 0), None, "cannot place it"),
        (lambda: walk(radio=Radio(rate=1, relative=0.5)), None, "the ranges"),
        (walk, "ble", "signal strength"),
        (list, None, "ranged no"),
    ],
)
def test_where_the_ranges_cannot_tell_the_guesses_stand(reports, radio, reason):
    guesses = guessed(Settings(Site(HALL, target_height=1.0, radio=radio)), 0)
    results = survey(guesses, reports())
    assert {each.sensor: each.position for each in results} == guesses.site.sensors
    assert all(each.status == "kept" and each.uncertainty is None and reason in each.reason for each in results)


def test_a_walk_along_one_line_mirrors_no_sensor():
    line = follow([(1, 4, 1), (19, 4, 1), (1, 4, 1), (19, 4, 1)], 1.0)
    results = survey(guessed(TRUTH, 0), simulate(HALL, {"tag": line}, RADIO, 55, 0))
    assert np.median(left_of(results)) < 0.3


@pytest.mark.parametrize(
    ("name", "most"), [("ghent-iiot19-even", 0.4), ("feng-office", 0.45), ("intel-office1", None), ("yu-carpark", None)]
)
def test_real_recordings_are_surveyed_or_left_alone(recordings, name, most):
    settings = load(recordings / name / "site.toml").engine
    results = survey(guessed(settings, 0), read_reports(recordings / name / "ranges.csv"))
    if most is None:
        assert {each.status for each in results} == {"kept"}
    else:
        assert np.median(left_of(results, settings.site.sensors)) < most


def test_the_command_writes_a_sensors_file_and_names_what_it_could_not_tell(tmp_path):
    write_recording(tmp_path / "walk.csv", walk())
    guesses = guessed(TRUTH, 0).site.sensors | {"=attic": (3.0, 3.0, 4.0)}
    words = ("survey", "--config", write_config(tmp_path, guesses), "walk.csv", "--out")
    result = rangefix(*words, "found.csv", "--pin", "a2", cwd=tmp_path)
    assert (result.returncode, "kept the guess for '=attic'" in result.stderr) == (0, True)
    with (tmp_path / "found.csv").open() as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["surveyed", "pinned", *["surveyed"] * 5, "kept"]
    assert "is an input" in rangefix(*words, "walk.csv", cwd=tmp_path).stderr
    assert "the nearest is 'a2'" in rangefix(*words, "x.csv", "--pin", "A2", cwd=tmp_path).stderr

    config = load(write_config(tmp_path, {}, site__sensors_file="found.csv"))
    found = config.engine.site.sensors
    assert (config.warnings, found.pop("=attic"), found["a2"]) == ((), guesses["=attic"], guesses["a2"])
    assert max(errors(found.values(), HALL.values())) < 0.2
