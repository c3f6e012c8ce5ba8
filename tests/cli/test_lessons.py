"""Lessons that add up, `rangefix lessons`, and the other commands on a site with no plan."""

import json
import shutil
from pathlib import Path

import msgspec
import numpy as np
import pytest

from rangefix.cli import main
from rangefix.config import load
from rangefix.study.house import Signal
from tests.support.rooms import MAPPED, configured, share_right, sparse_house, write_lesson
from tests.support.scenes import run, write_recording

HOUSE = sparse_house(4, floors=1)
ZONES = HOUSE.site().zones
RELEASED_MAP = Path(__file__).with_name("map-format-1.json")
"""From `write_lesson` in all the zones, by the release that wrote format 1."""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs one on site.toml, and returns its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(HOUSE.config(plan=False) + MAPPED)
    return lambda name, *words: (main([name, "--config", "site.toml", *words]), "".join(capsys.readouterr()))


def teach(command, zones, *words):
    write_lesson(Path(), HOUSE, zones)
    return command("teach", "walk.csv", "--truth", "stays.csv", "--out", "map.json", *words)


def test_lessons_add_up_are_judged_on_held_out_parts_and_can_be_dropped(command):
    assert teach(command, ZONES[:3], "--add")[0] == teach(command, ZONES[3:5], "--add")[0] == 0
    _, listing = command("lessons")
    assert "'walk.csv'): 3 min in 'room0-3', 'room0-4'" in listing.splitlines()[1]
    assert "Room 'room0-0' on 'floor0': it is told apart, right" in listing
    assert "Room 'room0-5' on 'floor0': it has no lesson" in listing
    assert command("lessons", "--drop", "3")[0] == 2
    assert "map.json.old" in command("lessons", "--drop", "1")[1]
    (lesson,) = load("site.toml").engine.lessons
    assert [stretch.zone for stretch in lesson.stretches] == ["room0-3", "room0-4"]


def test_two_rooms_that_read_alike_are_said_to_need_more(command):
    write_lesson(Path(), HOUSE, [ZONES[1], ZONES[1], ZONES[4]])
    stays = Path("stays.csv")
    stays.write_text(stays.read_text().replace("room0-1", "ROOM0-3", 1))
    command("teach", "walk.csv", "--truth", "stays.csv", "--out", "map.json")
    listing = command("lessons")[1]
    assert "is taken for 'room0-1'" in listing or "is taken for 'room0-3'" in listing
    assert "Room 'room0-4' on 'floor0': it is told apart" in listing


def test_without_add_the_map_is_replaced_with_a_word_and_a_copy(command):
    teach(command, ZONES[:2])
    first = Path("map.json").read_bytes()
    assert "With --add, lessons add up" in teach(command, ZONES[2:3])[1]
    assert (Path("map.json.old").read_bytes(), len(load("site.toml").engine.lessons)) == (first, 1)
    second = Path("map.json").read_bytes()
    assert "map.json-2.old" in teach(command, ZONES[3:4])[1]
    assert [Path(name).read_bytes() for name in ("map.json.old", "map.json-2.old")] == [first, second]


def test_a_released_map_opens_whole_and_takes_further_lessons(command, tmp_path):
    shutil.copy(RELEASED_MAP, "map.json")
    released, config = json.loads(RELEASED_MAP.read_text()), configured(tmp_path, HOUSE, True, MAPPED)
    assert (json.loads(msgspec.json.encode(config.engine.taught)), config.warnings) == (released, ())
    path = HOUSE.visits(np.random.default_rng(1), 600, 60)
    assert share_right(run(config.engine, HOUSE.reports({"phone": path}, Signal(), 600, 1)), HOUSE, path, 600) > 0.85
    assert "Lesson 2" in teach(command, ZONES[:1], "--add")[1]
    places = load("site.toml").engine.taught.places
    assert [list(place) for place in places[: len(released["places"])]] == released["places"]


def test_check_and_replay_speak_of_rooms_and_refuse_what_needs_a_plan(command, tmp_path):
    configured(tmp_path, HOUSE, False)
    code, text = command("check")
    assert (code, "rooms with no plan" in text, "warning" in text) == (0, True, False)
    assert "Room 'room0-1' on 'floor0': no sensor, so it is named only once it is taught." in text
    path = HOUSE.visits(np.random.default_rng(1), 200, 60)
    write_recording(Path("day.csv"), HOUSE.reports({"phone": path}, Signal(), 200, 1))
    assert "Changes of room" in command("replay", "day.csv", "--rooms", "rooms.jsonl")[1]
    first = json.loads(Path("rooms.jsonl").read_text().splitlines()[0])
    assert list(first) == ["target", "time", "zone", "zone_probability", "floor"]
    Path("points.csv").write_text("time,target,x,y\n0,phone,1,1\n9,phone,1,1\n")
    for words in (
        ("check", "--plot", "a.png"),
        ("replay", "day.csv", "--plot", "a.png"),
        ("survey", "day.csv", "--out", "a.csv"),
        ("teach", "day.csv", "--truth", "points.csv", "--out", "a.json"),
    ):
        code, text = command(*words)
        assert (code, "plan" in text) == (2, True), words


def test_the_plot_of_a_ble_site_is_of_signal_strength(command, tmp_path):
    configured(tmp_path, HOUSE, True)
    assert command("check", "--plot", "a.svg")[0] == 0
    assert "95% radius from one round of signal strengths" in Path("a.svg").read_text()
