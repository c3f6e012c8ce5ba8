"""Fixes: where, when, and how sure."""

import math
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from rangefix.engine.events import Fix, Forgotten, Notice, Presence
from rangefix.engine.reports import Report
from rangefix.engine.settings import Site, SolverSettings, WindowSettings
from rangefix.solve.window import METHODS
from rangefix.study.paper.scenarios import STATIONS
from rangefix.study.simulator import Fault, Path, Radio, follow, stand
from tests.support.scenes import HOUSE, reports_for, rms, run, settings_for, walkers
from tests.support.sites import HALL, ROOM

LINE = {f"a{number}": (x, 0.0, 2.5) for number, x in enumerate((0, 4, 9, 15))}


def rounds(ranges, count=30, start=0.0):
    return [Report("cart", list(ROOM), ranges, start + step / 10) for step in range(count)]


def place(fix):
    return fix.x, fix.y, fix.z


@pytest.mark.parametrize("sigma", [0.1, None])
@pytest.mark.parametrize("staggered", [False, True])
def test_walkers_are_followed_closely_with_an_honest_accuracy(sigma, staggered):
    paths = walkers(HALL, 4, 90, seed=1)
    result = run(settings_for(HALL, sigma), reports_for(HALL, paths, Radio(blocked=0.1, staggered=staggered), 90))
    errors, accuracies = result.errors(paths, after=2)
    assert rms(errors) < 0.065  # One round alone gives 0.09, with no blocked paths.
    assert 0.93 < np.mean(errors <= accuracies) < (0.98 if sigma else 0.995)
    assert not result.fired


def test_a_fix_is_for_its_own_instant_with_a_velocity_and_uses_nothing_later():
    paths = {"car": follow([(1, 2, 1), (19, 10, 1)], speed=4.0)}
    reports = list(reports_for(HALL, paths, Radio(), 4))
    fixes = run(settings_for(HALL), reports).fixes
    assert place(fixes[-1]) == pytest.approx(paths["car"].at(reports[-1].time), abs=0.2)
    assert math.hypot(fixes[-1].vx, fixes[-1].vy) == pytest.approx(4, abs=0.4)
    assert run(settings_for(HALL), reports[:25]).fixes == fixes[:25]


def test_a_whole_round_every_five_seconds_is_as_good_as_solving_it():
    paths = walkers(HALL, 2, 400, seed=1)
    assert rms(run(settings_for(HALL), reports_for(HALL, paths, Radio(rate=0.2), 400)).errors(paths)[0]) < 0.1


