"""Home Assistant's description of a home, laid over a config."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.config import load
from rangefix.config.loader import NoScanners
from rangefix.errors import InputError
from rangefix.wire.targets import Roster
from tests.support.sites import DESCRIPTION, ROOM, write_config


def described(folder, tail="", sensors=(), description=None, enabled=True):
    (folder / "state").mkdir(exist_ok=True)
    content = description if isinstance(description, str) else json.dumps(DESCRIPTION | (description or {}))
    (folder / "state" / "integration.json").write_text(content)
    return load(write_config(folder, dict(sensors), homeassistant__enabled=enabled, tail=tail))


def homes(config):
    site = config.engine.site
    return {name: (site.zones[zone].name, site.zones[zone].floor) for name, zone in site.rooms.items()}


def test_alone_it_gives_rooms_floors_names_and_people(tmp_path):
    config = described(tmp_path)
    assert homes(config) == {"p1": ("Kitchen", "Ground"), "p2": ("Bedroom", "Upstairs")}
    assert [floor.name for floor in config.engine.site.floors] == ["Ground", "Upstairs"]
    assert (len(config.engine.site.zones), config.people, config.warnings) == (2, {"Kim": ("watch", "phone")}, ())


def test_a_node_in_a_room_of_an_areas_name_shares_it_and_its_floor(tmp_path):
    config = described(tmp_path, 'sensors.n = { zone = "bedroom" }\nsensors.p1 = { zone = "Hall" }')
    assert homes(config) == {"n": ("bedroom", "Upstairs"), "p2": ("bedroom", "Upstairs"), "p1": ("Hall", "Upstairs")}


def test_the_configs_floors_are_the_only_ones(tmp_path):
    config = described(tmp_path, 'floors = [{ name = "ground" }, { name = "first" }]')
    assert homes(config) == {"p1": ("Kitchen", "ground"), "p2": ("Bedroom", "ground")}
    assert config.warnings == (
        "the area 'Bedroom' is taken to be on 'ground', since its floor 'Upstairs' is not in the config",
    )


def test_a_plan_stays_a_plan_and_has_the_scanners_that_are_on_it(tmp_path):
    config = described(tmp_path, sensors=ROOM | {"p1": (1, 1, 1)})
    assert (config.engine.site.has_plan, list(config.engine.site.sensors)) == (True, [*ROOM, "p1"])
    assert "left out until they have a place on the plan: 'p2'" in config.warnings[0]


def test_its_devices_are_let_in_though_the_config_lists_others_or_names_them_too(tmp_path):
    roster = Roster(described(tmp_path, 'targets = { include = ["x"], names = { "private:1" = "kim" } }').targets)
    assert [roster.name_of(each) for each in ("watch", "phone", "private:1", "y")] == ["watch", "phone", "kim", None]


@pytest.mark.parametrize(
    ("description", "cause"), [({"format": 2}, "from a newer integration"), ("[" * 9999, "is not used")]
)
def test_one_that_cannot_be_read_costs_the_config_nothing(tmp_path, description, cause):
    config = described(tmp_path, sensors=ROOM, description=description)
    assert (list(config.engine.site.sensors), cause in config.warnings[0]) == (list(ROOM), True)


def test_with_no_scanner_in_an_area_or_with_discovery_off_there_is_no_site(tmp_path):
    with pytest.raises(NoScanners):
        described(tmp_path, description={"areas": []})
    with pytest.raises(InputError, match="sensors: there are none"):
        described(tmp_path, enabled=False)


@pytest.mark.parametrize(
    ("people", "cause"),
    [('{ a = ["x"], b = ["x"] }', "'x' is also a device of 'a'"), ('{ phone = ["x"] }', "a device has that name too")],
)
def test_people_that_cannot_be_told_apart_are_refused(tmp_path, people, cause):
    with pytest.raises(InputError, match=cause):
        described(tmp_path, f"people = {people}")


def test_its_people_fit_in_with_the_configs(tmp_path):
    assert described(tmp_path, 'people.Kim = ["keys"]').people == {"Kim": ("keys", "watch", "phone")}
    assert described(tmp_path, 'people.Sam = ["phone"]').people == {"Sam": ("phone",), "Kim": ("watch",)}
    config = described(tmp_path, 'targets.names.a = "Kim"')
    assert (config.people, "'Kim' is the name of a target" in config.warnings[0]) == ({}, True)


def test_discovery_with_no_device_chosen_is_warned_of(tmp_path):
    tail = 'sources = [{ format = "espresense" }]\n'
    assert "no device is chosen" in described(tmp_path, tail).warnings[0]
    assert described(tmp_path, tail + 'targets.include = ["x"]').warnings == ()


ROOMS, FLOORS = st.sampled_from(["Hall", "hall", "Loft", "Küche"]), st.sampled_from(["Ground", "Upstairs", None])


@given(
    areas=st.dictionaries(ROOMS, FLOORS, min_size=1),
    nodes=st.lists(ROOMS, max_size=3),
    zones=st.sets(ROOMS),
    floors=st.sampled_from([[], ["ground"]]),
)
def test_no_home_makes_a_sound_config_fail(tmp_path_factory, areas, nodes, zones, floors):
    description = {
        "areas": [{"id": name, "name": name, "floor": floor} for name, floor in areas.items()],
        "scanners": [{"id": f"in {name}", "name": name, "area": name} for name in areas],
    }
    lines = [f'sensors.n{number} = {{ zone = "{zone}" }}' for number, zone in enumerate(nodes)]
    lines += [
        f'[[{table}]]\nname = "{name}"' for table, names in (("zones", zones), ("floors", floors)) for name in names
    ]
    found = homes(described(tmp_path_factory.mktemp("home"), "\n".join(lines), description=description))
    assert all(found[f"in {name}"][0].casefold() == name.casefold() for name in areas)
    assert [found[f"n{number}"][0] for number in range(len(nodes))] == nodes
