"""Signal strength: the recordings against the centroid, taught maps, and cost."""

import runpy
import statistics
import sys
import tempfile
from pathlib import Path

import msgspec

from benchmarks import ble_cost
from benchmarks.peers.centroid import centroid_fixes
from benchmarks.table import heading, row
from rangefix.config import load
from rangefix.config.taught import read_map, write_lessons
from rangefix.study.teaching import teach
from rangefix.wire.recording import read_reports
from tests.conftest import RECORDINGS
from tests.support import scenes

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
        write_lessons(scratch / "map.json", [teach(config, folder / "ranges.csv", [scratch / "truth.csv"], print)])
        places, lessons = read_map(scratch / "map.json", config.engine.site, print)
        settings = msgspec.structs.replace(config.engine, taught=places, lessons=lessons)
        fixes += _fixes(settings, [report for report in reports if report.target not in teachers])
    return fixes
