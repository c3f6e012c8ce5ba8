"""Failed ranges, and the sender's sigma."""

import numpy as np
import pytest
from msgspec.structs import replace

from rangefix.engine.events import Notice
from rangefix.engine.settings import CalibrationSettings
from rangefix.study.simulator import Radio, stand
from tests.support.scenes import reports_for, rms, run, settings_for, spoiled, walkers
from tests.support.sites import HALL


@pytest.mark.parametrize("value", [0.0, -0.3])
def test_a_tag_whose_ranges_all_fail_gets_a_warning_and_no_fix(value):
    reports = reports_for(HALL, {"tag9": stand((4, 5, 1)), "cart": stand((9, 5, 1))}, Radio(), 20)
    result = run(settings_for(HALL), spoiled(reports, lambda each, _, r: value if each.target == "tag9" else r))
    assert {fix.target for fix in result.fixes} == {"cart"}
    assert ["tag9" in notice.message for notice in result.of(Notice)] == [True]
    assert result.is_calm


def test_failed_ranges_are_as_good_as_left_out():
    paths, rng = walkers(HALL, 1, 100, seed=1), np.random.default_rng(1)
    mixed = list(spoiled(reports_for(HALL, paths, Radio(1, 0.5), 100), lambda _, __, r: r * (rng.random() > 0.15)))
    given, clean = (run(settings_for(HALL, 0.5), each) for each in (mixed, spoiled(mixed, lambda _, __, r: r or None)))
    assert rms(given.errors(paths)[0]) == pytest.approx(rms(clean.errors(paths)[0]), rel=0.03)


def test_a_senders_sigma_is_in_its_own_unit():
    reports = [replace(each, sigma=0.5) for each in reports_for(HALL, {"tag": stand((4, 5, 1))}, Radio(), 3)]
    in_cm = (replace(each, sigma=50.0) for each in spoiled(reports, lambda _, __, r: 100 * r))
    metres = run(settings_for(HALL), reports).fixes[-1]
    centimetres = run(settings_for(HALL, calibration=CalibrationSettings(scale=100)), in_cm).fixes[-1]
    assert centimetres.accuracy == pytest.approx(metres.accuracy, rel=0.1)
