"""Simulated paths, radios and faults."""

import math

import numpy as np
import pytest

from rangefix.study.simulator import Fault, Radio, follow, inject, simulate, stand

SENSORS = {"a": (0.0, 0.0, 0.0), "b": (10.0, 0.0, 0.0)}
PATHS = {"tag": stand((3.0, 4.0, 0.0))}


def ranges_from(reports, sensor):
    return [value for each in reports for name, value in zip(each.sensors, each.ranges, strict=True) if name == sensor]


def test_a_walk_keeps_its_speed_and_stands_still_at_its_ends():
    path = follow([(0, 0, 1), (20, 0, 1)], speed=2.0)
    assert path.at([5.0, 7.0, 100.0])[:, 0] == pytest.approx([10, 14, 20])
    assert path.at(-100.0).tolist() == path.at(0.0).tolist()


def test_ranges_have_the_radios_rate_scale_offset_and_noise():
    radio = Radio(rate=20, sigma=0.1, scale=1.1, offsets={"a": 0.3})
    ranges = ranges_from(simulate(SENSORS, PATHS, radio, 100, seed=0), "a")
    assert len(ranges) == 2000
    assert (np.mean(ranges), np.std(ranges)) == pytest.approx((1.1 * 5 + 0.3, 0.1), abs=0.01)


def test_a_seed_repeats_its_reports_in_time_order_and_a_sensor_out_of_reach_is_silent():
    paths, radio = PATHS | {"other": stand((1.0, 1.0, 0.0))}, Radio(reach=6.0, staggered=True)
    first, again, other = (list(simulate(SENSORS, paths, radio, 5, seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert [each.time for each in first] == sorted(each.time for each in first)
    assert {name for each in first for name in each.sensors} == {"a"}


@pytest.mark.parametrize(("kind", "during"), [("offset", [8.0]), ("stuck", [8.0]), ("moved", [4.0]), ("silent", [])])
def test_a_fault_changes_one_sensor_from_its_start_to_its_end(kind, during):
    clean = simulate(SENSORS, PATHS, Radio(rate=1, sigma=0.0), 3, seed=0)
    reports = list(inject(clean, Fault("a", kind, 3.0, start=1.0, end=2.0), SENSORS, PATHS))
    assert ranges_from(reports, "a") == pytest.approx([5.0, *during, 5.0])
    assert ranges_from(reports, "b") == pytest.approx([math.hypot(7, 4)] * 3)
