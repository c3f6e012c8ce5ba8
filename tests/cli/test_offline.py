"""The commands that need no broker: init, check, replay and evaluate."""

import csv
import json
import runpy

import pytest

from rangefix.study.simulator import Fault, Radio
from tests.support.command import rangefix
from tests.support.scenes import reports_for, walkers, write_recording
from tests.support.sites import HALL, ROOM, write_config

PNG = b"\x89PNG"


def test_init_writes_a_config_that_passes_and_never_overwrites(tmp_path):
    assert rangefix("init", cwd=tmp_path).returncode == 0
    checked = rangefix("check", "--config", "rangefix.toml", "--plot", "map.png", cwd=tmp_path)
    assert (checked.returncode, "warning" in checked.stdout) == (0, False)
    assert (tmp_path / "map.png").read_bytes().startswith(PNG)
    (tmp_path / "rangefix.toml").write_text("mine")
    assert rangefix("init", cwd=tmp_path).returncode == 2
    assert (tmp_path / "rangefix.toml").read_text() == "mine"


def test_a_config_template_may_be_named_without_its_ending(tmp_path):
    assert rangefix("init", "--template", "uwb", cwd=tmp_path).returncode == 0
    assert "[mqtt]" in (tmp_path / "uwb.toml").read_text()


@pytest.mark.parametrize(
    ("places", "keys", "status", "words"),
    [
        ([(0, 0), (4, 0), (9, 0), (15, 0), (20, 0)], {}, 0, "in a line"),
        ([(52.5201, 13.405), (52.5202, 13.4051), (52.5201, 13.4052)], {}, 0, "latitude and longitude"),
        ([*ROOM.values(), ROOM["a1"]], {"site__dimensions": 3}, 0, "below it"),
        ([*ROOM.values(), ROOM["a1"]], {}, 0, "same position"),
        (ROOM.values(), {"site__bounds__x": [0, 200]}, 0, "weak geometry"),
        ([(0, 0), (4, 0)], {}, 2, "too few sensors"),
    ],
)
def test_check_judges_the_geometry(tmp_path, places, keys, status, words):
    config = write_config(tmp_path, {f"s{number}": place for number, place in enumerate(places)}, **keys)
    result = rangefix("check", "--config", config)
    assert (result.returncode, words in result.stdout + result.stderr) == (status, True)


def test_a_name_that_the_locale_cannot_print_is_escaped(tmp_path):
    config = write_config(tmp_path, ROOM | {"Küche": ROOM["a1"]})
    assert "K\\xfcche" in rangefix("check", "--config", config, env={"PYTHONIOENCODING": "ascii"}).stdout


def test_replay_repeats_itself_and_writes_alerts_a_calibration_and_a_plot(tmp_path):
    write_recording(
        tmp_path / "ranges.csv",
        reports_for(HALL, walkers(HALL, 2, 30, 1), Radio(scale=1.03), 30, faults=[Fault("a4", "offset", 6, 15)]),
    )
    words = ("replay", "--config", write_config(tmp_path), "ranges.csv")
    first = rangefix(
        *words, "--alerts", "alerts.jsonl", "--calibration", "learned.toml", "--plot", "run.png", cwd=tmp_path
    )
    assert first.returncode == 0, first.stderr
    assert len(first.stdout.splitlines()) == 600
    assert rangefix(*words, cwd=tmp_path).stdout == first.stdout
    assert json.loads((tmp_path / "alerts.jsonl").read_text())["sensor"] == "a4"
    assert (tmp_path / "run.png").read_bytes().startswith(PNG)
    assert not (tmp_path / "state").exists()

    seeded = write_config(tmp_path, tail=(tmp_path / "learned.toml").read_text())
    assert "scale = 1.0" in seeded.read_text()
    assert rangefix("check", "--config", seeded).returncode == 0
    assert rangefix(*words, "--alerts", "ranges.csv", cwd=tmp_path).returncode == 2


def test_replay_of_a_real_recording_is_accurate_and_raises_no_alert(tmp_path, recordings):
    folder, score = recordings / "lias-fast", runpy.run_path(str(recordings.parent / "score.py"))["score"]
    result = rangefix(
        "replay", "--config", folder / "site.toml", folder / "ranges.csv", "--alerts", tmp_path / "alerts"
    )
    figures = score(folder, [json.loads(line) for line in result.stdout.splitlines()])
    assert figures["rmse"] < 0.1
    assert figures["coverage"] > 0.97
    assert (tmp_path / "alerts").read_text() == ""


def test_evaluate_writes_a_table_and_a_plot_for_each_experiment(tmp_path):
    result = rangefix("evaluate", "--quick", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    for name in ("convergence", "outliers", "sensors", "noise", "cellular"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(PNG)
    with (tmp_path / "cellular.csv").open(encoding="utf-8") as file:
        errors = {row["method"]: float(row["error (m)"]) for row in csv.DictReader(file) if row["β"] == "0.5"}
    assert errors["auto"] == pytest.approx(errors["CRLB"], rel=0.5)
    assert errors["SR-LS"] > 3 * max(errors["SR-IRLS"], errors["SR-GD"]) > 3 * errors["auto"]
