"""The demo's warehouse."""

import pytest

from rangefix.config import load
from rangefix.study import demo_site


def test_its_config_loads_without_a_warning(tmp_path):
    config = load(demo_site.write_config(tmp_path, 1883, 8787))
    assert (config.engine.site.sensors, config.warnings) == (demo_site.SENSORS, ())
    assert [zone.name for zone in config.engine.site.zones] == list(demo_site.ZONES)


def test_no_target_jumps_from_one_cycle_to_the_next():
    first, second = demo_site.paths(0.0), demo_site.paths(30.0)
    for target, path in first.items():
        assert second[target].at(0.0) == pytest.approx(path.at(30.0))


def test_a_cycle_is_in_time_order_and_narrates_its_fault():
    items = list(demo_site.Script(start=1.0, end=2.0, length=3.0).cycle(1))
    assert [time for time, _ in items] == sorted(time for time, _ in items)
    narration = [item for item in items if isinstance(item[1], str)]
    assert narration == [(4.0, "a7 is knocked 3 m out of place"), (5.0, "a7 is mended")]
