"""Radios that a report's format implies."""

from msgspec.structs import replace

from rangefix.engine.reports import Report
from rangefix.engine.settings import Settings, Site
from rangefix.study.simulator import stand
from tests.support.faults import FADING
from tests.support.scenes import HOUSE, reports_for, run, settings_for
from tests.support.sites import HALL


def test_a_sources_format_sets_the_radio_of_the_sensors_that_it_reports():
    site = Site(HALL | HOUSE, 2, 1.0, radio="uwb")
    reports = (replace(each, radio="ble") for each in reports_for(HOUSE, {"phone": stand((4, 4, 1))}, FADING, 20))
    sensors = run(settings_for(HALL, site=site), reports).engine.export().sensors
    assert (sensors["n0"].radio, sensors["a1"].radio) == ("ble", "uwb")


def test_a_strength_is_no_range_of_a_timed_sensor():
    site = Site({"a": (0, 0, 0), "b": (4, 0, 0), "c": (0, 3, 0)}, radio="uwb")
    result = run(
        Settings(site),
        [Report("t", "abc", [2.5] * 3, t, radio="ble" if t > 2 else None, from_rssi=t > 2) for t in range(9)],
    )
    assert {fix.time for fix in result.fixes} <= {0, 1, 2}
    assert result.fixes
