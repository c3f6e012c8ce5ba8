"""What lessons do for rooms, in a house where every other room has a node."""

import numpy as np
import pytest

from rangefix.study.house import Signal
from tests.support.rooms import configured, share_right, sparse_house, taught
from tests.support.scenes import run

pytestmark = pytest.mark.simulation

HOUSE = sparse_house(4)
ZONES = HOUSE.site().zones
PATH = HOUSE.visits(np.random.default_rng(4), 1200, 60)


def right(config, loss=0.0):
    reports = HOUSE.reports({"phone": PATH}, Signal(), 1200, 9, {"phone": loss})
    return share_right(run(config.engine, reports), HOUSE, PATH, 1200)


def test_with_no_plan_a_lesson_teaches_rooms_with_no_node_to_devices_of_any_power(tmp_path):
    untaught, config = right(configured(tmp_path, HOUSE, False)), taught(tmp_path, HOUSE, False, ZONES)
    assert untaught < 0.7 < 0.9 < min(right(config, loss) for loss in (-8.0, 0.0, 5.0))


def test_the_plan_fills_in_the_rooms_that_a_lesson_left_out(tmp_path):
    assert right(taught(tmp_path, HOUSE, True, ZONES[::4])) > 0.85


def test_a_lesson_from_before_the_plan_still_counts_with_it(tmp_path):
    taught(tmp_path, HOUSE, False, ZONES)
    config = configured(tmp_path, HOUSE, True, '[calibration]\nmap = "map.json"\n')
    assert (config.warnings, config.engine.taught, len(config.engine.lessons[0].sensors)) == ((), None, 6)
    assert right(config) > 0.9
