"""The calibration of a whole site: one for each of its radios, and the checks of their unit and height."""

from collections.abc import Iterator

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

    def update(self, present: Integers, held: Integers, devices: Devices) -> Iterator[Notice | None]:
        """Once a tick, with the slots of the targets that are present, and of all that are held.

        It yields None between short pieces of work. Reports may be taken in then, and targets admitted, but none
        forgotten, and the settings must not change.
        """
        self._turn += 1
        for number, calibration in self.radios.items():
            slots = present[self._tables.state.targets[Target.radio][present] == number]
            if len(slots):
                self._find_usual_misfit(calibration, slots)
                yield from self._check_unit(calibration, slots)
                yield from self._check_heights(calibration, slots[self._turn % len(slots)])
            if calibration.radio.frames:
                yield None
                calibration.share_offset(devices.typical_offset(number, held))
            if len(slots) or calibration.radio.frames:
                yield None
                yield from calibration.update()

    def is_misconfigured(self, radio: int) -> bool:
        """Whether its ranges seem to be in another unit, or its sensors at another height."""
        return self._units[radio].misread or self._heights[radio].wrong

    def _find_usual_misfit(self, calibration: Calibration, slots: Integers) -> None:
        """A tag is found at fault against the lower median of those that are not, so that bad tags do not set it.

        If all are, the fault is the calibration's, and all count.
        """
        targets = self._tables.state.targets
        rated = slots[targets[Target.misfit][slots] > 0]
        sound = rated[targets[Target.misfitting][rated] == 0]
        if len(misfits := targets[Target.misfit][sound if len(sound) else rated]):
            calibration.radio.misfit = np.partition(misfits, (len(misfits) - 1) // 2)[(len(misfits) - 1) // 2]

    def _check_unit(self, calibration: Calibration, slots: Integers) -> Iterator[Notice | None]:
        check, state = self._units[calibration.number], self._tables.state
        if check.is_due():
            richest: Integers = slots[np.argsort(-state.targets[Target.link_count][slots])[:MAX_SNAPSHOTS]]
            snapshots = []
            for slot in richest:
                yield None
                state = self._tables.state
                snapshots.append(newest_ranges(state, self._tables.names, state.targets[int(slot)]))
            yield from check.check(snapshots)
            calibration.radio.wrong_unit = check.misread

    def _check_heights(self, calibration: Calibration, slot: int) -> Iterator[Notice | None]:
        target, check, radio = self._tables.state.targets[slot], self._heights[calibration.number], calibration.radio
        x, y, z = target.position.tolist()
        if target.status == FIXED and is_time_of_flight(radio) and not radio.wrong_unit and check.wants((x, y, z)):
            ranges = carried_ranges(self._tables.state, self._tables.names, target)
            offsets, scale = calibration.settings.offsets, calibration.first_scale
            yield from check.add((x, y, z), {name: (r - offsets.get(name, 0.0)) / scale for name, r in ranges.items()})

    def reset(self, sensor: int) -> None:
        """Forget all about a sensor, which has been mended or has changed."""
        self.radios[self._tables.state.sensors[sensor].radio].reset(sensor)

    def export(self) -> Memory:
        return remember(self.radios.values(), self._tables)
