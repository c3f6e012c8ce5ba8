"""The tracks that history would keep of the public recordings, against all their fixes."""

import math
from itertools import groupby

import msgspec
import numpy as np

from benchmarks.table import heading, row
from rangefix.engine.events import Fix
from rangefix.history.samples import Samples
from rangefix.history.tracks import TRACKS, stays, thinned
from rangefix.service.history.sampler import Sampler
from tests.conftest import RECORDINGS
from tests.support.command import rangefix

LEAST_SECONDS = 60  # For which a recording must follow its targets, on average. A survey of fixed points does not.


def run(quick):
    if not RECORDINGS.is_dir():
        print("\nSkipped the recordings: they are not in ../shared/recordings.")
        return
    heading("Recordings", "Name", "Seconds followed", "Seconds to a kept point", "kB for a day", "p99 from a fix (m)")
    for folder in sorted(RECORDINGS.glob("lias*" if quick else "*/")):
        output = rangefix("replay", "--config", folder / "site.toml", folder / "ranges.csv").stdout
        fixes = [msgspec.json.decode(line, type=Fix) for line in output.splitlines()]
        kept = thinned(_sampled(fixes))
        own = kept.runs(kept.changes("name"))
        seconds = sum(stay.end - stay.start for track in own for stay in stays([track]))
        if seconds >= LEAST_SECONDS * len(own):
            size = sum(len(track.encode(track["time"][0])) for track in own)
            errors = [each for track in own for each in _errors(track, fixes)]
            row(folder.name, seconds, seconds / len(kept), 86.4 * size / seconds, float(np.quantile(errors, 0.99)))


def _sampled(fixes):
    sampler, rows = Sampler(has_plan=True), []
    for second, batch in groupby(sorted(fixes, key=lambda fix: fix.time), lambda fix: math.floor(fix.time)):
        for fix in batch:
            sampler.add(fix)
        rows += sampler.take(second, True)
    return Samples.of_records(TRACKS, rows).in_order()


def _errors(track, fixes):
    name, first = track.texts[int(track["name"][0])], track["time"][0]
    times, x, y = np.array([(fix.time, fix.x, fix.y) for fix in fixes if fix.target == name and fix.time >= first]).T
    return np.hypot(np.interp(times, track["time"], track["x"]) - x, np.interp(times, track["time"], track["y"]) - y)
