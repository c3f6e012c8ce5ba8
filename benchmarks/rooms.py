"""The right room in real and simulated homes, and how soon a move is followed, against the nearest-scanner rule."""

import csv
import os
import runpy
import shutil
import statistics
import sys
import tempfile
from collections import defaultdict
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.peers.nearest import STALE_SECONDS, nearest_scanners
from benchmarks.table import heading, row
from rangefix.wire.recording import read_reports
from tests.conftest import RECORDINGS
from tests.support.command import RANGEFIX
from tests.support.homes import Visit

HOMES = RECORDINGS.parent / "homes"
NAMES = ("sphere-a", "presence-flat", "mall")
TABLES = ("folds.csv", "ranges.csv", "truth.csv")
LEAST_STAY_SECONDS = 20
"""Of a stay whose delay counts. A shorter one is a way through."""
SIMULATED = {
    "One floor, a report every 2 s": {},
    "Two floors": {"floors": 2},
    "Reach of 5 m": {"reach": 5.0},
    "A report every 5 s": {"period": 5.0},
}


def run(quick):
    if HOMES.is_dir():
        sys.path.append(str(HOMES.parent))  # One scorer imports the other, and runs the command.
        os.environ["PATH"] = f"{Path(RANGEFIX).parent}{os.pathsep}{os.environ['PATH']}"
        home_class = runpy.run_path(str(HOMES.parent / "score_homes.py"))["Home"]
        columns = "Room", "Floor", "Changes an hour", "Delay (s)", "Stays named", "Outside", "Sure", "Right when sure"
        heading("Real homes", "Home", "Method", *columns)
        for name in NAMES[:1] if quick else NAMES:
            _real(home_class(HOMES / name))
        if not quick:
            with tempfile.TemporaryDirectory() as scratch:
                _real(home_class(_as_one_device(HOMES / "presence-flat", Path(scratch, "presence-flat, one device"))))
    else:
        print("\nSkipped the real homes: they are not in ../shared/homes.")
    _simulated(1 if quick else 5)


def _as_one_device(source, folder):
    """A copy in which each fold is one target, so that what is learned of the device in one stay meets the next."""
    folder.mkdir()
    for name in ("site.toml", "anchors.csv"):
        shutil.copyfile(source / name, folder / name)
    tables = {name: [*csv.DictReader((source / name).read_text().splitlines())] for name in TABLES}
    folds = {each["target"]: each["fold"] for each in tables["folds.csv"]}
    for name, table in tables.items():
        with (folder / name).open("w", newline="") as file:
            writer = csv.DictWriter(file, table[0])
            writer.writeheader()
            writer.writerows(each | {"target": folds[each["target"]]} for each in table)
    return folder


def _real(home):
    judge = home.judge
    home.judge = lambda answers, hold: judge(answers, hold) | _delays_and_outside(home, answers)
    methods = {"The truth": home.true(), "Nearest scanner": home.judge(_nearest(home), STALE_SECONDS)}
    for plan in (True, False) if home.label == "zone" else (True,):
        for taught in (False, True):
            name = f"{'Plan' if plan else 'No plan'}, {'taught' if taught else 'untaught'}"
            methods[name] = home.product(plan, taught)
    for method, figures in methods.items():
        cells = [figures.get(key, "") for key in ("room", "floor", "changes", "delay", "named", "outside")]
        row(home.folder.name, method, *cells, *figures.get("sure", ("", "")))


def _nearest(home):
    places = {each["sensor"]: {"zone": each["room"], "floor": each["floor"]} for each in home.sensors}
    reports = defaultdict(list)
    for report in read_reports(home.folder / "ranges.csv"):
        reports[report.target].append(report)
    return [
        places[scanner] | {"target": target, "time": second}
        for target in home.seconds.keys() & reports.keys()
        for second, scanner in nearest_scanners(reports[target])
    ]


def _said(home, answers):
    """For each target, the true zone and the last answer's in each second."""
    by_target = defaultdict(list)
    for answer in sorted(answers, key=lambda answer: answer["time"]):
        by_target[answer["target"]].append(answer)
    for target, seconds in home.seconds.items():
        own = by_target[target]
        counts = np.searchsorted([answer["time"] for answer in own], [time for time, _ in seconds], "right")
        zones = [own[k - 1].get("zone") if k and "last_zone" not in own[k - 1] else None for k in counts]
        yield [(true["zone"], zone) for (_, true), zone in zip(seconds, zones, strict=True)]


def _delays_and_outside(home, answers):
    """The median seconds from a move until its room is named, and the share of such stays that ever are.

    Also the share of the time that is said to be outside, where none truly is.
    """
    delays, outside = [], []
    for pairs in _said(home, answers) if home.label == "zone" else ():
        outside += [zone == "" for _, zone in pairs]
        stays = [[true == zone for true, zone in stay] for _, stay in groupby(pairs, lambda pair: pair[0])]
        delays += [stay.index(True) if any(stay) else None for stay in stays[1:] if len(stay) >= LEAST_STAY_SECONDS]
    found = [delay for delay in delays if delay is not None]
    figures = {"delay": statistics.median(found), "named": len(found) / len(delays)} if found else {}
    return figures | ({"outside": statistics.fmean(outside)} if outside else {})


def _simulated(seeds):
    columns = ("Right room", "Right floor", "Delay (s)", "Flickers an hour")
    heading("Simulated homes", "Case", *(each for column in columns for each in (column, "Nearest scanner")))
    for name, options in SIMULATED.items():
        visits, figures = [Visit(seed, seconds=3600, **options) for seed in range(10, 10 + seeds)], []
        for guesses in ([(each, each.ours) for each in visits], [(each, _peer_of(each)) for each in visits]):
            floor, room = np.mean([visit.shares_right(guess) for visit, guess in guesses], axis=0)
            delay = np.median([each for visit, guess in guesses for each in visit.delays(guess)])
            figures.append((room, floor, delay, np.mean([visit.flickers(guess) for visit, guess in guesses])))
        row(name, *(float(each) for pair in zip(*figures, strict=True) for each in pair))


def _peer_of(visit):
    rooms = {name: visit.house.room_at(np.array(place)) for name, place in visit.house.nodes.items()}
    scanners = dict(nearest_scanners(visit.reports))
    return lambda time: rooms.get(scanners.get(int(time)), (None, None))
