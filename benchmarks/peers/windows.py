"""scipy's robust fit of each target's window, once a second."""

import math
from collections import defaultdict, deque

import numpy as np

from rangefix.study.paper.rivals import scipy_fit

SAMPLES = 20


def scipy_fixes(site, reports, sigma, seconds):
    """A fix at each target's last report in each second, started from the one before."""
    last = {(report.target, math.floor(report.time)): index for index, report in enumerate(reports)}
    due = set(last.values())
    windows = defaultdict(lambda: defaultdict(lambda: deque(maxlen=SAMPLES)))
    positions = {}
    for index, report in enumerate(reports):
        window = windows[report.target]
        for sensor, distance in zip(report.sensors, report.ranges, strict=True):
            window[sensor].append((report.time, distance))
        if index not in due:
            continue
        rows = np.array(
            [(*site.sensors[name], r) for name in window for t, r in window[name] if t >= report.time - seconds]
        )
        n = site.dimensions
        if len(np.unique(rows[:, :3], axis=0)) > n:
            lifts = rows[:, 2] - site.target_height if n == 2 else 0.0
            # In 3D it starts below the sensors, as rangefix is told to.
            start = positions.get(report.target, rows[:, :n].mean(axis=0) - (0, 0, 1)[:n])
            place = positions[report.target] = scipy_fit(rows[:, :n], rows[:, 3], sigma, start, lifts)
            yield {"target": report.target, "time": report.time, **dict(zip("xyz", place, strict=False))}
