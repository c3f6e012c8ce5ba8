"""Thinning, places between samples, stays and heat."""

import math
from collections import Counter

import numpy as np
import pytest

from rangefix.history import health
from rangefix.history.heat import MAX_CELLS, heat_of, merged, without
from rangefix.history.samples import Samples
from rangefix.history.tracks import Stay, at_times, stays, thinned
from tests.support.history import NOON, row, shuttle, tracks


def wander(name, seed, stride=0.7, seconds=600):
    places = np.cumsum(np.random.default_rng(seed).normal(0, stride, (seconds, 2)), axis=0).round(2).tolist()
    return [
        row(name, NOON + at, x, y, "East" if x > 0 else "West", None, at in (0, 300))
        for at, (x, y) in enumerate(places)
    ]


def cells(heat):
    return {
        (floor, level, row, column): seconds for floor, level, row, column, seconds in heat.rows(*heat.series.columns)
    }


@pytest.mark.parametrize("seed", range(8))
def test_a_thinned_track_passes_within_a_quarter_metre_of_every_sample_and_has_the_same_stays(seed):
    samples = tracks(wander("a", seed, 0.15) + wander("b", seed + 100, 0.1 * seed))
    kept = thinned(samples)
    assert len(kept) < 0.8 * len(samples)
    for name in "ab":
        given, left = samples.named(name), kept.named(name)
        errors = np.hypot(*(np.interp(given["time"], left["time"], left[axis]) - given[axis] for axis in "xy"))
        assert errors.max() <= 0.25 + 1e-9
        assert list(stays([left])) == list(stays([given]))


@pytest.mark.parametrize(("jitter", "accuracy"), [(0.04, 0.2), (0.15, 4.0), (None, None)])
def test_a_target_at_rest_keeps_a_sample_a_minute(jitter, accuracy):
    places = np.random.default_rng(0).normal(3, jitter, 3600).tolist() if jitter else [None] * 3600
    kept = thinned(tracks([row("a", NOON + at, x, accuracy=accuracy) for at, x in enumerate(places)]))
    assert 60 <= len(kept) <= 64
    assert (kept["time"][0], kept["time"][-1]) == (NOON, NOON + 3599)


def test_a_place_is_interpolated_within_a_run_and_unknown_across_a_gap():
    samples = tracks([row("a", 10, 0.0), row("a", 20, 5.0), row("a", 30, 9.0, after_gap=True), row("b", 40, 1.0)])
    found = {
        time: list(at_times(samples, time, time + 0.5, time % 1).rows("name", "x")) for time in (9, 10, 12.5, 25, 35)
    }
    assert found == {9: [], 10: [("a", 0.0)], 12.5: [("a", 1.25)], 25: [], 35: []}


def test_stays_join_across_blocks_meet_at_a_change_and_end_at_a_gap():
    rows = [row("a", 0, 0), row("a", 5, 0), row("a", 9, 0), row("a", 10, 0, zone=""), row("a", 12, 0, zone="")]
    rows += [
        row("a", 50, 0, zone="", after_gap=True),
        row("a", 55, 0, zone="", floor="up"),
        row("a", 56, 0, 0, "", "up"),
    ]
    expected = [Stay(0, 10, "Hall", None), Stay(10, 12, "", None), Stay(50, 55, "", None), Stay(55, 56, "", "up")]
    for cut in range(len(rows)):
        assert list(stays([tracks(rows[:cut]), tracks(rows[cut:])])) == expected


def test_samples_that_were_never_stored_leave_a_gap():
    rows = [row("a", 0, 0), row("a", 10, 0), row("a", 5000, 9), row("a", 5020, 9)]
    for cut in range(len(rows)):
        assert [(each.start, each.end) for each in stays([tracks(rows[:cut]), tracks(rows[cut:])])] == [
            (0, 10),
            (5000, 5020),
        ]
    assert heat_of(tracks(rows))["seconds"].tolist() == [10, 20]


def test_heat_is_the_seconds_in_each_square_even_where_samples_were_thinned_away():
    walk = thinned(tracks([row("a", at, -2 + at / 10 + 0.01, -0.2) for at in range(41)]))
    assert len(walk) == 2
    assert cells(heat_of(walk)) == {(None, 0, -1, column): 5 for column in range(-4, 4)}
    assert cells(heat_of(walk, 3, 7)) == {(None, 0, -1, -4): 2, (None, 0, -1, -3): 2}


def test_a_wide_site_gets_larger_squares_keeps_every_second_and_one_target_can_be_taken_out():
    walks = {f"t{seed}": wander(f"t{seed}", seed, 30.0) for seed in range(12)}
    whole = heat_of(tracks([each for walk in walks.values() for each in walk]))
    assert len(whole) <= MAX_CELLS
    assert whole["seconds"].sum() == 12 * 598
    level, expected = whole["level"][0], Counter()
    for name in list(walks)[1:]:
        placed = at_times(tracks(walks[name]), 0, math.inf)
        expected.update((None, level, y // (2**level / 2), x // (2**level / 2)) for x, y in placed.rows("x", "y"))
    assert level > 0
    assert cells(without(whole, heat_of(tracks(walks["t0"])))) == expected


def test_any_number_of_maps_add_up():
    one = heat_of(tracks(shuttle("a", NOON, 201)))
    assert cells(merged([one] * 600)) == {place: 600 * seconds for place, seconds in cells(one).items()}


def test_a_steady_sensor_keeps_a_sample_a_minute_and_all_of_those_around_a_change():
    rows = [("a", at, "faulty" if at >= 1800 else "ok", 5, 0, 0, 0, 0) for at in range(0, 3600, 5)]
    times = health.thinned(Samples.of(health.HEALTH, rows))["time"].tolist()
    assert times == sorted({*range(0, 3600, 60), *range(1680, 1920, 5)})
