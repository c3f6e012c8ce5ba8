"""Starting, checking and restarting a track."""

import math

import numpy as np
import pytest

from rangefix.engine.reports import Report
from rangefix.engine.settings import Site, SolverSettings
from rangefix.solve.window import METHODS
from rangefix.study.simulator import Fault, Path, Radio, stand
from tests.support.scenes import place, reports_for, run, settings_for
from tests.support.sites import HALL, ROOM

LINE = {f"a{number}": (x, 0.0, 2.5) for number, x in enumerate((0, 4, 9, 15))}


@pytest.mark.simulation
@pytest.mark.parametrize("gap", [0, 3, 60])
def test_a_target_that_reappears_elsewhere_is_found_within_a_second(gap):
    paths = {"cart": Path(np.array([10, 10.001]), np.array([(2, 2, 1), (17, 9, 1)], dtype=float))}
    reports = (each for each in reports_for(HALL, paths, Radio(), 14 + gap) if not 10 < each.time < 10 + gap)
    result = run(settings_for(HALL), reports)
    assert result.errors(paths, after=11 + gap)[0].max() < 0.3
    wrong = [fix for fix in result.fixes if fix.time > 10.25 + gap and math.dist(place(fix), (17, 9, 1)) > 1]
    assert all(fix.quality != "good" for fix in wrong)


@pytest.mark.simulation
@pytest.mark.parametrize("method", METHODS[:4])
def test_each_robust_method_rides_out_and_names_a_lying_sensor(method):
    paths = {"cart": stand((4, 5, 1))}
    reports = reports_for(HALL, paths, Radio(), 15, faults=[Fault("a4", "offset", 6.0)])
    result = run(settings_for(HALL, solver=SolverSettings(method, 0.1)), reports)
    assert result.errors(paths)[0].max() < 0.3
    assert [alert.sensor for alert in result.fired] == ["a4"]
    assert (result.fixes[-1].outliers, result.fixes[-1].sensors) == (["a4"], 7)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("wrong", [(34, 20, 11), (-0.2, -0.2), (-40, -5.22)])
def test_one_wild_range_of_four_leaves_the_fix_put(wrong, first):
    values = [5.22] * (0 if first else 10) + [*wrong] + [5.22] * 10
    reports = [Report("cart", list(ROOM), [value, 5.22, 5.22, 5.22], step / 10) for step, value in enumerate(values)]
    assert max(math.dist(place(fix), (3, 4, 1)) for fix in run(settings_for(ROOM), reports).fixes) < 0.1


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
