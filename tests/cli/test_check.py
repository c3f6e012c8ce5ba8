"""What `check` says of floors, BLE homes and what it hears."""

import tomllib

import pytest

from rangefix.config.sources import TargetRules
from rangefix.wire.targets import Roster
from tests.support.command import Process, rangefix
from tests.support.sites import ROOM, write_config
from tests.support.waiting import wait_for

ESPRESENSE = '[[sources]]\nformat = "espresense"\n'
FLOORS = '[[floors]]\nname = "down"\nheights = [0, 3]\n[[floors]]\nname = "up"\nheights = [3, 6]\n'
BEACON = "iBeacon:426c7565-4368-6172-6d42-6561636f6e73-3838-4949-and-then-some-more-[1]"


def pasted(lines):
    """All from the first table to the warnings is TOML."""
    start = next(number for number, line in enumerate(lines) if line.startswith("["))
    return tomllib.loads("\n".join(line for line in lines[start:] if not line.startswith("warning")))


def test_a_live_check_shows_all_that_it_heard_though_targets_leaves_it_out(tmp_path, broker, client):
    sensors = {"Living Room": (0, 0, 1), "hall": (5, 0, 1), "attic": (0, 5, 1)}
    config = write_config(tmp_path, sensors, mqtt__url=broker.url, targets__include=["watch:*"], tail=ESPRESENSE)
    devices = [BEACON, *(f"phone:{number}" for number in range(30))]
    with Process("check", "--config", config, "--live", "--seconds", 4) as check:
        wait_for(lambda: "Listening" in check.output)
        client.publish("espresense/devices/node:hall/attic", {"distance": 3})
        for device in devices:
            for node in ("living_room", "hall"):
                body = {"distance": 2, "name": "Anna's\n\x1b[2Jphone", "irk": "5ec2e7"}
                client.publish(f"espresense/devices/{device}/{node}", body)
        assert check.process.wait(60) == 0
        output = check.output
    tables = pasted(output.splitlines())
    assert tables["sensors"] == {"living_room": [0, 0, 1], "hall": [5, 0, 1], "attic": [0, 5, 1]}
    roster = Roster(TargetRules(include=tuple(tables["targets"]["include"])))
    assert [roster.name_of(device) for device in (*devices, "node:hall")] == [*devices, None]
    assert output.count("espresense/devices/") == 2 * len(devices) + 1
    for words in ("Anna's", 'is it "Living Room"? Then write that as living_room', "leaves out every", "1 source."):
        assert words in output
    for words in ("never heard", "5ec2e7", "\x1b"):
        assert words not in output


def test_a_live_check_needs_no_sensors_and_names_the_format(tmp_path, broker, client):
    with Process(
        "check", "--config", write_config(tmp_path, {}, mqtt__url=broker.url), "--live", "--seconds", 4
    ) as check:
        wait_for(lambda: "Listening" in check.output)
        client.publish("home/porch/BTtoMQTT/AABB", {"id": "AA:BB", "rssi": -70})
        assert check.process.wait(60) == 2
        assert pasted(check.output.splitlines())["sources"] == [{"format": "openmqttgateway"}]
        assert '# porch = { zone = "porch" }' in check.output


@pytest.mark.parametrize(
    ("sensors", "tail", "words"),
    [
        (
            ROOM,
            FLOORS,
            ["2D on 2 floors", "floor 'up' has no sensor", "Floor 'down' (4 sensors, 0 zones, targets at z = 1)"],
        ),
        ({"Living Room": (0, 0, 1), "hall": (5, 0, 4)}, ESPRESENSE + FLOORS, ["as living_room", "would help most at"]),
    ],
)
def test_check_judges_each_floor(tmp_path, sensors, tail, words):
    result = rangefix("check", "--config", write_config(tmp_path, sensors, tail=tail), "--plot", tmp_path / "plot.png")
    assert (result.returncode, [each for each in words if each not in result.stdout]) == (0, [])
