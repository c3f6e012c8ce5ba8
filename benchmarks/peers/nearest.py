"""The nearest-scanner rule, as Bermuda describes it: a device is in the room of the scanner that is nearest."""

import math
from collections import defaultdict, deque
from itertools import accumulate, groupby
from statistics import fmean

SMOOTHING_SECONDS = 20
STALE_SECONDS = 30
"""After which a scanner that has not heard the device drops out."""
AT_ONCE, IF_LASTING, LASTING_SECONDS = 0.30, 0.15, 5
"""By how much another scanner must be nearer to take over."""


def nearest_scanners(reports):
    """For one device's reports in time order: each second, and the scanner that it is then given to."""
    by_second = {second: list(own) for second, own in groupby(reports, lambda report: math.ceil(report.time))}
    newest, histories, leads, held = {}, defaultdict(lambda: deque(maxlen=SMOOTHING_SECONDS)), defaultdict(int), None
    for second in range(min(by_second), max(by_second) + 1):
        for report in by_second.get(second, ()):
            newest |= {sensor: (second, value) for sensor, value in zip(report.sensors, report.ranges, strict=True)}
        smoothed = {}
        for sensor, (heard, value) in newest.items():
            if second - heard > STALE_SECONDS:
                histories[sensor].clear()
                continue
            histories[sensor].appendleft(value)
            smoothed[sensor] = fmean(accumulate(histories[sensor], min))  # It falls at once, and rises slowly.
        if not smoothed:
            continue
        best, current = min(smoothed, key=smoothed.get), smoothed.get(held, math.inf)
        leads = {each: leads.get(each, 0) + 1 for each in smoothed if smoothed[each] <= (1 - IF_LASTING) * current}
        if smoothed[best] <= (1 - AT_ONCE) * current or leads.get(best, 0) >= LASTING_SECONDS:
            held, leads = best, {}
        yield second, held
