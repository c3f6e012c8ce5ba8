"""An installed rangefix, and the work that it is timed on in a process of its own.

This module is run by the peer's Python too, so it uses only what every release has.
"""

import gc
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import rangefix
from benchmarks.traffic import SIGMA, Crowd, grid
from rangefix.engine.core import Engine
from rangefix.engine.events import Fix
from rangefix.engine.replay import drive
from rangefix.engine.reports import Report
from rangefix.engine.settings import Settings, Site, SolverSettings

ROOT = Path(__file__).parent.parent.parent
REPORTS_A_SECOND = 2.0
"""For each target."""
BATCH = 100
"""Reports between two calls of `advance`."""
STRENGTH_PERIOD, STRENGTH_SECONDS = 5.0, 210.0
"""Between a node's reports of a device, and for 40 such stretches."""


class Version:
    """The one that is installed for a Python, by default this one."""

    def __init__(self, python=None):
        self.python = Path(python or sys.executable)
        self.command = [str(self.python.with_name("rangefix"))]
        self.env = {"PYTHONPATH": ""} if python else {}

    @contextmanager
    def timing(self, work, *numbers):
        """Gives a function that does one more stretch of the work, and returns the CPU seconds for each unit of it."""
        words = [self.python, "-m", __name__, work.__name__, *map(str, numbers)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        with subprocess.Popen(words, cwd=ROOT, env=os.environ | self.env, **pipes) as process:
            yield lambda: print(file=process.stdin) or float(process.stdout.readline())


def engine_work(targets, sensors):
    """A report of 8 ranges and its fix. A stretch is a second of reports, so that each has a tick."""
    crowd, second = Crowd(grid(sensors), targets), 0
    engine = Engine(Settings(Site(grid(sensors), 2, 1.0), solver=SolverSettings(sigma=SIGMA)))
    while True:
        reports = []
        for start in np.arange(second, second + 1, 1 / REPORTS_A_SECOND).tolist():
            times = [start + number / targets / REPORTS_A_SECOND for number in range(targets)]
            reports += map(Report, crowd.names, crowd.heard, crowd.ranges(start), times)
        gc.freeze()  # As the daemon does. Else collections of the reports just made would fall in the time, or not.
        began, second = time.process_time(), second + 1
        for first in range(0, len(reports), BATCH):
            for report in reports[first : first + BATCH]:
                engine.submit(report, report.time)
            engine.advance(report.time)
        yield (time.process_time() - began) / len(reports)


def strength_work(floors, columns, rows, devices):
    """A BLE node's report, and its share of the fixes. A stretch is one round of every node."""
    from rangefix.study.house import House, Signal  # The first release has no BLE.

    rng = np.random.default_rng(1)
    house = House.drawn(rng, floors, columns, rows)
    paths = {f"d{number}": house.visits(rng, STRENGTH_SECONDS, 30.0) for number in range(devices)}
    reports = list(house.reports(paths, Signal(period=STRENGTH_PERIOD), STRENGTH_SECONDS, 1))
    events, end = drive(Engine(Settings(house.site())), reports), 0.0
    while True:
        gc.freeze()
        began, end = time.process_time(), end + STRENGTH_PERIOD
        next(event for event in events if type(event) is Fix and event.time >= end)
        yield (time.process_time() - began) / len(reports) * STRENGTH_SECONDS / STRENGTH_PERIOD


def locate_work(outliers):
    """A call of `locate` with 8 sensors and no start."""
    sensors, rng = np.array(list(grid(8).values()))[:, :2], np.random.default_rng(0)
    while True:
        places = rng.uniform(sensors.min(axis=0), sensors.max(axis=0), (500, 2))
        ranges = np.linalg.norm(places[:, None] - sensors, axis=2) + rng.normal(0, SIGMA, (len(places), len(sensors)))
        ranges[:, :outliers] += rng.uniform(1, 10, (len(places), outliers))
        rows, began = list(ranges), time.process_time()
        for row in rows:
            rangefix.locate(sensors, row, SIGMA)
        yield (time.process_time() - began) / len(rows)


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # The cores of one machine can differ in speed.
    stretches = globals()[sys.argv[1]](*map(int, sys.argv[2:]))
    for _ in sys.stdin:
        print(next(stretches), flush=True)
