"""A floor of six rooms whose walls lengthen UWB ranges, and end them if there are too many."""

import numpy as np

from rangefix.study.simulator import Radio
from tests.support.scenes import reports_for, spoiled, walkers

XS, YS = (4.0, 8.5), (4.5,)
"""Where the walls stand."""
ANCHORS = {
    f"r{number}": (x, y, 2.2)
    for number, (x, y) in enumerate(
        [(0.2, 0.2), (6, 0.2), (12.8, 0.2), (12.8, 8.8), (6.5, 8.8), (0.2, 8.8), (8.2, 4.2)]
    )
}
MOST_WALLS = 2


def behind_walls(count, seconds, seed, rate=2.0, pause=15.0):
    """Paths and reports. Each stretch of wall adds its own 0.2 to 0.7 m, which is the same on every day."""
    paths = walkers(ANCHORS, count, seconds, seed, pause=pause)
    thickness = np.random.default_rng(0).uniform(0.2, 0.7, (len(XS) + len(YS), 4))
    walls = [(0, x) for x in XS] + [(1, y) for y in YS]
    places = {}

    def lengthen(report, sensor, value):
        if (key := (report.target, report.time)) not in places:
            places.clear()
            places[key] = paths[report.target].at(report.time).tolist()
        here, there, extras = places[key], ANCHORS[sensor], []
        for number, (axis, at) in enumerate(walls):
            if (here[axis] - at) * (there[axis] - at) < 0:
                share = (at - here[axis]) / (there[axis] - here[axis])
                extras.append(thickness[number, int((here[1 - axis] + share * (there[1 - axis] - here[1 - axis])) / 4)])
        return None if len(extras) > MOST_WALLS else value + float(sum(extras))

    return paths, spoiled(reports_for(ANCHORS, paths, Radio(rate=rate, sigma=0.05), seconds, seed), lengthen)
