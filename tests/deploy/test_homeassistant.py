"""A running Home Assistant core, Mosquitto and the daemon: what a user sees of a phone that ESPresense nodes hear."""

import math
import time
from contextlib import ExitStack, contextmanager

import pytest

from tests.support.client import Client, Repeating, retained
from tests.support.command import Daemon
from tests.support.homeassistant import HomeAssistant, needs_home_assistant
from tests.support.sites import write_config
from tests.support.waiting import wait_for

TRACKER, ROOM, FLOOR = "device_tracker.rangefix_kim", "sensor.rangefix_kim_room", "sensor.rangefix_kim_floor"
NODES = {"kitchen": (1, 1, 1), "lounge": (9, 3, 1), "bed": (1, 3, 3.8), "study": (9, 1, 3.8)}
HOUSE = """
site.origin = { latitude = 52.0, longitude = 4.0 }
sources = [{ format = "espresense" }]
floors = [{ name = "ground", heights = [0, 2.8] }, { name = "upstairs", heights = [2.8, 5.6] }]
zones = [
    { name = "Küche", floor = "ground", polygon = [[0, 0], [5, 0], [5, 4], [0, 4]] },
    { name = "Lounge", floor = "ground", polygon = [[5, 0], [10, 0], [10, 4], [5, 4]] },
    { name = "Bedroom", floor = "upstairs", polygon = [[0, 0], [5, 0], [5, 4], [0, 4]] },
    { name = "Kim's {{ study }}", floor = "upstairs", polygon = [[5, 0], [10, 0], [10, 4], [5, 4]] },
]
[targets.names]
"phone:*" = "kim"
"""
CONFIGURATION = """
person: [{ id: kim, name: Kim, device_trackers: [device_tracker.rangefix_kim, device_tracker.gps] }]
automation:
  - { alias: Left, triggers: [{ trigger: zone, entity_id: person.kim, zone: zone.home, event: leave }], actions: [] }
"""


@contextmanager
def phone(broker, place):
    """ESPresense's reports of a phone at `place[0]`, or none while that is None. A floor doubles the distance."""

    def report():
        for node, position in NODES.items() if (here := place[0]) else ():
            distance = math.dist(here, position) * (1 if here[2] == position[2] else 2)
            nodes.publish(f"espresense/devices/phone:1a2b/{node}", {"id": "phone:1a2b", "distance": distance})

    with Client(broker.port) as nodes, Repeating(0.2, report):
        yield


@pytest.mark.timeout(900)
@needs_home_assistant
def test_the_states_read_right_follow_a_move_and_survive_restarts_and_a_new_name(tmp_path, broker):
    keys = {"mqtt__url": broker.url, "homeassistant__enabled": True, "tracking__lost_after": 3, "solver__sigma": None}
    config, place = write_config(tmp_path, NODES, **keys), [(2, 2, 1)]
    config.write_text(config.read_text() + HOUSE, "utf-8")
    upstairs = {TRACKER: "home", ROOM: "Kim's {{ study }}", FLOOR: "upstairs"}
    home = HomeAssistant(tmp_path / "home", broker, CONFIGURATION)
    at_home = {"source_type": "gps", "latitude": 52.0, "longitude": 4.0, "in_zones": ["zone.home"]}
    with phone(broker, place), ExitStack() as running:
        with home:
            home.ask("set", "device_tracker.gps", "home", at_home)
            home.expect({"zone.home": "1"})
            counted = time.time()
            with Daemon(config):
                home.expect({TRACKER: "home", ROOM: "Küche", FLOOR: "ground", "person.kim": "home"})
                home.expect({"binary_sensor.rangefix_kitchen": "off", "sensor.rangefix_kuche_who": "kim"})
                wait_for(lambda: "x" in home.states[TRACKER][1] and "latitude" in home.states[ROOM][1])
                assert "latitude" not in home.states[TRACKER][1]
                wait_for(lambda: home.states["person.kim"][1]["source"] == TRACKER)  # A person follows their tracker.
                assert 0.5 < home.states[ROOM][1]["zone_probability"] <= 1
                place[0] = (8, 2, 3.8)
                home.expect(upstairs | {"sensor.rangefix_upstairs_count": "1", "sensor.rangefix_ground_count": "0"})
            home.expect(dict.fromkeys(upstairs, "unavailable"))
            daemon = running.enter_context(Daemon(config))
            home.expect(upstairs)

            entities = set(home.states)
            config.write_text(config.read_text().replace('= "kim"', '= "Kimberly"'), "utf-8")
            daemon.reload()
            wait_for(lambda: home.states[ROOM][1]["friendly_name"] == "rangefix Kimberly room")
            wait_for(lambda: not retained(broker.port, "rangefix/homeassistant/+/kim"), "the old topics to be cleared")
            home.expect(upstairs | {"sensor.rangefix_site_who": "Kimberly"})
            assert (set(home.states), home.seen("sensor.rangefix_site_count", counted) - {"0"}) == (entities, {"1"})
            assert home.seen(ROOM) <= {"Küche", "Lounge", "Bedroom", upstairs[ROOM], "home"}

            place[0] = None  # Her phone is off, and its last GPS position is at home.
            home.expect(dict.fromkeys(upstairs, "not_home") | {"sensor.rangefix_kim_last_room": upstairs[ROOM]})
            place[0] = (8, 2, 3.8)
            home.expect(upstairs)
            assert (home.seen("zone.home", counted) - {"1"}, home.fired()) == (set(), [])

        with home:
            home.expect(upstairs | {"zone.home": "1"})
            home.ask("set", "device_tracker.gps", "Work", at_home | {"latitude": 52.1, "in_zones": []})
            before = home.fired()
            place[0] = None
            home.expect(dict.fromkeys(upstairs, "not_home") | {"person.kim": "Work", "zone.home": "0"})
            wait_for(lambda: home.fired() == [*before, "Left"], home.fired)
            assert home.state("sensor.rangefix_kim_last_seen").startswith("20")
    listed = [details["in_zones"] for _, entity, state, details in home.history if (entity, state) == (TRACKER, "home")]
    assert {tuple(zones) for zones in listed} == {("zone.home",)}
