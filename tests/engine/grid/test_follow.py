"""Following a device over the grid."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from rangefix.engine.grid import layout
from rangefix.engine.reports import Report
from rangefix.engine.settings import Settings, WindowSettings
from rangefix.study.house import House, Signal
from rangefix.study.simulator import follow, stand
from tests.support.homes import FLAT, Visit
from tests.support.scenes import place, rms, run

DECIBELS = 11.7
"""In one unit of a learned gain."""


@pytest.mark.simulation
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("floors", "reach", "least"), [(1, 16, 0.95), (1, 5, 0.88), (2, 16, 0.95)])
def test_the_room_and_floor_are_right_at_least_as_often_as_the_loudest_node(seed, floors, reach, least):
    visit = Visit(seed, floors, 3600, reach=reach)
    floor, room = visit.shares_right(visit.ours)
    assert floor >= 0.98
    assert room >= max(least, visit.shares_right(visit.loudest)[1] - 0.02)
    errors, accuracies = visit.run.errors({"phone": visit.path})
    assert np.mean(errors <= accuracies) >= 0.9
    assert not visit.run.fired


@pytest.mark.simulation
def test_a_resting_phone_gains_no_false_confidence():
    paths = {"phone": stand((5.0, 5.0, 1.0))}
    result = run(Settings(replace(FLAT.site(), zones=())), FLAT.reports(paths, Signal(), 1800, 1))
    early, late = (
        np.median([f.accuracy for f in result.fixes if start < f.time < start + 120]) for start in (30, 1650)
    )
    assert late > 0.75 * early
    assert max(abs(DECIBELS * gain) for _, gain in result.engine.export().strength.sensors.values()) < 2


@pytest.mark.simulation
@pytest.mark.parametrize("beliefs", [5000, 1])
def test_a_large_site_is_followed_in_a_patch_and_past_the_limit_from_each_window(monkeypatch, beliefs):
    monkeypatch.setattr(layout, "MAX_BELIEFS", beliefs)
    office = House.drawn(np.random.default_rng(1), columns=20, rows=4)
    ends = [(2.0, 5.0, 1.0), (office.xs[-1] - 2, 9.0, 1.0)]
    paths = {"east": follow(ends, 0.6), "west": follow(ends[::-1], 0.6)}
    result = run(Settings(office.site()), office.reports(paths, Signal(), 140, 1))
    errors, accuracies = result.errors(paths, after=10)
    assert rms(errors) < 3.2
    assert np.mean(errors <= accuracies) > 0.85


def test_two_reports_of_one_instant_each_give_a_fix():
    reports = [
        Report("phone", [node], [3.0], float(time)) for time in range(0, 10, 2) for node in ("node0-0", "node0-1")
    ]
    fixes = run(Settings(FLAT.site(), window=WindowSettings(interval=0.0)), reports).fixes
    assert len(fixes) == len(reports)
    assert math.dist(place(fixes[-1]), place(fixes[-2])) < 0.1
