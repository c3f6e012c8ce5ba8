"""Simulated houses with BLE, and the yardstick for rooms."""

import heapq
from bisect import bisect_right
from statistics import median

import numpy as np

from rangefix.engine.settings import Settings
from rangefix.study.house import STOREY, House, Signal
from rangefix.study.simulator import Radio, inject, simulate, wander
from tests.support.scenes import run

STAY, SETTLED, LOUDEST_WINDOW = 60.0, 20.0, 15.0

FLAT = House.drawn(np.random.default_rng(1), columns=3, rows=3)


class Visit:
    """One phone in a drawn house, for some time, and what an engine made of it."""

    def __init__(self, seed, floors=1, seconds=1500, **signal):
        rng = np.random.default_rng(seed)
        self.house, self.seconds = House.drawn(rng, floors), seconds
        self.path = self.house.visits(rng, seconds, STAY)
        self.reports = list(self.house.reports({"phone": self.path}, Signal(**signal), seconds, seed))
        self.run = run(Settings(self.house.site()), self.reports)
        self.fixes = self.run.fixes
        self._fixed, self._heard = [fix.time for fix in self.fixes], [report.time for report in self.reports]

    def truth(self, time):
        return self.house.room_at(self.path.at(time))

    def ours(self, time):
        index = bisect_right(self._fixed, time) - 1
        return (self.fixes[index].floor, self.fixes[index].zone) if index >= 0 else (None, None)

    def loudest(self, time):
        """The floor and room of the node with the least median range of late."""
        recent = {}
        for report in self.reports[bisect_right(self._heard, time - LOUDEST_WINDOW) : bisect_right(self._heard, time)]:
            recent.setdefault(report.sensors[0], []).append(report.ranges[0])
        node = min(recent, key=lambda name: median(recent[name]), default=None)
        return self.house.room_at(np.array(self.house.nodes[node])) if node else (None, None)

    def settled_times(self):
        times = np.arange(SETTLED, self.seconds, 5.0)
        return times[(np.abs(self.path.at(times) - self.path.at(times - SETTLED)) < 1e-6).all(axis=1)]

    def shares_right(self, guess):
        """Of the time that the phone has stood for a while: the right floor, and the right room."""
        pairs = [(guess(time), self.truth(time)) for time in self.settled_times()]
        return np.mean([(ours[0] == true[0], ours == true) for ours, true in pairs], axis=0)

    def delays(self, guess):
        """Seconds from entering a room for a stay until it is named. A room that is never named counts as a stay."""
        rooms, delays = [self.truth(time) for time in range(self.seconds)], []
        for start in range(1, self.seconds - int(STAY)):
            if rooms[start] != rooms[start - 1] and set(rooms[start : start + int(STAY)]) == {rooms[start]}:
                named = (wait for wait in range(int(STAY)) if guess(start + wait) == rooms[start])
                delays.append(next(named, STAY))
        return delays

    def flickers(self, guess):
        """Changes of room an hour, while the phone stands."""
        times = self.settled_times()
        changes = sum(guess(time - step) != guess(time - step - 1) for time in times for step in range(5))
        return 3600 * changes / (5 * len(times))


class MixedHouse:
    """Two floors. Phones go from room to room among BLE nodes, and tags wander upstairs among UWB anchors."""

    SIGNAL = Signal(period=1.0, shadowing=4.0, reach=40.0)

    def __init__(self, seed):
        self._rng = np.random.default_rng(seed)
        self.house = House.drawn(self._rng, floors=2, columns=2)
        self._width, self._depth = self.house.xs[-1], self.house.ys[-1]
        places = [(x * self._width, y * self._depth, STOREY + 2.2) for x in (0, 0.5, 1) for y in (0, 1)]
        self.anchors = {f"u{number}": place for number, place in enumerate(places)}

    def config(self):
        text = self.house.config()
        for name, (x, y, z) in self.anchors.items():
            text += f'[sensors.{name}]\nx = {x}\ny = {y}\nz = {z}\nradio = "uwb"\n'
        return text

    def walks(self, phones, tags, seconds, stay=20):
        low, high = (0.5, 0.5, STOREY + 1), (self._width - 0.5, self._depth - 0.5, STOREY + 1)
        paths = {f"phone{number}": self.house.visits(self._rng, seconds, stay) for number in range(phones)}
        return paths | {f"tag{number}": wander(self._rng, low, high, seconds) for number in range(tags)}

    def reports(self, paths, seconds, fault=None):
        """In time order. The fault is an anchor's."""
        phones, tags = ({name: path for name, path in paths.items() if kind in name} for kind in ("phone", "tag"))
        timed = simulate(self.anchors, tags, Radio(rate=4.0, sigma=0.05), seconds, 1)
        timed = inject(timed, fault, self.anchors, tags, 1) if fault else timed
        strengths = self.house.reports(phones, self.SIGNAL, seconds, 1)
        return heapq.merge(timed, strengths, key=lambda report: report.time)
