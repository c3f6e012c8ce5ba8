"""A track's radius."""

import pytest

from rangefix.study.simulator import Radio, stand
from tests.support.scenes import reports_for, run, settings_for
from tests.support.sites import ROOM

pytestmark = pytest.mark.simulation


def test_a_standing_tags_radius_is_small_and_holds_it():
    paths = {"tag": stand((2, 3, 1))}
    errors, accuracies = run(settings_for(ROOM, None), reports_for(ROOM, paths, Radio(5, 0.03), 200)).errors(paths, 30)
    assert errors.max() < accuracies.min() <= accuracies.max() < 0.25
