"""The simulated house."""

import math

import numpy as np
import pytest

from rangefix.config import load
from rangefix.engine.reports import DECIBELS_PER_DECADE
from rangefix.study.house import House, Signal
from rangefix.study.simulator import stand


def test_a_drawn_house_has_a_node_in_each_room_and_its_config_gives_its_site(tmp_path):
    house = House.drawn(np.random.default_rng(0), floors=2)
    rooms = [(floor, name) for floor, names in house.rooms.items() for name in names]
    assert [house.room_at(np.array(place)) for place in house.nodes.values()] == rooms
    (tmp_path / "site.toml").write_text(house.config())
    site = load(tmp_path / "site.toml").engine.site
    assert (site.sensors, site.zones) == (house.site().sensors, house.site().zones)


def test_each_wall_and_floor_between_a_device_and_a_node_adds_its_loss():
    nodes = {"same": (3.0, 1.0, 1.0), "beside": (5.0, 1.0, 1.0), "above": (1.0, 1.0, 4.0)}
    house = House((0, 4, 8), (0, 4), {"down": ("a", "b"), "up": ("c", "d")}, nodes)
    signal, place = Signal(shadowing=0.0, fading=0.0, wall=3.0, floor=9.0), (1.0, 1.0, 1.0)
    losses = {
        each.sensors[0]: DECIBELS_PER_DECADE * math.log10(each.ranges[0] / math.dist(place, nodes[each.sensors[0]]))
        for each in house.reports({"phone": stand(place)}, signal, 10, seed=0)
    }
    assert losses == pytest.approx({"same": 0.0, "beside": 3.0, "above": 9.0})
