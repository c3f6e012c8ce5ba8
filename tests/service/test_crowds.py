"""A crowd of passing devices leaves room for the targets that the config names."""

from rangefix.config import load
from rangefix.engine.events import Forgotten, Presence
from rangefix.engine.reports import Report
from rangefix.service.homeassistant import MAX_TRACKERS, HomeAssistant
from tests.support.scenes import run
from tests.support.sites import ROOM, write_config

NAMES = 'targets.names = { "irk:1" = "kim" }'


def test_the_engine_admits_a_named_target_and_lets_lost_strangers_go(tmp_path):
    settings = load(write_config(tmp_path, ROOM, tracking__max_targets=2, tail=NAMES)).engine
    arrivals = [("a", 0), ("b", 0), ("refused", 1), ("kim", 1), ("late", 40)]
    result = run(settings, [Report(target, list(ROOM), [5.22] * 4, time) for target, time in arrivals])
    assert {fix.target for fix in result.fixes} == {"a", "b", "kim", "late"}
    assert {each.target for each in result.of(Forgotten)} == {"a", "b"}


def test_home_assistant_does_the_same(tmp_path):
    home = HomeAssistant(load(write_config(tmp_path, ROOM, homeassistant__enabled=True, tail=NAMES)), "rangefix/status")

    def configs(target, state="present"):
        messages = home.observe([Presence(target, state, 0.0, "")])
        return {each.topic.split("/")[-2]: bool(each.payload) for each in messages if each.topic.endswith("/config")}

    assert sum(len(configs(f"s{number}")) for number in range(MAX_TRACKERS + 5)) == MAX_TRACKERS
    assert configs("s7", "lost") == {}
    assert configs("new") == {"s7": False, "new": True}
    assert configs("kim") == {"kim": True}
