"""When a target enters and leaves a zone."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from rangefix.engine.events import Crossing, Room
from rangefix.engine.settings import Site, Zone
from tests.support.fixes import SIGMAS_IN_ACCURACY, fix, places


def box(name, left, bottom, right, top, **more):
    return Zone(name, ((left, bottom), (right, bottom), (right, top), (left, top)), **more)


WEST, EAST = box("west", 0, 0, 5, 5), box("east", 5, 0, 10, 5)


def moves(crossings):
    return [f"{crossing.event} {crossing.zone}" for crossing in crossings if isinstance(crossing, Crossing)]


def wobble(count, step, memory, accuracy):
    """A track's error along one axis, correlated over `memory` seconds."""
    keep = math.exp(-step / memory)
    kicks = np.random.default_rng(0).normal(0, accuracy / SIGMAS_IN_ACCURACY, count)
    return lfilter([math.sqrt(1 - keep**2)], [1, -keep], kicks)


def test_a_walk_crosses_each_border_once_and_promptly():
    fixes = [fix(time, time - 2) for time in np.arange(0, 14, 0.1)]
    events = places(WEST, EAST).annotate(fixes)
    crossings, rooms = events[:4], events[4:]
    assert moves(crossings) == ["enter west", "leave west", "enter east", "leave east"]
    assert [room.zone for room in rooms] == ["", "west", "east", ""]
    assert min(room.zone_probability for room in rooms) > 0.99
    delays = [crossing.time - true for crossing, true in zip(crossings, [2, 7, 7, 12], strict=True)]
    assert all(0 < delay < 1 for delay in delays)
    assert [fixes[index].zone for index in (0, 45, 95, -1)] == ["", "west", "east", ""]


@pytest.mark.parametrize("off_border", [0.0, 0.05, 0.2])
def test_an_hour_on_a_border_does_not_flap(off_border):
    errors = wobble(18_000, 0.2, memory=1.0, accuracy=0.3)
    assert np.count_nonzero(np.diff(off_border + errors > 0)) > 200
    fixes = [fix(n * 0.2, 5 + off_border + error, accuracy=0.3) for n, error in enumerate(errors.tolist())]
    assert moves(places(WEST, EAST).annotate(fixes)) in (
        ["enter west"],
        ["enter east"],
        ["enter west", "leave west", "enter east"],
    )


def test_one_wild_fix_or_many_ambiguous_ones_change_nothing():
    fixes = [
        fix(0, 2),
        fix(0.1, 8),
        fix(0.2, 2),
        *(fix(time, 8, quality="ambiguous") for time in range(1, 9)),
    ]
    assert moves(places(WEST, EAST).annotate(fixes)) == ["enter west"]
    assert {each.zone for each in fixes} == {"west"}


def test_a_target_that_has_just_arrived_is_not_pulled_back_by_where_it_was():
    fixes = [fix(time, -9) for time in range(30)] + [fix(30, 1), fix(31, 1), fix(32, -0.05), fix(33, 1)]
    assert moves(places(WEST).annotate(fixes)) == ["enter west"]


def test_coarse_slow_fixes_still_reach_the_next_room():
    fixes = [fix(time, 2.5 if time < 100 else 7.5, accuracy=3.0) for time in range(0, 200, 5)]
    crossings = places(WEST, EAST).annotate(fixes)
    assert sorted(moves(crossings)) == ["enter east", "enter west", "leave west"]
    assert crossings[-1].time <= 130


def test_a_zone_narrower_than_the_accuracy_is_entered_by_staying():
    fixes = [fix(time, -1 if time < 5 else 0.25, accuracy=1.0) for time in range(90)]
    assert moves(places(box("shelf", 0, 0, 0.5, 5)).annotate(fixes)) == ["enter shelf"]


def test_of_overlapping_zones_the_fix_names_the_smallest_and_a_lost_target_leaves_all():
    site, first = places(box("hall", -10, -10, 20, 20), WEST), fix(0, 2)
    assert moves(site.annotate([first])) == ["enter hall", "enter west"]
    assert first.zone == "west"
    assert site.forget("t", 9.0) == [
        Crossing("t", "west", "leave", 9.0),
        Crossing("t", "hall", "leave", 9.0),
        Room("t", 9.0, "", 0.0, last_zone="west"),
    ]
    assert site.forget("t", 10.0) == []


def test_heights_tell_floors_apart_in_3d():
    floors = box("down", 0, 0, 5, 5, heights=(0, 3)), box("up", 0, 0, 5, 5, heights=(3, 6))
    heights = [1] * 5 + [2.95, 3.05] * 20 + [4] * 5
    fixes = [fix(time, 2, z=z, dimensions=3) for time, z in enumerate(heights)]
    crossings = places(*floors, dimensions=3).annotate(fixes)
    assert moves(crossings) == ["enter down", "leave down", "enter up"]
    assert crossings[1].time >= 45


def test_in_2d_a_zone_counts_if_it_holds_the_target_height():
    floors = box("down", 0, 0, 5, 5, heights=(0, 3)), box("up", 0, 0, 5, 5, heights=(3, 6))
    assert moves(places(*floors).annotate([fix(0, -5), fix(1, 2), fix(2, 2)])) == ["enter down"]


def test_a_reload_leaves_only_the_zones_that_are_gone():
    site = places(WEST, box("hall", -10, -10, 20, 20))
    site.annotate([fix(0, 2)])
    assert moves(site.reconfigure(Site({}, zones=(EAST, WEST)), 1.0)) == ["leave hall"]
    assert site.annotate([fix(2, 2), fix(3, 2)]) == []
    assert moves(site.reconfigure(Site({}), 4.0)) == ["leave west"]
    site.annotate([last := fix(5, 2)])
    assert last.zone is None
