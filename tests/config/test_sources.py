from typing import get_args, get_type_hints

import pytest

from rangefix.config.homeassistant import HomeAssistantSettings
from rangefix.config.sources import PRESETS, Source


def test_every_format_has_a_preset():
    assert set(get_args(get_args(get_type_hints(Source)["format"])[0])) == set(PRESETS)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({}, "needs a `format` or a `topic`"),
        ({"topic": "a/{sensor}"}, "nothing names the target"),
        ({"topic": "a/{target}"}, "nothing names the sensor"),
        ({"format": "espresense", "topic": "ble/+/+"}, "nothing names the target"),
        ({"topic": "{tag}/{sensor}"}, "a whole level may be one of"),
        ({"topic": "tag-{target}/{sensor}"}, "a whole level may be one of"),
        ({"topic": "{target}/{sensor}/{target}"}, "twice"),
        ({"topic": "#/{target}/{sensor}"}, "the last one"),
        ({"topic": "a+/{target}/{sensor}"}, "a whole level"),
        ({"topic": "a\0/{target}/{sensor}"}, "control character"),
        ({"topic": "$share/g/{target}/{sensor}"}, "all of a target's ranges"),
    ],
)
def test_a_source_that_cannot_work_says_why(keys, complaint):
    with pytest.raises(ValueError, match=complaint):
        Source(**keys)


@pytest.mark.parametrize("prefix", ["", "ha/", "ha/#", "h\0"])
def test_the_discovery_prefix_is_a_plain_topic(prefix):
    with pytest.raises(ValueError, match="discovery_prefix"):
        HomeAssistantSettings(discovery_prefix=prefix)
