"""What each target has of its own, an offset in its ranges and a gain in its signal, kept while it is away."""

from collections.abc import Mapping
from itertools import islice
from typing import TypeVar

import numpy as np

from rangefix.engine.measurement.ranging import corrected
from rangefix.engine.memory import TargetMemory
from rangefix.engine.radio.kinds import RADIOS
from rangefix.engine.records import OffsetSums, Radio, Target
from rangefix.engine.store.tables import Tables
from rangefix.solve.records import Integers

Kept = TypeVar("Kept")

MAX_DEVICES = 2000  # Targets whose offsets, and whose gains, are kept: the newest. Others are soon learned again.
ABSENT_VOTERS = 15  # This many that have left count towards the median, so one odd tag at night is not the whole site.
KEPT_FREEDOM = 2.0  # A kept offset counts for this little, since a device can be mended while it is away.
KEPT_GAIN_PLACES = 3  # A gain is kept once it rests on this many places. From fewer it is mostly shadowing.


class Devices:
    """Offsets are held with their radio's `correction` added, so they stay true as its calibration changes."""

    def __init__(self, tables: Tables, memory: Mapping[str, TargetMemory]) -> None:
        self._tables = tables
        self._offsets = {
            name: (radio, kept.offset + tables.state.radios[radio].correction, kept.weight)
            for name, kept in memory.items()
            if kept.radio in RADIOS and (radio := RADIOS.index(kept.radio)) in tables.radios
        }
        self._gains: dict[str, tuple[float, float]] = {}
        self._slots: dict[str, int] = {}

    def arrive(self, name: str, slot: int) -> None:
        target, self._slots[name] = self._tables.state.targets[slot], slot
        if kept := self._offsets.pop(name, None):
            target.offset_radio, offset, weight = kept
            target.offset_correction, sums = np.nan, target.offset_before
            sums.weight, sums.total = weight, weight * offset
            sums.misfit = sums.freedom = KEPT_FREEDOM
        self._recall_gain(name, target)

    def leave(self, name: str) -> None:
        target = self._tables.state.targets[self._slots.pop(name)]
        _keep(self._offsets, name, self._offset_of(target))
        _keep(self._gains, name, _gain_of(target))

    def typical_offset(self, number: int, slots: Integers) -> float:
        """The median offset of these targets and the last to leave. Of two in the middle, it is the smaller.

        One that is not certain counts as none: handed over again and again, a guess would become a fact. So does
        one that has jumped: among walls, one bad place can look like that.
        """
        targets, radio = self._tables.state.targets, self._tables.state.radios[number]
        slots = slots[(targets[Target.offset_radio][slots] == number) & targets[Target.offset_settled][slots]]
        slots = slots[targets[Target.offset_here][OffsetSums.weight][slots] > 0]
        if not len(slots):
            return 0.0
        moved = radio.correction - targets[Target.offset_correction][slots]
        counts = targets[Target.offset_certain][slots] & (targets[Target.offset_changed][slots] == 0)
        own = (corrected(radio, 0.0, targets[Target.offset][slots]) - moved) * counts
        recent = islice(reversed(self._offsets.values()), ABSENT_VOTERS)
        offsets = np.sort(np.append(own, [offset - radio.correction for kind, offset, _ in recent if kind == number]))
        return float(np.clip(0.0, offsets[(len(offsets) - 1) // 2], offsets[len(offsets) // 2]) * radio.scale)

    def export_offsets(self) -> dict[str, TargetMemory]:
        targets, corrections = self._tables.state.targets, self._tables.state.radios[Radio.correction]
        slots = islice(self._slots.items(), MAX_DEVICES)
        present = {name: kept for name, slot in slots if (kept := self._offset_of(targets[slot]))}
        return {
            name: TargetMemory(RADIOS[radio], float(offset - corrections[radio]), weight)
            for name, (radio, offset, weight) in list((self._offsets | present).items())[-MAX_DEVICES:]
        }

    def export_gains(self) -> dict[str, tuple[float, float]]:
        targets = self._tables.state.targets
        is_known = (targets[Target.gain_places] >= KEPT_GAIN_PLACES).tolist()
        for name, slot in self._slots.items():
            if is_known[slot]:
                _keep(self._gains, name, _gain_of(targets[slot]))
        return dict(self._gains)

    def replace_gains(self, gains: Mapping[str, tuple[float, float]]) -> None:
        """Gains hold only for the model of path loss that they were learned with."""
        self._gains, targets = dict(gains), self._tables.state.targets
        targets[Target.gain_places] = 0
        for name in self._gains.keys() & self._slots.keys():
            self._recall_gain(name, targets[self._slots[name]])

    def _recall_gain(self, name: str, target: Target) -> None:
        if name in self._gains:
            (target.gain, target.gain_variance), target.gain_places = self._gains[name], KEPT_GAIN_PLACES

    def _offset_of(self, target: Target) -> tuple[int, float, float] | None:
        here, before = target.offset_here, target.offset_before
        weight, radio = here.weight + before.weight, self._tables.state.radios[target.offset_radio]
        if not (weight > 0 and target.offset_settled):
            return None
        offset = corrected(radio, 0.0, target.offset * target.offset_certain) + target.offset_correction
        return target.offset_radio, offset, float(weight * min(1.0, KEPT_FREEDOM / (here.freedom + before.freedom)))


def _gain_of(target: Target) -> tuple[float, float] | None:
    return (float(target.gain), float(target.gain_variance)) if target.gain_places >= KEPT_GAIN_PLACES else None


def _keep(table: dict[str, Kept], name: str, value: Kept | None) -> None:
    """As the newest, for which the oldest may make room."""
    if value is not None:
        table.pop(name, None)
        table[name] = value
        if len(table) > MAX_DEVICES:
            del table[next(iter(table))]
