"""`rangefix teach`, and the map that it writes."""

import json

import numpy as np
import pytest

from rangefix.cli import main
from rangefix.config import load
from rangefix.errors import InputError
from rangefix.study.house import House, Signal
from tests.support.command import rangefix
from tests.support.scenes import rms, run, write_recording

HOUSE = House.drawn(np.random.default_rng(4), floors=2, columns=2)
ROUGH = Signal(period=1.0, shadowing=5.0, reach=40.0)
WALK = HOUSE.visits(np.random.default_rng(5), 1500, stay=4)
MAPPED = '[calibration]\nmap = "house.json"\n'


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "site.toml").write_text(HOUSE.config() + MAPPED)
    write_recording(tmp_path / "walk.csv", HOUSE.reports({"guide": WALK}, ROUGH, 1500, 1))
    points = "".join("{},guide,{:.2f},{:.2f},{:.2f}\n".format(time, *WALK.at(time)) for time in range(1500))
    (tmp_path / "truth.csv").write_text("time,target,x,y,z\n" + points)
    return tmp_path


def words(folder):
    files = [folder / name for name in ("site.toml", "walk.csv", "truth.csv", "house.json")]
    return ["teach", "--config", *map(str, [files[0], files[1], "--truth", files[2], "--out", files[3]])]


def tried(folder):
    """The RMSE and the share of right rooms of another device, of another power, without the map and with it."""
    path = HOUSE.visits(np.random.default_rng(6), 900, stay=20)
    reports = list(HOUSE.reports({"phone": path}, ROUGH, 900, 2, {"phone": 6.0}))
    (folder / "plain.toml").write_text(HOUSE.config())
    for name in ("plain.toml", "site.toml"):
        result = run(load(folder / name).engine, reports)
        right = [(fix.floor, fix.zone) == HOUSE.room_at(path.at(fix.time)) for fix in result.fixes]
        errors, accuracies = result.errors({"phone": path})
        assert np.mean(errors <= accuracies) > 0.85
        yield rms(errors), np.mean(right)


def test_one_walk_teaches_the_building_to_any_device(folder):
    result = rangefix(*words(folder))
    assert (result.returncode, "Wrote" in result.stderr) == (0, True), result.stderr
    (plain, _), (taught, _) = tried(folder)
    assert taught < 0.8 * plain


def test_stays_in_rooms_teach_the_rooms(folder):
    stays = "".join("{},{},guide,{},{}\n".format(t, t + 1, *HOUSE.room_at(WALK.at(t + 0.5))) for t in range(1500))
    (folder / "truth.csv").write_text("start,end,target,floor,zone\n" + stays)
    assert main(words(folder)) == 0
    (_, plain), (_, taught) = tried(folder)
    assert 1 - taught < 0.85 * (1 - plain)


def test_a_map_says_when_it_no_longer_fits_or_cannot_be_read(folder):
    assert main(words(folder)) == 0
    config, taught = folder / "site.toml", json.loads((folder / "house.json").read_text())
    assert load(config).warnings == ()
    place = json.dumps(HOUSE.nodes["node0-1"])
    config.write_text(config.read_text().replace(place, "[1, 1, 1]").replace('"node1-0"', '"new"'))
    changed = load(config)
    assert "moved: 'node0-1'; gone: 'node1-0'; not taught: 'new'" in changed.warnings[0]
    assert len(changed.engine.taught.sensors) == 6
    (lesson,) = taught["lessons"]
    (stretch,) = lesson["stretches"]
    for content, cause in [
        (json.dumps(taught | {"format": 3}), "has format 3"),
        (json.dumps(taught | {"lessons": [lesson | {"places": []}]}), "is damaged"),
        (json.dumps(taught | {"lessons": [lesson | {"stretches": [stretch | {"points": []}]}]}), "is damaged"),
        (json.dumps(taught)[:-9], "is not a map"),
        (json.dumps(taught | {"lessons": [lesson | {"sensors": {"n": {"readings": [[0, 1, 10**400]]}}}]}), "not a map"),
    ]:
        (folder / "house.json").write_text(content)
        with pytest.raises(InputError, match=cause):
            load(config)


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        ("time,target,x,y,z\n9000,guide,1,1,1\n9010,guide,1,1,1", "the same clock"),
        ("time,target,x,y,z\n0,guide,1,1,1\n1,guide,1,1,1", "at least 20"),
        ("time,target,x,y\n0,guide,1,1", "line 2: the site has floors"),
        ("start,end,target,zone\n0,60,guide,Rooom0-1", "the nearest is 'room0-1'"),
        ("start,end,target,zone,floor\n0,60,guide,room0-1,floor1", "not on that floor"),
        ("start,end,target,zone\n60,0,guide,room0-1", "end must be later"),
    ],
)
def test_a_lesson_that_teaches_nothing_is_refused_with_its_cause(folder, capsys, truth, cause):
    (folder / "truth.csv").write_text(truth)
    assert main(words(folder)) == 2
    assert cause in capsys.readouterr().err
    assert not (folder / "house.json").exists()
