"""A draft carried into a config's text, and that text into its file."""

import difflib
import stat

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from rangefix.config import load
from rangefix.config.sources import TargetRules
from rangefix.errors import InputError
from rangefix.service.setup.draft import Choice, Plan, Room, Sensor, Storey, chosen
from rangefix.service.setup.login import Login, normalise_login, settings_for
from rangefix.service.setup.site_file import Changed, SiteFile
from rangefix.wire.targets import Roster
from tests.conftest import ROOT

SQUARE = ((0.0, 0.0), (30.0, 0.0), (30.0, 3.0), (0.0, 3.0))
SVG = b'<svg xmlns="http://www.w3.org/2000/svg"/>'
COMMENTED = """\
# Our house.

[sensors]   # by room
a = [0, 0, 1]   # behind the fridge
b = { x = 5, y = 0, z = 1, radio = "ble" }
c = [0, 5]

# Rooms, from the front.

[[zones]]  # the first
name = "Hall"
polygon = [[0, 0], [2, 0], [2, 2]]   # measured

# The warm one.
[[zones]]
name = "Kitchen"
heights = [0, 2]
polygon = [[2, 0], [4, 0], [4, 2]]

# Whom to follow.
[targets]
include = [
  "phone:*",  # all of ours
  "tile:1",
]

[calibration.offsets]
c = 0.2
"""
STYLES = {
    "commented": COMMENTED,
    "dotted": 'site.target_height = 1.0\nmqtt.prefix = "x"\nsensors.a = [0, 0]\nhttp.listen = ""\nsensors.b.x = 5\n'
    'sensors.b.y = 0\ntargets.names.p = "q"\ntracking.max_targets = 5',
    "inline": 'sensors = { a = [0, 0], b = [5, 0] }\nhttp = { listen = "" }\ntargets = { names = { p = "q" } }\n'
    'zones = [{ name = "Hall", polygon = [[0, 0], [2, 0], [2, 2]] }]\nsources = [{ format = "makerfabs" }]\n',
    "scattered": '[sensors.a]\nx = 0\ny = 0\n[[zones]]\nname = "Hall"\npolygon = [[0, 0], [2, 0], [2, 2]]\n'
    '[targets.names]\np = "q"\n[sensors.b]\nx = 5\ny = 0\n'
    '[[zones]]\nname = "Den"\npolygon = [[0, 0], [2, 0], [2, 2]]\n',
    "empty": "",
    **{path.name: path.read_text() for path in sorted((ROOT / "config").glob("*.toml")) if path.stem != "cluster"},
}


