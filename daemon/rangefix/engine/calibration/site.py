"""The calibration of a whole site: one for each of its radios, and the checks of their unit and height."""

import numpy as np
from msgspec.structs import replace

from rangefix.engine.calibration.devices import Devices
from rangefix.engine.calibration.learner import Calibration
from rangefix.engine.calibration.recall import recall, remember
from rangefix.engine.events import Notice
from rangefix.engine.ingest.heights import HeightCheck
from rangefix.engine.ingest.units import MAX_SNAPSHOTS, UnitCheck
from rangefix.engine.memory import Memory
from rangefix.engine.radio.model import is_proportional
from rangefix.engine.settings import Settings
from rangefix.engine.store.records import FIXED, Table
from rangefix.engine.store.tables import Tables
from rangefix.engine.track.readout import carried_ranges, newest_ranges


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

    def update(self, present: Table, held: Table, devices: Devices) -> list[Notice]:
        """Once a tick, with the slots of the targets that are present, and of all that are held."""
        notices, targets = [], self._tables.state.targets
        self._turn += 1
        self._tables.compare_targets(present)
        for number, calibration in self.radios.items():
            slots, units = present[targets["radio"][present] == number], self._units[number]
            if len(slots) and units.is_due():
                richest = slots[np.argsort(-targets["link_count"][slots])[:MAX_SNAPSHOTS]]
                notices += units.check([newest_ranges(self._tables, slot) for slot in richest])
                calibration.radio["misread"] = units.misread
            if len(slots) and calibration.radio["timed"] and not (units.misread or is_proportional(calibration.radio)):
                notices += self._check_heights(calibration, slots[self._turn % len(slots)])
            calibration.share_offset(devices.typical(number, held))
            calibration.update()
        return notices

    def is_misconfigured(self, radio: int) -> bool:
        """Whether its ranges seem to be in another unit, or its sensors at another height."""
        return self._units[radio].misread or self._heights[radio].wrong

    def _check_heights(self, calibration: Calibration, slot: int) -> list[Notice]:
        target, check = self._tables.state.targets[slot], self._heights[calibration.number]
        x, y, z = target["position"].tolist()
        if target["status"] != FIXED or not check.wants((x, y, z)):
            return []
        ranges, offsets = carried_ranges(self._tables, slot), calibration.settings.offsets
        return check.add((x, y, z), {n: (r - offsets.get(n, 0.0)) / calibration.first_scale for n, r in ranges.items()})

    def reset(self, sensor: int) -> None:
        """Forget all about a sensor, which has been mended or has changed."""
        self.radios[self._tables.state.sensors["radio"][sensor]].reset(sensor)

    def export(self) -> Memory:
        return remember(self.radios.values(), self._tables)
