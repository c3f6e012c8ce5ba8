"""The demo's home."""

from itertools import pairwise

import numpy as np

from rangefix.config import load
from rangefix.study import demo_home


def test_its_config_loads_without_a_warning_and_has_a_node_in_each_room(tmp_path):
    config = load(demo_home.write_config(tmp_path, 1883, 8787))
    rooms = sorted((zone.floor, zone.name) for zone in config.engine.site.zones)
    nodes = config.engine.site.sensors.values()
    assert (sorted(demo_home.HOME.room_at(np.array(place)) for place in nodes), config.warnings) == (rooms, ())


def test_a_cycle_stays_within_its_time_and_narrates_only_changes_of_room():
    items = list(demo_home.cycle(1))
    assert all(demo_home.CYCLE <= time < 2 * demo_home.CYCLE for time, _ in items)
    narration = [text for _, text in items if isinstance(text, str)]
    assert [text for text in narration if text.startswith("keys")] == ["keys is really in: Ground floor, Kitchen"]
    phone = [text for text in narration if text.startswith("phone")]
    assert len(phone) > 10
    assert all(before != after for before, after in pairwise(phone))
