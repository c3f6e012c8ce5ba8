"""`[[floors]]`, and the zones on them."""

import pytest

from rangefix.config import load
from rangefix.errors import InputError

HOUSE = """
[sensors]
a = [0, 0, 0.4]
b = [6, 0, 2.0]
c = [6, 8, 3.2]
d = [0, 8, 5.0]
[[floors]]
name = "upstairs"
heights = [2.8, 5.6]
[[floors]]
name = "ground"
heights = [0, 2.8]
"""


def site_of(tmp_path, text):
    (tmp_path / "site.toml").write_text(text)
    return load(tmp_path / "site.toml").engine.site


def zone(name, floor=None):
    return f'[[zones]]\nname = "{name}"\npolygon = [[0, 0], [4, 0], [4, 3]]\n' + f'floor = "{floor}"\n' * bool(floor)


@pytest.mark.parametrize(
    ("text", "heights"),
    [
        (HOUSE, [1.0, 3.8]),
        ("site.target_height = 0.3" + HOUSE, [0.3, 3.1]),
        ("site.target_height = 4.3" + HOUSE, [1.5, 4.3]),
        (HOUSE + "target_height = 0.2", [0.2, 3.8]),
        (HOUSE.replace("5.6", "3.6"), [1.0, 3.2]),
    ],
)
def test_each_floor_has_its_own_target_height(tmp_path, text, heights):
    site = site_of(tmp_path, text)
    assert [(floor.name, floor.target_height) for floor in site.floors] == [
        *zip(["ground", "upstairs"], heights, strict=True)
    ]
    assert site.dimensions == 2


def test_a_height_belongs_to_the_floor_that_holds_it_or_else_the_nearest(tmp_path):
    site = site_of(tmp_path, HOUSE)
    assert [site.floor_at(z).name for z in (-3, 0, 2.79, 2.8, 9)] == ["ground"] * 3 + ["upstairs"] * 2


def test_two_floors_may_each_have_a_room_of_one_name(tmp_path):
    site = site_of(tmp_path, HOUSE + zone("Bath", "ground") + zone("Bath", "upstairs") + zone("Stairs"))
    assert [each.floor for each in site.zones] == ["ground", "upstairs", None]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HOUSE + zone("Bath", "ground") * 2, "two are named 'Bath' on one floor"),
        (HOUSE + zone("Bath", "ground") + zone("Bath"), "two are named 'Bath' on one floor"),
        (HOUSE + zone("Bath", "Upstairs"), "no floor: the nearest is 'upstairs'"),
        (HOUSE.replace("[0, 2.8]", "[0, 3]"), "'ground' and 'upstairs' overlap"),
        (HOUSE.replace("upstairs", "ground"), "two are named 'ground'"),
        (HOUSE + "target_height = 3", "from 0 to under 2.8"),
        ("site.target_height = 7" + HOUSE, "heights of no floor"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        site_of(tmp_path, text)
