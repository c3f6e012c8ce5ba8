"""Judging a site's geometry."""

import pytest

from rangefix.engine.settings import Floor, Site
from rangefix.study import layout
from tests.support.sites import HALL, ROOM

LINE = {f"s{number}": (4.0 * number, 0.0, 2.5) for number in range(5)}


def test_only_distinct_positions_count_and_signal_strength_needs_no_geometry():
    sensors = {"a": (0, 0, 1), "twin": (0, 0, 1), "b": (4, 0, 1)}
    assert (layout.is_enough(Site(sensors)), layout.is_enough(Site(sensors, radio="ble"))) == (False, True)
    assert layout.shortage(Site(sensors)).endswith("2D needs 3 at distinct positions, and there are 2")


def test_a_good_layout_has_no_findings():
    assert list(layout.findings(Site(HALL, target_height=1.0))) == []


@pytest.mark.parametrize(("lowest_y", "ambiguous"), [(-8.0, True), (0.0, False)])
def test_sensors_in_a_line_are_ambiguous_unless_the_bounds_lie_to_one_side(lowest_y, ambiguous):
    site = Site(LINE, target_height=1.0, bounds=((0.0, lowest_y, 0.0), (16.0, 8.0, 3.0)))
    assert any("in a line" in finding for finding in layout.findings(site)) == ambiguous


def test_a_floor_with_too_few_sensors_is_served_by_those_of_all_floors():
    down, up = Floor("down", (0.0, 3.0), 1.0), Floor("up", (3.0, 6.0), 4.0)
    site = Site(ROOM | {"attic": (3.0, 4.0, 5.0)}, floors=(down, up))
    assert layout.serving(site, down).sensors == ROOM
    assert (layout.serving(site, up).sensors, layout.serving(site, up).target_height) == (site.sensors, 4.0)
