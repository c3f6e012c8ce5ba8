"""The calibration of a whole site: one for each of its radios, and the checks of their unit and height."""

import numpy as np
from msgspec.structs import replace

from rangefix.engine.calibration.heights import HeightCheck
from rangefix.engine.calibration.learner import Calibration
from rangefix.engine.calibration.recall import recall, remember
from rangefix.engine.calibration.units import MAX_SNAPSHOTS, UnitCheck
from rangefix.engine.events import Notice
from rangefix.engine.measurement.ranging import is_time_of_flight
from rangefix.engine.memory import Memory
from rangefix.engine.records import FIXED, Target
from rangefix.engine.settings import Settings
from rangefix.engine.store.devices import Devices
from rangefix.engine.store.tables import Tables
from rangefix.engine.window.readout import carried_ranges, newest_ranges
from rangefix.solve.records import Integers


class SiteCalibration:
    """No radio's ranges teach another's."""

    def __init__(self, tables: Tables, settings: Settings, memory: Memory) -> None:
        self._tables, self._turn = tables, 0
        self.radios = {number: Calibration(tables, number, settings.calibration) for number in tables.radios}
        self._units, self._heights = {}, {}
        for number, calibration in self.radios.items():
            recall(memory, calibration, tables)
            places = zip(settings.site.sensors.items(), calibration.members, strict=True)
            site = replace(settings.site, sensors=dict(place for place, member in places if member))
            self._units[number] = UnitCheck(site, calibration.first_scale)
            self._heights[number] = HeightCheck(site)

    def update(self, present: Integers, held: Integers, devices: Devices) -> list[Notice]:
        """Once a tick, with the slots of the targets that are present, and of all that are held."""
        notices, state, targets = [], self._tables.state, self._tables.state.targets
        self._turn += 1
        for number, calibration in self.radios.items():
            slots, units = present[targets[Target.radio][present] == number], self._units[number]
            misfits = targets[Target.misfit][slots]
            if len(misfits := misfits[misfits > 0]):  # A tag is found at fault against their lower median.
                calibration.radio.misfit = np.partition(misfits, (len(misfits) - 1) // 2)[(len(misfits) - 1) // 2]
            if len(slots) and units.is_due():
                richest: Integers = slots[np.argsort(-targets[Target.link_count][slots])[:MAX_SNAPSHOTS]]
                notices += units.check([newest_ranges(state, self._tables.names, each) for each in targets[richest]])
                calibration.radio.wrong_unit = units.misread
            if len(slots) and is_time_of_flight(calibration.radio) and not units.misread:
                notices += self._check_heights(calibration, slots[self._turn % len(slots)])
            calibration.share_offset(devices.typical_offset(number, held))
            calibration.update()
        return notices

    def is_misconfigured(self, radio: int) -> bool:
        """Whether its ranges seem to be in another unit, or its sensors at another height."""
        return self._units[radio].misread or self._heights[radio].wrong

    def _check_heights(self, calibration: Calibration, slot: int) -> list[Notice]:
        target, check = self._tables.state.targets[slot], self._heights[calibration.number]
        x, y, z = target.position.tolist()
        if target.status != FIXED or not check.wants((x, y, z)):
            return []
        ranges, offsets = carried_ranges(self._tables.state, self._tables.names, target), calibration.settings.offsets
        return check.add((x, y, z), {n: (r - offsets.get(n, 0.0)) / calibration.first_scale for n, r in ranges.items()})

    def reset(self, sensor: int) -> None:
        """Forget all about a sensor, which has been mended or has changed."""
        self.radios[self._tables.state.sensors[sensor].radio].reset(sensor)

    def export(self) -> Memory:
        return remember(self.radios.values(), self._tables)
