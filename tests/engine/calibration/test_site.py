"""The calibration's share of a tick."""

import pytest

from rangefix.engine.calibration.site import SiteCalibration
from rangefix.engine.core import Engine
from rangefix.engine.replay import drive
from rangefix.engine.reports import Report
from rangefix.study.simulator import Radio
from tests.support.scenes import reports_for, run, settings_for, walkers
from tests.support.sites import HALL

pytestmark = pytest.mark.simulation


def test_targets_can_arrive_in_its_pauses(monkeypatch):
    engine, update, arrivals = Engine(settings_for(HALL)), SiteCalibration.update, []

    def interrupted(*arguments):
        for step in update(*arguments):
            if len(arrivals) < 500:  # Each table grows several times.
                arrivals.append(Report(f"new{len(arrivals)}", ["a1"], [5.0]))
                engine.submit(arrivals[-1], 0.0)
                engine._run(0.0)
            yield step

    monkeypatch.setattr(SiteCalibration, "update", interrupted)
    list(drive(engine, reports_for(HALL, walkers(HALL, 3, 60, seed=5), Radio(scale=1.04), 60)))
    assert len(arrivals) == 500
    assert engine.export().radios[""].scale.value == pytest.approx(1.04, abs=0.005)


def test_it_does_no_work_when_no_target_is_present(monkeypatch):
    engine, steps = run(settings_for(HALL), reports_for(HALL, walkers(HALL, 1, 10, 1), Radio(), 10)).engine, []
    update = SiteCalibration.update
    engine.advance(60.0)
    monkeypatch.setattr(SiteCalibration, "update", lambda *arguments: steps.append([*update(*arguments)]) or iter(()))
    engine.advance(61.0)
    assert steps == [[]]