@pytest.mark.parametrize("stack", [1, 20])
def test_half_of_all_cellular_samples_may_be_blocked(stack):
    stations = {f"c{number}": (x, y, 1.0) for number, (x, y) in enumerate(STATIONS.tolist())}
    rng, names, paths = np.random.default_rng(3), [*stations] * stack, {"phone": stand((2400, 2600, 1))}
    distances = np.array([math.dist(stations[name], (2400, 2600, 1)) for name in names])

    def report(step):
        errors = np.where(rng.random(len(names)) < 0.5, rng.normal(380, 120, len(names)), rng.normal(0, 55, len(names)))
        return Report("phone", names, (distances + errors).tolist(), step * stack / 10)

    result = run(settings_for(stations, 55.0), map(report, range(400 // stack)))
    assert np.median(result.errors(paths)[0]) < 45  # Least squares is off by over 200.
    assert not result.fired


def test_a_standing_target_is_steady():
    fixes = run(settings_for(HALL), reports_for(HALL, {"crate": stand((4, 5, 1))}, Radio(), 40)).fixes[100:]
    assert np.std([place(fix) for fix in fixes], axis=0).max() < 0.015
    assert rms([fix.vx for fix in fixes]) < 0.02


@pytest.mark.parametrize("gap", [0, 3, 60])
def test_a_target_that_reappears_elsewhere_is_found_within_a_second(gap):
    paths = {"cart": Path(np.array([10, 10.001]), np.array([(2, 2, 1), (17, 9, 1)], dtype=float))}
    reports = (each for each in reports_for(HALL, paths, Radio(), 14 + gap) if not 10 < each.time < 10 + gap)
    result = run(settings_for(HALL), reports)
    assert result.errors(paths, after=11 + gap)[0].max() < 0.3
    wrong = [fix for fix in result.fixes if fix.time > 10.25 + gap and math.dist(place(fix), (17, 9, 1)) > 1]
    assert all(fix.quality != "good" for fix in wrong)


def test_slow_ble_ranges_give_honest_fixes_with_no_settings():
    paths = walkers(HOUSE, 3, 900, seed=2, pause=60)
    result = run(settings_for(HOUSE, None), reports_for(HOUSE, paths, Radio(0.2, 0, 0.3, staggered=True), 900))
    errors, accuracies = result.errors(paths)
    assert np.median(errors) < 0.55
    assert 0.9 < np.mean(errors <= accuracies) < 0.99
    assert not result.fired
    assert not result.of(Presence, state="lost")


@pytest.mark.parametrize("method", METHODS[:4])
def test_each_robust_method_rides_out_and_names_a_lying_sensor(method):
    paths = {"cart": stand((4, 5, 1))}
    reports = reports_for(HALL, paths, Radio(), 15, faults=[Fault("a4", "offset", 6.0)])
    result = run(settings_for(HALL, solver=SolverSettings(method, 0.1)), reports)
    assert result.errors(paths)[0].max() < 0.3
    assert [alert.sensor for alert in result.fired] == ["a4"]
    assert (result.fixes[-1].outliers, result.fixes[-1].sensors) == (["a4"], 7)


@pytest.mark.parametrize(("interval", "count"), [(0, 198), (0.1, 50), (1.0, 5)])
def test_the_interval_is_the_least_time_between_fixes(interval, count):
    reports = [
        Report("cart", [name], [5.22], step / 10 + n / 1000) for step in range(50) for n, name in enumerate(ROOM)
    ]
    fixes = run(settings_for(ROOM, window=WindowSettings(interval=interval)), reports).fixes
    assert len(fixes) == count
    assert min(after.time - before.time for before, after in pairwise(fixes)) >= interval - 1e-6


def test_the_window_holds_the_newest_samples_within_its_seconds():
    for window, samples in ((WindowSettings(samples=3), 12), (WindowSettings(seconds=0.45), 20)):
        assert run(settings_for(ROOM, window=window), rounds([5.22] * 4)).fixes[-1].samples == samples


@pytest.mark.parametrize(("side", "z"), [("below", 1), ("above", 4)])
def test_in_3d_under_one_ceiling_the_side_is_chosen(side, z):
    for fix in run(settings_for(ROOM, site=Site(ROOM, 3, side=side)), rounds([5.22] * 4)).fixes:
        assert place(fix) == pytest.approx((3, 4, z), abs=0.1)
        assert len(fix.covariance) == 9


def test_in_3d_a_target_in_the_ceiling_is_unsure_of_height_and_can_leave_it():
    fixes = run(settings_for(ROOM, site=Site(ROOM, 3)), rounds([4.99] * 4) + rounds([5.22] * 4, 80, start=3)).fixes
    assert place(fixes[29]) == pytest.approx((3, 4, 2.5), abs=0.11)
    assert fixes[29].covariance[8] > 20 * fixes[29].covariance[0]
    assert fixes[-1].z < 2
    assert fixes[-1].z == pytest.approx(1, abs=2 * math.sqrt(fixes[-1].covariance[8]))


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("wrong", [(34, 20, 11), (-0.2, -0.2), (-40, -5.22)])
def test_one_wild_range_of_four_leaves_the_fix_put(wrong, first):
    values = [5.22] * (0 if first else 10) + [*wrong] + [5.22] * 10
    reports = [Report("cart", list(ROOM), [value, 5.22, 5.22, 5.22], step / 10) for step, value in enumerate(values)]
    assert max(math.dist(place(fix), (3, 4, 1)) for fix in run(settings_for(ROOM), reports).fixes) < 0.1


def test_reports_that_come_one_at_a_time_and_seconds_apart_give_fixes():
    reports = [Report("cart", [name], [5.22], 1.2 * step) for step, name in enumerate(list(ROOM) * 5)]
    fixes = run(settings_for(ROOM, None), reports).fixes
    assert len(fixes) == 18
    assert (place(fixes[-1]), fixes[-1].quality) == (pytest.approx((3, 4, 1), abs=0.05), "good")


def test_sensors_in_a_line_stay_ambiguous_unless_bounds_decide():
    reports = list(reports_for(LINE, {"cart": stand((6, 5, 1))}, Radio(), 10))
    for fix in run(settings_for(LINE), reports).fixes:
        assert (fix.quality, fix.accuracy > 9.5) == ("ambiguous", True)
    site = Site(LINE, 2, 1.0, bounds=((-1, 0, -math.inf), (16, 9, math.inf)))
    last = run(settings_for(LINE, site=site), reports).fixes[-1]
    assert (place(last), last.quality) == (pytest.approx((6, 5, 1), abs=0.1), "good")


def test_the_track_decides_once_only_a_line_of_sensors_is_left():
    sensors = LINE | {"b": (7, 9, 2.5)}
    reports = reports_for(sensors, {"cart": stand((6, -5, 1))}, Radio(), 20, faults=[Fault("b", "silent", start=3)])
    last = run(settings_for(sensors), reports).fixes[-1]
    assert (place(last), last.quality) == (pytest.approx((6, -5, 1), abs=0.1), "good")


@pytest.mark.parametrize("sigma", [0.1, None])
def test_ranges_in_feet_give_no_good_fix_and_a_warning_that_says_so(sigma):
    result = run(settings_for(ROOM, sigma), rounds([17.13] * 4, 300))
    assert not result.of(Fix, quality="good")
    assert ["feet" in notice.message for notice in result.of(Notice)] == [True]
    assert not result.fired


def test_map_coordinates_in_the_millions_lose_nothing():
    far = {name: (x + 4e6, y + 6e6, z) for name, (x, y, z) in HALL.items()}
    reports = list(reports_for(HALL, walkers(HALL, 1, 20, 3), Radio(), 20))
    near, moved = (run(settings_for(sensors), reports).fixes[-1] for sensors in (HALL, far))
    assert (moved.x - 4e6, moved.y - 6e6) == pytest.approx((near.x, near.y), abs=0.02)


def test_a_quiet_target_is_lost_then_forgotten_and_starts_afresh():
    reports = rounds([5.22] * 4) + [replace(report, target="crate") for report in rounds([5.22] * 4, start=400)]
    result = run(settings_for(ROOM), reports)
    assert [(each.state, round(each.time)) for each in result.of(Presence, target="cart")] == [
        ("present", 1),
        ("lost", 13),
    ]
    assert result.of(Forgotten) == [Forgotten("cart")]
    assert result.of(Fix, target="crate")[0].samples == 4
