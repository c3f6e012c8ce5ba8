"""Ranges that cannot be true."""

import pytest

from rangefix.study.simulator import Radio
from tests.support.scenes import reports_for, run, settings_for, spoiled, walkers
from tests.support.sites import ROOM

pytestmark = pytest.mark.simulation


@pytest.mark.parametrize("value", [-40.0, -6.0, 4000.0])
def test_a_range_that_cannot_be_true_names_one_sensor_of_three(value):
    three = {name: ROOM[name] for name in ("a1", "a2", "a3")}
    reports = reports_for(three, walkers(ROOM, 1, 30, seed=1), Radio(1), 30)
    result = run(settings_for(three), spoiled(reports, lambda _, name, r: value if name == "a3" else r))
    assert result.accused == [("a3", "impossible")]
