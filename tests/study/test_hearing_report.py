"""What `check --live` says of what it heard."""

import json

from rangefix.config.sources import TargetRules
from rangefix.engine.settings import Settings, Site
from rangefix.study.hearing import Hearing
from rangefix.study.hearing_report import report_lines
from tests.support.sites import ROOM


def warnings_after(*ranges):
    hearing = Hearing("rangefix", ())
    for each in ranges:
        hearing.take("rangefix/ranges/cart", json.dumps({"ranges": each}).encode(), False, 0.0)
    lines = report_lines(hearing, Settings(Site(ROOM, target_height=1.0)), TargetRules())
    return [line.removeprefix("warning: ") for line in lines if line.startswith("warning: ")]


def test_a_site_that_is_heard_as_configured_gives_no_warning():
    assert warnings_after(dict.fromkeys(ROOM, 5.22)) == []


def test_silence_names_the_topics_that_were_listened_to():
    assert [each.startswith("nothing was heard on rangefix/ranges/") for each in warnings_after()] == [True]


def test_unknown_and_unheard_sensors_are_named_and_so_is_a_target_with_too_few():
    unknown, unheard, too_few = warnings_after({"a1": 5.22, "a2": 5.22, "porch": 3.0})
    assert unknown.startswith('sensor "porch" was heard but is missing from the config')
    assert unheard == 'in the config but never heard: "a3", "a4"'
    assert too_few == 'ranged by too few known sensors for a fix: "cart"'
