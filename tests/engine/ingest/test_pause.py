"""The pause between batches on a site with only signal strength."""

import pytest
from msgspec.structs import replace

from rangefix.engine.core import Engine
from rangefix.engine.events import Fix
from rangefix.engine.ingest.pause import PAUSE_SECONDS
from rangefix.engine.reports import Report
from rangefix.engine.settings import Settings, WindowSettings
from tests.support.homes import FLAT


def test_reports_of_strength_wait_for_the_end_of_a_pause_and_keep_their_times():
    engine = Engine(Settings(FLAT.site()))
    engine.advance(100.0)
    for number, node in enumerate(list(FLAT.nodes)[:4]):
        engine.submit(Report("phone", [node], [3.0]), 100.01 + number / 100)
        assert not engine.advance(100.01 + number / 100)
    assert engine.next_due() == 100.0 + PAUSE_SECONDS
    fixes = [event for event in engine.advance(engine.next_due()) if type(event) is Fix]
    assert [(fix.time, fix.sensors) for fix in fixes] == [(pytest.approx(100.04), 4)]
    assert engine.next_due() == 101.0
    assert 0 < engine.patience <= PAUSE_SECONDS


@pytest.mark.parametrize(
    "change", [{"window": WindowSettings(interval=0.0)}, {"site": replace(FLAT.site(), radios={"node0-8": "uwb"})}]
)
def test_nothing_pauses_beside_a_timed_sensor_or_with_no_interval(change):
    engine = Engine(replace(Settings(FLAT.site()), **change))
    engine.advance(100.0)
    engine.submit(Report("phone", ["node0-0"], [3.0]), 100.01)
    engine.advance(100.01)
    assert (engine.tally["used"], engine.patience) == (1, 0)


def test_a_report_that_waits_when_the_clock_steps_is_moved_with_it():
    engine = Engine(Settings(FLAT.site()))
    engine.advance(5000.0)
    engine.submit(Report("phone", list(FLAT.nodes)[:4], [3.0] * 4), 5000.1)
    engine.advance(5000.1)
    engine.shift_clock(-3600.0)
    assert [event.time for event in engine.advance(1400.3) if type(event) is Fix] == [pytest.approx(1400.1)]
