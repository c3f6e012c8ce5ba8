"""`rangefix survey` on the public recordings, from rough guesses."""

import time

import numpy as np

from benchmarks.table import heading, row
from rangefix.config import load
from rangefix.engine.calibration.survey import survey
from rangefix.wire.recording import read_reports
from tests.conftest import RECORDINGS
from tests.support.surveys import errors, guessed

SEEDS = range(100, 110)


def run(quick):
    if not RECORDINGS.is_dir():
        print("\nSkipped the survey: the recordings are not in ../shared/recordings.")
        return
    columns = ("Guesses (m)", "Survey", "At worst", "Worse than its guesses", "Moved", "Within `uncertainty`", "CPU s")
    heading("Survey", "Recording", *columns)
    for folder in sorted(RECORDINGS.glob("lias*" if quick else "*/")):
        settings, reports = load(folder / "site.toml").engine, list(read_reports(folder / "ranges.csv"))
        truth, seeds = settings.site.sensors.values(), SEEDS[:2] if quick else SEEDS
        before, after, within, began = [], [], [], time.process_time()
        for seed in seeds:
            guesses = guessed(settings, seed)
            results = survey(guesses, reports)
            left = errors((result.position for result in results), truth)
            before.append(np.median(errors(guesses.site.sensors.values(), truth)))
            after.append(np.median(left))
            within += [error < each.uncertainty for error, each in zip(left, results, strict=True) if each.uncertainty]
        row(
            folder.name,
            *(f"{each:.2f}" for each in (np.median(before), np.median(after), max(after))),
            f"{np.sum(np.array(after) > before)} of {len(seeds)}",
            f"{len(within) / len(seeds) / len(truth):.0%}",
            f"{np.mean(within):.0%}" if within else "",
            f"{(time.process_time() - began) / len(seeds):.1f}",
        )
