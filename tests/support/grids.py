"""The grid filter by itself, given scans and no reports."""

import numpy as np

from rangefix.engine.grid.tracker import GridTracker
from rangefix.engine.records import Reading
from rangefix.engine.store.devices import Devices
from rangefix.engine.store.fixes import take_fixes
from rangefix.engine.store.tables import Tables


class BareGrid:
    def __init__(self, settings):
        self.tables = Tables(settings)
        self.tracker = GridTracker(self.tables, Devices(self.tables, {}), settings, None)

    def place(self, sensors, values, samples=1):
        """The fix of a new device with these mean readings. It has slot 0."""
        self.tracker.forget("phone")
        self.tables.open_target(0)
        scan, self.tables.site.scans = self.tables.state.scans[0], 1
        scan.count, readings = len(sensors), scan.readings[: len(sensors)]
        readings[Reading.sensor], readings[Reading.mean], readings[Reading.samples] = sensors, np.array(values), samples
        self.tracker.place(["phone"])
        return take_fixes(self.tables, ["phone"])[0]
