"""How cost and memory grow with the site, and what the daemon costs at rest."""

import time
from itertools import islice
from statistics import fmean

from benchmarks.peers.version import engine_work
from benchmarks.rig import rig
from benchmarks.table import heading, row
from benchmarks.traffic import Crowd, grid
from tests.support.command import Daemon


def run(quick):
    heading("The engine, µs of CPU for a report of 8 ranges and its fix", "Targets", "Sensors", "Cost", "Ratio")
    base = None
    for targets, sensors in ((1000, 20), (10_000, 20), (1000, 200), (10, 20), (10, 2000)):
        cost = _cost(targets, sensors, 2 if quick else 20)
        base = base or cost
        row(targets, sensors, 1e6 * cost, f"{cost / base:.2f}×")

    heading("The daemon's memory, with full windows of 8 sensors", "Targets", "MB", "kB for each further one")
    last = None
    for targets in (1000, 2000) if quick else (1000, 10_000, 30_000):
        megabytes = memory_with(targets)
        row(targets, megabytes, 1e3 * (megabytes - last[1]) / (targets - last[0]) if last else "")
        last = targets, megabytes

    heading("At rest", "Measure", "Value")
    with rig() as bench:
        seconds, before = 2.0 if quick else 30.0, bench.cpu()
        time.sleep(seconds)
        row("Share of a core when idle", f"{(bench.cpu() - before) / seconds:.2%}")
        bench.subject.stop()
        began = time.monotonic()
        with Daemon(bench.subject.process.args[3]):
            row("Seconds from launch to connected, with a warm cache", time.monotonic() - began)


def _cost(targets, sensors, seconds):
    return fmean(islice(engine_work(targets, sensors), seconds // 2, seconds))


def memory_with(targets, version=None):
    crowd = Crowd(grid(8), targets)
    with rig(version=version) as bench:
        bench.pace(
            [unit for step in range(22) for unit in crowd.bundles(step * targets / 15_000)],
            15_000,
            22 * targets / 15_000,
        )
        bench.settle()
        assert bench.subject.metric("targets") == targets
        return bench.memory()
