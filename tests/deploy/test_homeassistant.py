"""A running Home Assistant core, Mosquitto and the daemon: what a user sees of a phone that moves about a house."""

import json
import math
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.support.client import Client, Repeating
from tests.support.command import Daemon
from tests.support.sites import write_config
from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[2]
PYTHON = ROOT / ".cache" / "homeassistant" / "bin" / "python"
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


class HomeAssistant:
    """A context manager. `states` has each entity's state and attributes."""

    def __init__(self, folder, broker):
        folder.mkdir(exist_ok=True)
        (folder / "configuration.yaml").write_text("")
        self.states, self._log = {}, folder / "log"
        words = [PYTHON, "-I", ROOT / "tests" / "support" / "homeassistant_core.py", folder, str(broker.port)]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
            )
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        with self._process:
            try:
                self._process.stdin.close()
                self._process.wait(60)
            finally:
                self._process.kill()
                self._reader.join()
        assert kind or "components.mqtt" not in self._log.read_text(), self._log.read_text()

    def _read(self):
        for line in self._process.stdout:
            entity, state, attributes = json.loads(line)
            self.states[entity] = state, attributes

    def set(self, entity, state, **attributes):
        print(json.dumps([entity, state, attributes]), file=self._process.stdin, flush=True)

    def expect(self, wanted):
        def found():
            assert self._process.poll() is None, self._log.read_text()
            return all(self.states.get(entity, [None])[0] == state for entity, state in wanted.items())

        wait_for(found, lambda: f"{wanted} in {self.states}\n{self._log.read_text()}", 200)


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
@pytest.mark.skipif(not PYTHON.exists(), reason="Home Assistant is not installed; run scripts/install-homeassistant")
def test_the_states_read_right_follow_a_move_and_survive_restarts(tmp_path, broker):
    keys = {"mqtt__url": broker.url, "homeassistant__enabled": True, "tracking__lost_after": 3, "solver__sigma": None}
    config, place = write_config(tmp_path, NODES, **keys), [(2, 2, 1)]
    config.write_text(config.read_text() + HOUSE, "utf-8")
    upstairs = {TRACKER: "home", ROOM: "Kim's {{ study }}", FLOOR: "upstairs"}
    with phone(broker, place), ExitStack() as running:
        with HomeAssistant(tmp_path / "home", broker) as home:
            with Daemon(config):
                home.expect({TRACKER: "home", ROOM: "Küche", FLOOR: "ground", "person.kim": "home"})
                home.expect({"binary_sensor.rangefix_kitchen": "off"})
                wait_for(lambda: "x" in home.states[TRACKER][1] and "latitude" in home.states[ROOM][1])
                assert "latitude" not in home.states[TRACKER][1]
                assert 0.5 < home.states[ROOM][1]["zone_probability"] <= 1
                place[0] = (8, 2, 3.8)
                home.expect(upstairs)
            home.expect(dict.fromkeys(upstairs, "unavailable"))
            running.enter_context(Daemon(config))
            home.expect(upstairs)

        with HomeAssistant(tmp_path / "home", broker) as home:
            home.expect(upstairs)
            home.set("device_tracker.gps", "Work", source_type="gps", latitude=52.1, longitude=4.1)
            place[0] = None
            home.expect(dict.fromkeys(upstairs, "not_home") | {"person.kim": "Work"})
            assert sum(entity.startswith(("sensor.", "device_tracker.rangefix")) for entity in home.states) == 3
