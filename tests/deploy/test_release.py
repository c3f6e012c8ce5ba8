"""What users of 0.1 have keeps working: its templates, its state file, and a subscriber written to its schemas.

The files in release-0.1 are as it shipped them, and must not be edited.
"""

import json
import math
import re
import shutil
from pathlib import Path

import jsonschema
import pytest

from rangefix.config import load
from tests.support.client import Client, Traffic
from tests.support.command import Daemon
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.waiting import wait_for

RELEASE = Path(__file__).parent / "release-0.1"
STATE = Path(__file__).parents[1] / "service" / "state-format-1.json"
SCHEMAS = {"fixes": "fix", "alerts": "alert", "sensors": "sensor", "targets": "target", "zones": "crossing"}


def native(topic):
    return lambda ranges: {topic: {"ranges": ranges}}


TEMPLATES = {
    "rangefix": (native("rangefix/ranges/phone:kim"), 0.3),
    "uwb": (native("rangefix/ranges/phone:kim"), 0.3),
    "cluster": (native("rangefix/part/3/phone:kim"), 0.3),
    "espresense": (
        lambda ranges: {
            f"espresense/devices/phone:kim/{node}": {"id": "phone:kim", "distance": metres}
            for node, metres in ranges.items()
        },
        2.0,
    ),
    "cellular": (
        lambda ranges: {"cells/phone:kim": {"cells": [{"site": s, "km": m / 1000} for s, m in ranges.items()]}},
        30.0,
    ),
}
"""The messages for a round of ranges, and how near the fix must be."""


def check_as_a_subscriber(client):
    """Returns the kinds of message that it heard."""
    kinds = set()
    for each in client.on("rangefix/#"):
        kinds.add(kind := each.topic.split("/")[1])
        if kind == "status":
            assert each.payload in (b"online", b"offline")
        else:
            jsonschema.validate(each.body, json.loads((RELEASE / f"{SCHEMAS[kind]}.json").read_text()))
    return kinds


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_released_template_gives_fixes_with_only_its_addresses_changed(tmp_path, broker, client, name):
    released = load(RELEASE / f"{name}.toml")
    assert released.warnings == ()
    text = re.sub(r"(?m)^(\[mqtt\]|\[http\]|url = .*|username = .*)$", "", (RELEASE / f"{name}.toml").read_text())
    config = tmp_path / "site.toml"
    config.write_text(f'mqtt.url = "{broker.url}"\nhttp.listen = ""\n' + re.sub(r':878\d"', ':0"', text))
    messages, tolerance = TEMPLATES[name]
    place = (2.0, 2.5, released.engine.site.target_height)
    ranges = {sensor: math.dist(position, place) for sensor, position in released.engine.site.sensors.items()}

    def located():
        for topic, body in messages(ranges).items():
            client.publish(topic, body)
        fixes = client.bodies("rangefix/fixes/phone:kim")
        return fixes and math.dist((fixes[-1]["x"], fixes[-1]["y"]), place[:2]) < tolerance

    role = ["--role", "w1"] if name == "cluster" else []
    with Daemon(config, *role, env={"STATE_DIRECTORY": str(tmp_path)}):
        wait_for(located)
        client.expect("rangefix/targets/phone:kim", state="present")
        if name == "espresense":
            client.expect("rangefix/zones/Kitchen/phone:kim", event="enter")
    assert check_as_a_subscriber(client) >= {"fixes", "targets", "status"}


def test_a_released_state_file_carries_on_its_calibration_and_its_alert(tmp_path, broker):
    (tmp_path / "state").mkdir()
    shutil.copy(STATE, tmp_path / "state" / "state.json")
    zone = '[[zones]]\nname = "West"\npolygon = [[0, 0], [8, 0], [8, 12], [0, 12]]'
    config = write_config(tmp_path, mqtt__url=broker.url, alerts__resolve_after=1, tail=zone)
    unsent = json.loads(STATE.read_text())["unsent"][0]
    with Client(broker.port, *(f"rangefix/{kind}/#" for kind in (*SCHEMAS, "status"))) as client, Daemon(config):
        assert client.expect("rangefix/alerts/a2/outlier") == unsent
        traffic = Traffic(client, HALL, TARGETS)
        true_ranges = traffic.ranges
        traffic.ranges = lambda *where: {sensor: 1.03 * metres for sensor, metres in true_ranges(*where).items()}
        with traffic:
            assert client.expect("rangefix/sensors/a1", state="ok")["scale"] == pytest.approx(1.03, abs=0.005)
            assert client.expect("rangefix/alerts/a2/outlier", state="resolved")["since"] == unsent["since"]
        assert len(client.on("rangefix/alerts/a2/outlier")) == 2
        assert check_as_a_subscriber(client) == {*SCHEMAS, "status"}
