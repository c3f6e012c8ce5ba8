"""How cost and memory grow with the site, and what the daemon costs at rest."""

import time

from benchmarks.rig import rig
from benchmarks.table import heading, row
from benchmarks.traffic import Crowd, grid
from rangefix.engine.core import Engine
from rangefix.engine.reports import Report
from tests.support.command import Daemon
from tests.support.scenes import settings_for

REPORTS_A_SECOND = 2.0
"""For each target."""


def run(quick):
    heading("The engine, µs of CPU for a report of 8 ranges and its fix", "Targets", "Sensors", "Cost", "Ratio")
    base = None
    for targets, sensors in ((1000, 20), (10_000, 20), (1000, 200)):
        cost = _cost(targets, sensors, 4 if quick else 40)
        base = base or cost
        row(targets, sensors, 1e6 * cost, f"{cost / base:.2f}×")

    heading("The daemon's memory, with full windows of 8 sensors", "Targets", "MB", "kB for each further one")
    last = None
    for targets in (1000, 2000) if quick else (1000, 10_000, 30_000):
        megabytes = _memory(targets)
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


def _cost(targets, sensors, steps):
    crowd, engine, spent = Crowd(grid(sensors), targets), Engine(settings_for(grid(sensors))), 0.0
    for step in range(steps):
        times = [(step + number / targets) / REPORTS_A_SECOND for number in range(targets)]
        reports = list(map(Report, crowd.names, crowd.heard, crowd.ranges(times[0]), times))
        began = time.process_time()
        for first in range(0, targets, 100):
            for report in reports[first : first + 100]:
                engine.submit(report, report.time)
            engine.advance(report.time)
        spent += (time.process_time() - began) * (step >= steps // 2)
    return spent / (targets * (steps - steps // 2))


def _memory(targets):
    crowd = Crowd(grid(8), targets)
    with rig() as bench:
        bench.pace(
            [unit for step in range(22) for unit in crowd.bundles(step * targets / 15_000)],
            15_000,
            22 * targets / 15_000,
        )
        bench.settle()
        assert bench.subject.metric("targets") == targets
        return bench.memory()
