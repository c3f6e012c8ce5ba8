"""Signal strength: the recordings against the centroid, taught maps, rooms against the loudest node, and cost."""

import runpy
import statistics
import sys
import tempfile
from pathlib import Path

import msgspec
import numpy as np

from benchmarks import ble_cost
from benchmarks.peers.centroid import centroid_fixes
from benchmarks.table import heading, row
from rangefix.config import load
from rangefix.config.taught import read_map
from rangefix.study.teaching import teach
from rangefix.wire.recording import read_reports
from tests.conftest import RECORDINGS
from tests.support import scenes
from tests.support.homes import Visit

NAMES = ("danis-loops", "danis-still", "uji-office", "warsaw-survey")
PEER_WINDOWS = (1, 3, 5, 10)
"""Seconds. The centroid gets the best of these for each recording, with hindsight."""


def run(quick):
    if RECORDINGS.is_dir():
        sys.path.append(str(RECORDINGS.parent))  # One scorer imports the other.
        scorers = runpy.run_path(str(RECORDINGS.parent / "score_rooms.py")) | runpy.run_path(
            str(RECORDINGS.parent / "score.py")
        )
        with tempfile.TemporaryDirectory() as scratch:
            _recordings(NAMES[:1] if quick else NAMES, scorers["score"], scorers["score_rooms"], Path(scratch))
    else:
        print("\nSkipped the BLE recordings: they are not in ../shared/recordings.")
    _rooms(1 if quick else 5)
    ble_cost.run(quick)


def _recordings(names, score, score_rooms, scratch):
    heading(
        "BLE recordings",
        "Recording",
        "Centroid",
        "RMSE (m)",
        "Ratio",
        "In accuracy",
        "Coverage",
        "Taught",
        "Ratio",
        "In accuracy",
    )
    ratios = []
    for folder in (RECORDINGS / name for name in names):
        config, reports = load(folder / "site.toml"), list(read_reports(folder / "ranges.csv"))
        peer = min(score(folder, list(centroid_fixes(config.engine.site, reports, s)))["rmse"] for s in PEER_WINDOWS)
        ours = score(folder, _fixes(config.engine, reports))
        taught = score(folder, _taught_fixes(config, folder, reports, scratch))
        ratios.append(ours["rmse"] / peer)
        figures = [ours["rmse"], ratios[-1], ours["in_accuracy"], ours["coverage"]]
        row(folder.name, peer, *figures, taught["rmse"], taught["rmse"] / peer, taught["in_accuracy"])
    print(f"\nGeometric mean of the untaught ratio: {statistics.geometric_mean(ratios):.3f}")
    if (rooms := folder / "rooms.toml").exists():
        (scratch / "anchors.csv").symlink_to(folder / "anchors.csv")
        (scratch / "site.toml").write_text((folder / "site.toml").read_text() + rooms.read_text())
        config = load(scratch / "site.toml")
        ours = score_rooms(folder, rooms, _fixes(config.engine, reports))
        taught = score_rooms(folder, rooms, _taught_fixes(config, folder, reports, scratch))
        heading(f"Right room in {folder.name}", "Loudest node", "Untaught", "Taught")
        row(ours["loudest_sensor"], ours["right_room"], taught["right_room"])


def _fixes(settings, reports):
    return [msgspec.to_builtins(fix) for fix in scenes.run(settings, reports).fixes]


def _taught_fixes(config, folder, reports, scratch):
    """Every other target teaches a map on which the rest are tried, and then they change places."""
    header, *lines = (folder / "truth.csv").read_text().splitlines()
    targets, fixes = list(dict.fromkeys(report.target for report in reports)), []
    for teachers in (set(targets[::2]), set(targets[1::2])):
        lesson = [line for line in lines if line.split(",")[1] in teachers]
        (scratch / "truth.csv").write_text("\n".join([header, *lesson]))
        teach(config, folder / "ranges.csv", [scratch / "truth.csv"], scratch / "map.json", print)
        settings = msgspec.structs.replace(
            config.engine, taught=read_map(scratch / "map.json", config.engine.site, print)
        )
        fixes += _fixes(settings, [report for report in reports if report.target not in teachers])
    return fixes


def _rooms(seeds):
    columns = ("Right room", "Loudest", "Right floor", "Loudest", "Delay (s)", "Loudest", "Flickers an hour", "Loudest")
    heading("Simulated homes", "Case", *columns)
    cases = {
        "One floor": {},
        "Two floors": {"floors": 2},
        "Reach of 5 m": {"reach": 5.0},
        "A report every 5 s": {"period": 5.0},
    }
    for name, options in cases.items():
        visits, figures = [Visit(seed, seconds=3600, **options) for seed in range(10, 10 + seeds)], []
        for method in (Visit.ours, Visit.loudest):
            guesses = [(visit, method.__get__(visit)) for visit in visits]
            floor, room = np.mean([visit.shares_right(guess) for visit, guess in guesses], axis=0)
            delay = np.median([each for visit, guess in guesses for each in visit.delays(guess)])
            figures.append((room, floor, delay, np.mean([visit.flickers(guess) for visit, guess in guesses])))
        row(name, *(float(each) for pair in zip(*figures, strict=True) for each in pair))
