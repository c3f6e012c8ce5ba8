"""The centroid of the sensors, each weighted by the inverse square of its median range, once a second."""

import math
from collections import defaultdict, deque
from statistics import median

import numpy as np


def centroid_fixes(site, reports, seconds):
    """A fix at each target's last report in each second."""
    due = set({(report.target, math.floor(report.time)): index for index, report in enumerate(reports)}.values())
    windows = defaultdict(deque)
    for index, report in enumerate(reports):
        window = windows[report.target]
        window.extend((report.time, *pair) for pair in zip(report.sensors, report.ranges, strict=True))
        while window[0][0] <= report.time - seconds:
            window.popleft()
        if index in due:
            ranges = defaultdict(list)
            for _, sensor, distance in window:
                ranges[sensor].append(distance)
            weights = [max(median(each), 0.01) ** -2 for each in ranges.values()]
            x, y, _ = np.average([site.sensors[sensor] for sensor in ranges], axis=0, weights=weights)
            yield {"target": report.target, "time": report.time, "x": x, "y": y}
