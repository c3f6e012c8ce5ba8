"""Which samples a target's window holds."""

import pytest

from rangefix.engine.settings import Site, WindowSettings
from rangefix.study.simulator import Radio
from tests.support.faults import FADING
from tests.support.scenes import HOUSE, in_order, reports_for, rms, rounds, run, settings_for, walkers
from tests.support.sites import HALL, ROOM

BOTH = Site(HALL | HOUSE, 2, 1.0, radios=dict.fromkeys(HALL, "uwb") | dict.fromkeys(HOUSE, "ble"))


def test_the_window_holds_the_newest_samples_within_its_seconds():
    for window, samples in ((WindowSettings(samples=3), 12), (WindowSettings(seconds=0.45), 20)):
        assert run(settings_for(ROOM, window=window), rounds([5.22] * 4)).fixes[-1].samples == samples


@pytest.mark.simulation
def test_a_tag_that_ble_nodes_hear_too_is_placed_as_by_uwb_alone():
    paths = walkers(HOUSE, 1, 60, seed=1)
    exact, rough = (list(reports_for(each, paths, radio, 60)) for each, radio in ((HALL, Radio()), (HOUSE, FADING)))
    alone, mixed = run(settings_for(HALL), exact), run(settings_for(HALL, site=BOTH), in_order(exact, rough))
    assert rms(mixed.errors(paths, 2)[0]) < 1.1 * rms(alone.errors(paths, 2)[0])
    assert mixed.is_calm
    assert set(mixed.engine.export().radios) == {"uwb", "ble"}
