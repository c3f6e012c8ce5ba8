"""The daemon through Mosquitto, with 1,000 targets, against stock paho clients."""

import json
import time

import numpy as np

from benchmarks.rig import rig
from benchmarks.table import heading, row
from benchmarks.traffic import HEARD, Crowd, grid

TARGETS = 1000
BUSY = 0.7
"""Each process is measured at the rate that takes about this share of a core, or at the highest below."""
MOST_BUNDLES, MOST_ROUNDS = 50_000, 8000
"""A second: what one machine can send and broker. Above 10,000 rounds, `interval` would merge them."""


def run(quick):
    seconds = 1.0 if quick else 8.0
    heading("Through Mosquitto, per CPU second", "Work", "rangefix", "Peer", "Ratio")
    (ours, capacity), (theirs, _) = (_bundles(peer, seconds) for peer in (None, "solve"))
    row("Fixes, from 8 ranges a message; peer: paho and scipy", ours, theirs, f"{ours / theirs:.0f}×")
    (ours, per_fix), (theirs, _) = (_singles(peer, seconds) for peer in (None, "decode"))
    row(
        f"Messages of one range, {per_fix:.1f} to a fix; peer: paho, only decoding",
        ours,
        theirs,
        f"{ours / theirs:.2f}×",
    )

    heading("Report to fix (ms), interval = 0", "Reports a second", "Median", "p99", "Echo's median", "Echo's p99")
    for rate in (capacity / 2, capacity / 10):
        row(rate, *latency(rate, seconds), *latency(rate, seconds, peer="echo"))


def rounds(make, rate, seconds):
    """Units for that long. Targets move at their true speed, or slower at a low rate, so that a warm start is near."""
    crowd = Crowd(grid(8), TARGETS)
    return [
        unit
        for step in range(int(rate * seconds / TARGETS) + 1)
        for unit in make(crowd, step * min(TARGETS / rate, 0.1))
    ]


def _at_load(bench, make, rate, most, seconds):
    """Find the rate, warm up, and return the units sent, the fixes heard and the CPU seconds of a last run."""
    for length in (1.0, seconds / 2, seconds / 2, seconds):
        units = rounds(make, rate, length)
        before, bench.heard = bench.cpu(), []
        sent = bench.pace(units, rate, length)
        bench.settle()
        cpu = bench.cpu() - before
        rate = min(BUSY * sent / cpu, most)
    return sent, len(bench.heard), cpu


def _bundles(peer, seconds):
    with rig(peer, window__interval=0) as bench:
        sent, fixes, cpu = _at_load(bench, Crowd.bundles, 1000, MOST_BUNDLES, seconds)
    return fixes / cpu, min(sent, fixes) / cpu


def _singles(peer, seconds):
    with rig(peer) as bench:
        sent, heard, cpu = _at_load(bench, Crowd.singles, 2000, MOST_ROUNDS, seconds)
        if not peer:
            assert bench.subject.metric("reports_total", outcome="shed") == 0
    return (1000 * heard if peer else HEARD * sent) / cpu, HEARD * sent / heard


def latency(rate, seconds, **subject):
    """The median and the 99th percentile, in ms."""
    units = rounds(Crowd.bundles, rate, 1.5 * seconds)
    with rig(window__interval=0, **subject) as bench:
        warm = time.time() + seconds / 2
        bench.pace(units, rate, 1.5 * seconds)
        bench.settle()
    times = np.array([(arrived, json.loads(payload)["time"]) for arrived, payload in bench.heard])
    delays = 1e3 * np.subtract(*times[times[:, 1] >= warm].T)
    return np.quantile(delays, (0.5, 0.99)).tolist()
