"""A target's entities across changes of its name."""

import json

import pytest

from rangefix.config import load
from rangefix.config.sources import TargetRules
from rangefix.engine.events import Presence, Room
from rangefix.service.continuity.journal import Journal
from rangefix.service.continuity.journal_state import JournalState
from rangefix.service.continuity.names import Names
from rangefix.service.homeassistant import HomeAssistant, Knowledge
from tests.support.client import Client, Traffic, retained
from tests.support.command import Daemon
from tests.support.sites import ROOM, write_config
from tests.support.waiting import wait_for

KEY = "0123456789abcdef0123456789abcdef"


@pytest.mark.parametrize(
    ("steps", "keys"),
    [
        ([{"a": "kim"}], {"kim": "kim"}),
        ([{"a*": "kim"}, {"a*": "sam"}, {"a*": "jo"}], {"jo": "kim"}),
        ([{"a": "kim"}, {"b": "kim"}], {"kim": "kim"}),
        ([{"a": "kim", "b": "sam"}, {"a": "sam", "b": "kim"}], {"kim": "kim", "sam": "sam"}),
        ([{"a": "kim"}, {"a": "sam"}, {"a": "sam", "b": "kim"}], {"sam": "kim", "kim": "kim+"}),
        ([{}, {"heard*": "kim"}], {"kim": "heard[1]"}),
    ],
)
def test_a_key_is_the_first_name_across_restarts_and_no_two_share_one(tmp_path, steps, keys):
    for number, names in enumerate(steps):
        known = Names(JournalState(Journal(tmp_path / "journal")))
        known.follow(TargetRules(names=names), ["heard[1]"] * bool(number))
    assert {name: known.key_of(name) for name in keys} == keys
    assert [known.name_of(key) for key in keys.values()] == list(keys)


def configs(messages):
    return {
        each.topic: each.payload and json.loads(each.payload) for each in messages if "device_tracker" in each.topic
    }


def test_entities_that_were_made_for_a_new_name_before_it_was_known_give_way(tmp_path):
    def configured(name):
        return load(write_config(tmp_path, ROOM, homeassistant__enabled=True, targets__names__a=name))

    names = Names(JournalState(Journal(None)))
    names.follow(configured("kim").targets, [])
    home = HomeAssistant(configured("kim"), "s", knowledge=Knowledge(names, {}, lambda: 0.0))
    first = configs(home.observe([Presence(name, "present", 0.0, "") for name in ("kim", "sam")]))
    after = configs(home.reconfigure(configured("sam"), names.follow(configured("sam").targets, ["kim", "sam"])))
    old, new = first
    assert (after[new], after[old]["name"], after[old]["unique_id"]) == (b"", "sam", first[old]["unique_id"])


def test_chosen_targets_get_entities_from_what_is_known_though_none_is_heard(tmp_path, monkeypatch):
    def states(messages):
        return {each.topic.split("assistant/")[1]: each.payload.decode() for each in messages if "rooms/" in each.topic}

    monkeypatch.setattr("rangefix.service.homeassistant.targets.RESTART_GRACE", 0.0)
    tail = 'sensors.n = { zone = "Hall" }\ntargets.names = { a = "here", b = "gone", c = "new" }'
    config = load(write_config(tmp_path, {}, homeassistant__enabled=True, tracking__lost_after=1e-9, tail=tail))
    rooms, listened = {"here": Room("here", 1.0, "Hall", 0.9), "gone": Room("gone", 1.0, "", 0.0, None, "Hall")}, [-1.0]
    knowledge = Knowledge(Names(JournalState(Journal(None))), rooms, lambda: listened[0])
    home = HomeAssistant(config, "s", knowledge=knowledge)
    assert states(home.announce([]) + home.observe([])) == {"rooms/here": "Hall", "last_rooms/here": "Hall"}
    listened[0] = 1.0
    away = {"rooms/gone": "not_home", "last_rooms/gone": "Hall", "rooms/new": "not_home", "last_rooms/new": "None"}
    assert states(home.observe([])) == away


def test_no_key_is_a_name(tmp_path):
    home = HomeAssistant(load(write_config(tmp_path, ROOM, homeassistant__enabled=True)), "s")
    (config,) = configs(home.observe([Presence(f"irk:{KEY}", "present", 0.0, "")])).values()
    assert (config["name"][:6], len(config["name"]), config["name"][6:] in KEY) == ("phone ", 12, False)


def test_a_target_that_is_renamed_while_the_daemon_is_stopped_keeps_its_ids_and_its_place(tmp_path, broker):
    def configured(name, zone):
        tail = f'zones = [{{ name = "{zone}", polygon = [[0, 0], [6, 0], [6, 8], [0, 8]] }}]'
        keys = {"homeassistant__enabled": True, "targets__names__tag": name}
        return write_config(tmp_path, ROOM, mqtt__url=broker.url, tail=tail, **keys)

    with Client(broker.port, "rangefix/occupancy/#") as client, Traffic(client, ROOM, {"tag": (3, 4, 1)}):
        with Daemon(configured("cart", "Bay")):
            client.expect("rangefix/occupancy/zones/Bay", who=["cart"], count=1, occupied=True)
            before = wait_for(lambda: retained(broker.port, "homeassistant/+/+/cart/config"))
        client.heard.clear()
        with Daemon(configured("trolley", "Dock")):
            client.expect("rangefix/occupancy/zones/Dock", who=["trolley"])

            def left_over():
                late = retained(broker.port, "#").items()
                return [t for t, each in late if "bay" in t.lower() or t.endswith("/cart") or b'"cart"' in each.payload]

            wait_for(lambda: left_over() == ["rangefix/rooms/cart"], left_over)
            ((topic, config),) = retained(broker.port, "homeassistant/device_tracker/#").items()
            assert (config.body["name"], config.body["unique_id"]) == ("trolley", before[topic].body["unique_id"])
            assert {each["count"] for each in client.bodies("rangefix/occupancy/site")} == {1}
