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
LEAST_COVERAGE = 0.97


def run(quick):
    if not RECORDINGS.is_dir():
        print("\nSkipped the recordings: they are not in ../shared/recordings.")
        return
    score = runpy.run_path(str(RECORDINGS.parent / "score.py"))["score"]
    columns = ("RMSE (m)", "scipy", "Ratio", "Median", "Coverage", "In accuracy", "RMSE without σ", "In accuracy")
    heading("Recordings", "Recording", *columns)
    ratios = []
    for folder in sorted(RECORDINGS.glob("lias*" if quick else "*/")):
        ours = score(folder, _replay(folder, lambda text: text))
        blind = score(folder, _replay(folder, lambda text: text.replace("sigma =", "# sigma =")))
        theirs = _best_peer(folder, score)
        ratios.append((ours["rmse"] / theirs, blind["rmse"] / theirs))
        row(
            folder.name,
            ours["rmse"],
            theirs,
            ratios[-1][0],
            ours["median"],
            ours["coverage"],
            ours["in_accuracy"],
            blind["rmse"],
            blind["in_accuracy"],
        )
    given, without = map(statistics.geometric_mean, zip(*ratios, strict=True))
    print(f"\nGeometric mean of the ratio to scipy: {given:.3f}, and {without:.3f} without σ.")
    if not quick:
        folder = RECORDINGS / "ghent-iiot19-even"
        fixes = _replay(folder, lambda text: text.replace("dimensions = 2", "dimensions = 3"))
        result = score(folder, fixes)
        heights = statistics.quantiles([fix["z"] for fix in fixes], n=20)
        print(
            f"{folder.name} in 3D: horizontal RMSE {result['rmse']:.3f} m, in accuracy {result['in_accuracy']:.2f}; "
            f"90% of z between {heights[0]:.2f} and {heights[-1]:.2f} m."
        )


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
