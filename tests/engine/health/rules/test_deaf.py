"""A sound BLE node is not found deaf."""

import numpy as np
import pytest

from rangefix.engine.settings import Settings
from rangefix.study.house import House, Signal
from rangefix.study.simulator import follow
from tests.support.faults import FADING, HOME
from tests.support.scenes import HOUSE, reports_for, run, spoiled


@pytest.mark.parametrize(
    "change",
    [
        lambda name, r: 4 * r if name == "n0" else r,
        lambda name, r: None if name == "n0" else r,
        lambda name, r: 3.0 if name == "n0" else None,
    ],
    ids=["steady error", "out of reach", "ghost"],
)
def test_a_resting_phone_raises_no_alert(change):
    reports = reports_for(HOUSE, {"phone": follow([(7, 5, 1), (8, 5.5, 1)], 1.0, [200])}, FADING, 700)
    assert run(HOME, spoiled(reports, lambda each, name, r: change(name, r) if each.time > 200 else r)).is_calm


@pytest.mark.parametrize("seed", [4, 7, 9])
def test_floors_and_a_young_record_make_no_node_deaf(seed):
    rng = np.random.default_rng(seed)
    house = House.drawn(rng, floors=2, columns=2)
    paths = {f"p{number}": house.visits(rng, 300, 20) for number in range(4)}
    assert run(Settings(house.site()), house.reports(paths, Signal(), 300, 1)).is_calm
