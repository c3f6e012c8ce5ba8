"""`rangefix import`."""

import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.config import load
from rangefix.config.companion import translate
from rangefix.errors import InputError
from tests.support.command import rangefix

HOUSE = Path(__file__).with_name("companion.yaml")
NODE = "nodes: [{name: a, point: [1, 2, 3]}]\n"
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}x]\n" for n in range(1, 12))


def test_a_house_is_imported_whole_and_passes_check(tmp_path):
    result = rangefix("import", HOUSE)
    (path := tmp_path / "house.toml").write_text(result.stdout)
    assert rangefix("check", "--config", path).returncode == 0
    config = load(path)
    site = config.engine.site
    assert site.sensors == {
        "living_room": (0.5, 0.5, 1.2),
        "007": (9, 7, 1),
        "guest_room": (1, 7, 4.1),
        "no": (9, 1, 3.9),
    }
    assert [(floor.name, floor.heights) for floor in site.floors] == [
        ("Ground Floor", (0, 2.9)),
        ("Upstairs", (2.9, 5.5)),
    ]
    assert [(zone.floor, zone.name, len(zone.polygon)) for zone in site.zones] == [
        ("Ground Floor", "Kitchen", 4),
        ("Ground Floor", "Bathroom", 4),
        ("Ground Floor", "Kitchen 2", 3),
        ("Upstairs", "Bathroom", 4),
        ("Upstairs", "101", 4),
    ]
    assert (site.origin.latitude, site.origin.rotation, site.radio, site.bounds[1][0]) == (51.5, 15, "ble", 13)
    assert (config.mqtt.url, config.mqtt.username) == ("mqtts://broker.lan:8883", "house")
    assert (config.targets.include, config.targets.exclude) == (("phone:anna", "tile:*"), ("tile:dead",))
    assert config.targets.names == {"phone:anna": 'Anna\'s "phone"'}
    assert (config.engine.tracking.lost_after, config.homeassistant.discovery_prefix) == (90, "ha")
    for left_out in ("Car", "Spare", "Boxed", "Bow tie", "by name", "mqtt.password", "gps.elevation", "'timeout'"):
        assert left_out in result.stderr
    assert "hunter2" not in result.stdout + result.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BOMB + NODE, "aliases written out"),
        ("a: &a [*a]\n" + NODE, "holds itself"),
        ("[" * 5000, "nested too deeply"),
        ("#" * 2**21, "longer than"),
        ("mqtt: !!python/object/apply:os.getcwd []\n" + NODE, "line 1: a tag"),
        ("mqtt:\n  password: !secret hunter2\n" + NODE, "line 2: a tag"),
        ("mqtt:\n  password: *hunter2\n", "line 2: it is not valid YAML"),
        ("mqtt:\n\tpassword: hunter2\n", "not tabs"),
        ("nodes: [{name: a, point: [1, far, 3]}]", r"nodes\[0\].point\[1\]"),
        ("nodes: [{name: a, point: [1, nan, 3]}]", r"nodes\[0\].point\[1\]"),
        ("mqtt:\n  host:\u00a0a\n  port: 1\n", "no-break space"),
        ("nodes: []", "no sensor"),
        ("just text", "not an ESPresense-companion config"),
        ("", "not an ESPresense-companion config"),
    ],
    ids=range(14),
)
def test_a_bad_file_is_refused_with_its_cause_and_no_secret(tmp_path, text, cause):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        translate(tmp_path / "config.yaml", print)
    assert "hunter2" not in str(refusal.value)


@given(st.data())
def test_a_file_with_lines_missing_gives_toml_or_a_plain_error(tmp_path_factory, data):
    lines = HOUSE.read_text().splitlines()
    missing = data.draw(st.sets(st.integers(0, len(lines)), max_size=4))
    path = tmp_path_factory.getbasetemp() / "cut.yaml"
    path.write_text("\n".join(line for number, line in enumerate(lines) if number not in missing))
    with suppress(InputError):
        assert tomllib.loads(translate(path, lambda _: None))["sensors"]
