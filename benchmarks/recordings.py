"""`rangefix replay` on the public recordings, by their own scorer, against scipy."""

import json
import math
import runpy
import statistics
import tempfile
from pathlib import Path

from benchmarks.peers.windows import scipy_fixes
from benchmarks.table import heading, row
from rangefix.config import load
from rangefix.wire.recording import read_reports
from tests.conftest import RECORDINGS
from tests.support.command import rangefix

PEER_WINDOWS = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0)
"""Seconds. The peer gets the best of these for each recording, with hindsight."""
LEAST_COVERAGE = 0.96
EDITS = (
    lambda text: text,
    lambda text: text + "\n[calibration]\nlearn = false\n",
    lambda text: text.replace("sigma =", "# sigma ="),
    lambda text: text.replace("sigma =", 'method = "sr-hybrid"\nsigma ='),
)


def run(quick):
    if not RECORDINGS.is_dir():
        print("\nSkipped the recordings: they are not in ../shared/recordings.")
        return
    score = runpy.run_path(str(RECORDINGS.parent / "score.py"))["score"]
    columns = ("RMSE (m)", "scipy", "Ratio", "Coverage", "In accuracy", "`learn = false`", "Without σ", "`sr-hybrid`")
    heading("Timed recordings. The last three columns are RMSEs", "Recording", *columns)
    ratios = []
    for folder in sorted(RECORDINGS.glob("lias*" if quick else "*/")):
        if load(folder / "site.toml").engine.site.radio == "ble":
            continue
        ours, *others = (score(folder, _replay(folder, edit)) for edit in EDITS)
        theirs = _best_peer(folder, score)
        ratios.append(ours["rmse"] / theirs)
        figures = ours["rmse"], theirs, ratios[-1], ours["coverage"], ours["in_accuracy"]
        row(folder.name, *figures, *(other["rmse"] for other in others))
    print(f"\nGeometric mean of the ratio to scipy: {statistics.geometric_mean(ratios):.3f}.")


def _replay(folder, edit):
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "site.toml")
        config.write_text(edit((folder / "site.toml").read_text()))
        Path(scratch, "anchors.csv").symlink_to(folder / "anchors.csv")
        result = rangefix("replay", "--config", config, folder / "ranges.csv")
    result.check_returncode()
    return [json.loads(line) for line in result.stdout.splitlines()]


def _best_peer(folder, score):
    settings, reports = load(folder / "site.toml").engine, list(read_reports(folder / "ranges.csv"))
    best = math.inf
    for seconds in PEER_WINDOWS:
        if fixes := list(scipy_fixes(settings.site, reports, settings.solver.sigma, seconds)):
            result = score(folder, fixes)
            best = min(best, result["rmse"]) if result["coverage"] >= LEAST_COVERAGE else best
    return best