def opened(folder, text=COMMENTED):
    (folder / "site.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return SiteFile(folder / "site.toml")


def save(file, draft, login=None, on_change="refuse"):
    login = login or file.login
    return file.save(file.outcome(draft, login, None), draft, login, on_change)


def moved(draft):
    return replace(draft, sensors=(replace(draft.sensors[0], x=0.5), *draft.sensors[1:]))


def test_only_the_lines_of_what_changed_are_touched(tmp_path):
    file = opened(tmp_path)
    a, b, _ = file.draft.sensors
    draft = replace(
        file.draft,
        sensors=(replace(a, x=0.5), replace(b, y=1.0), Sensor("new one", 1.0, 2.0, 3.0)),
        rooms=(replace(file.draft.rooms[1], name="Galley"), Room("Yard", None, SQUARE[:3])),
        targets=chosen(file.draft.targets, Choice("tile:1", "drop")),
    )
    assert save(file, draft).read_text() == COMMENTED
    lines = difflib.ndiff(COMMENTED.splitlines(), file.path.read_text().splitlines())
    assert [line for line in lines if line[0] in "+-" and line[2:]] == [
        "- a = [0, 0, 1]   # behind the fridge",
        "+ a = [0.5, 0.0, 1.0]   # behind the fridge",
        '- b = { x = 5, y = 0, z = 1, radio = "ble" }',
        '+ b = { x = 5, y = 1.0, z = 1, radio = "ble" }',
        "- c = [0, 5]",
        '+ "new one" = [1.0, 2.0, 3.0]',
        "- [[zones]]  # the first",
        '- name = "Hall"',
        "- polygon = [[0, 0], [2, 0], [2, 2]]   # measured",
        '- name = "Kitchen"',
        '+ name = "Galley"',
        "+ [[zones]]",
        '+ name = "Yard"',
        "+ polygon = [[0.0, 0.0], [30.0, 0.0], [30.0, 3.0]]",
        '-   "tile:1",',
        "- c = 0.2",
    ]
    assert "3.0]]\n\n# Whom to follow.\n[targets]" in file.path.read_text()
    save(file, file.draft)
    assert (file.path.read_text(), len(list(tmp_path.iterdir()))) == (COMMENTED, 2)


@pytest.mark.parametrize("style", STYLES)
@settings(max_examples=4)
@given(
    name=st.text(min_size=1, max_size=8).filter(lambda text: text.isascii() and text not in "abc"), keep=st.booleans()
)
def test_every_edit_can_be_made_in_every_style_of_file(tmp_path_factory, style, name, keep):
    file = opened(tmp_path_factory.mktemp("style"), STYLES[style])
    old, plan = file.draft, Plan(file.pictures.upload(SVG, ()), ((0.0, 0.0), (4.0, 3.0)))
    added = [replace(each, name=f"s{name}") for each in old.homes[:1]]
    draft = replace(
        old,
        floors=(Storey(name, (-50.0, 100.0), plan), Storey("the top floor", (100.0, 103.0))),
        sensors=(*(replace(each, x=each.x + 1) for each in old.sensors[not keep :]), Sensor(f"s{name}", 1.0, 2.0, 3.0)),
        rooms=(*(replace(each, floor=name) for each in old.rooms[not keep :]), Room(name, "the top floor", SQUARE)),
        homes=tuple(replace(each, floor=name) for each in (*old.homes, *added)),
        formats=(*old.formats[not keep :], "mqtt_room"),
        targets=chosen(old.targets, Choice(name, "follow", name)),
        homeassistant=not old.homeassistant,
    )
    save(file, draft, Login("mqtt://broker:1883", "me", "secret"))
    again = SiteFile(file.path)
    assert (set(again.draft.sensors), set(again.draft.homes)) == (set(draft.sensors), set(draft.homes))
    assert {(each.name, each.floor) for each in again.draft.rooms} == {(each.name, each.floor) for each in draft.rooms}
    assert (again.draft.formats, again.draft.homeassistant) == (draft.formats, draft.homeassistant)
    assert (again.draft.floors[0].plan, again.login) == (plan, Login("mqtt://broker:1883", "me"))
    assert Roster(again.draft.targets).asks_for(name)
    comments = [line for line in STYLES[style].splitlines() if line.startswith("#")]
    assert [line for line in file.path.read_text().splitlines() if line.startswith("#")] == comments


def test_a_file_that_changed_meanwhile_is_left_and_a_copy_can_be_saved(tmp_path):
    file = opened(tmp_path)
    file.path.write_text(theirs := COMMENTED + "# mine\n")
    with pytest.raises(Changed):
        save(file, moved(file.draft))
    save(file, moved(file.draft), on_change="copy")
    assert (tmp_path / "site.toml").read_text() == theirs
    assert load(tmp_path / "site-2.toml").engine.site.sensors["a"][0] == 0.5


def test_a_save_keeps_the_line_ends_the_mode_a_link_and_an_older_backup(tmp_path):
    (real := tmp_path / "real.toml").write_bytes(
        COMMENTED.replace("house", "Küche").replace("\n", "\r\n").encode("cp1252")
    )
    real.chmod(0o640)
    (tmp_path / "site.toml").symlink_to(real)
    (tmp_path / "site.toml.bak").write_text("older")
    before, file = real.read_bytes(), SiteFile(tmp_path / "site.toml")
    backup = save(file, moved(file.draft))
    assert real.read_bytes() == before.replace(b"[0, 0, 1]", b"[0.5, 0.0, 1.0]")
    assert [stat.S_IMODE(path.stat().st_mode) for path in (real, backup)] == [0o640, 0o640]
    assert (backup.read_bytes(), (tmp_path / "site.toml.bak").read_text()) == (before, "older")


def test_moving_a_sensor_of_a_csv_file_lists_them_all_and_leaves_that_file(tmp_path):
    (tmp_path / "a.csv").write_text(table := "sensor,x,y,z,radio\na,0,0,2,uwb\nb,4,0,2,\n")
    file = opened(tmp_path, '[site]\nsensors_file = "a.csv"\n')
    save(file, moved(file.draft))
    site = load(file.path).engine.site
    assert (site.sensors, site.radios) == ({"a": (0.5, 0, 2), "b": (4, 0, 2)}, {"a": "uwb"})
    assert (tmp_path / "a.csv").read_text() == table


def test_a_draft_that_the_daemon_would_refuse_is_not_saved(tmp_path):
    file = opened(tmp_path)
    with pytest.raises(InputError, match="the sides of 'Bow' cross"):
        save(file, replace(file.draft, rooms=(Room("Bow", None, (SQUARE[1], SQUARE[0], *SQUARE[2:])),)))
    assert [path.read_text() for path in tmp_path.iterdir()] == [COMMENTED]


def test_a_stored_password_goes_to_no_other_broker_and_a_new_one_overwrites_none(tmp_path):
    (tmp_path / "mqtt-password").write_text("old\n")
    file = opened(
        tmp_path, COMMENTED + '[mqtt]\nurl = "mqtt://home"\nusername = "me"\npassword_file = "mqtt-password"\n'
    )

    def login(*words):
        return normalise_login(Login(*words), file.login, file.login)

    assert settings_for(login("home", "me", ""), file.document.mqtt).password_file
    elsewhere = settings_for(login("other:1884", "me", ""), file.document.mqtt)
    assert (elsewhere.url, elsewhere.password_file) == ("mqtt://me@other:1884", None)
    assert settings_for(login("home", "me", "p@/#"), file.document.mqtt).endpoints[0].password == "p@/#"
    save(file, file.draft, login("mqtt://me:new@home"))
    secret = load(file.path).mqtt.password_file
    assert (secret.read_text(), stat.S_IMODE(secret.stat().st_mode)) == ("new\n", 0o600)
    assert ((tmp_path / "mqtt-password").read_text(), ":new" in file.path.read_text()) == ("old\n", False)


def test_the_systemd_credential_goes_to_no_other_broker_either(tmp_path, monkeypatch):
    (tmp_path / "mqtt-password").write_text("secret")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    stored = Login("mqtt://home:1883", "me")
    assert normalise_login(Login("home", "me", ""), stored, stored) == stored
    with pytest.raises(InputError, match="Give the password"):
        normalise_login(Login("other", "me", ""), stored, stored)


def test_a_tick_changes_one_device_and_not_those_that_share_its_pattern():
    rules = chosen(TargetRules(include=("phone:*",)), Choice("phone:a", "drop"))
    assert [Roster(rules).name_of(each) for each in ("phone:a", "phone:b")] == [None, "phone:b"]
    rules = chosen(chosen(rules, Choice("phone:a", "follow", "Anna")), Choice("odd[1]*", "follow"))
    assert [Roster(rules).name_of(each) for each in ("phone:a", "odd[1]*", "odd1")] == ["Anna", "odd[1]*", None]


@pytest.mark.parametrize("entries", [(1, None), (0, 0), (0, 2)])
def test_a_room_that_claims_a_table_which_the_file_lacks_is_told_of(tmp_path, entries):
    """The Hall is a room only because a sensor names it, so the file has one table for two rooms."""
    (path := tmp_path / "rangefix.toml").write_text('zones = [{ name = "Bath" }]\nsensors.a = { zone = "Hall" }\n')
    file = SiteFile(path)
    rooms = tuple(replace(room, entry=entry) for room, entry in zip(file.draft.rooms, entries, strict=True))
    assert "no longer matches" in file.outcome(replace(file.draft, rooms=rooms), file.login, None).problem
