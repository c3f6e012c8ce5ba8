"""A sensor that has been moved."""

import pytest

from rangefix.study.simulator import Fault, Radio, stand
from tests.support.faults import faulty
from tests.support.scenes import reports_for, run, settings_for
from tests.support.sites import HALL

pytestmark = pytest.mark.simulation


def test_a_moved_sensor_is_told_where_it_is():
    alert = faulty(Fault("a2", "moved", 2.5, 10, angle=0.0)).fired[-1]
    assert (alert.sensor, alert.cause) == ("a2", "moved")
    assert (alert.likely_x, alert.likely_y) == pytest.approx((12.5, 0), abs=0.3)


def test_from_one_direction_a_move_is_called_an_offset():
    reports = reports_for(HALL, {"tag": stand((4, 5, 1))}, Radio(), 30, faults=[Fault("a2", "moved", 3.0, 8)])
    assert run(settings_for(HALL), reports).accused == [("a2", "offset")]
