"""The offsets of targets that have left, and what the targets' offsets have in common."""

from collections.abc import Mapping
from itertools import islice

import numpy as np

from rangefix.engine.memory import TargetMemory
from rangefix.engine.radio.kinds import RADIOS
from rangefix.engine.radio.model import corrected
from rangefix.engine.store.records import FREEDOM, WEIGHT, Table
from rangefix.engine.store.tables import Tables

MAX_DEVICES = 2000
"""Targets whose offsets are kept: the newest. Any other is learned again, mostly within seconds."""
ABSENT_VOTERS = 15
"""This many of those that have left count towards the median, so that one odd tag at night is not the whole site."""
KEPT_FREEDOM = 2.0
KEPT_PLACES = 2.0
"""A kept offset counts for this little, since a device can be mended while it is away."""


class Devices:
    """Offsets are held with their radio's `level` added, so they stay true as its calibration changes."""

    def __init__(self, tables: Tables, memory: Mapping[str, TargetMemory]) -> None:
        self._tables = tables
        self._absent = {
            name: (radio, kept.offset + tables.state.radios["level"][radio], kept.weight)
            for name, kept in memory.items()
            if kept.radio in RADIOS and (radio := RADIOS.index(kept.radio)) in tables.radios
        }

    def arrive(self, name: str, slot: int) -> None:
        if kept := self._absent.pop(name, None):
            radio, offset, weight = kept
            target = self._tables.state.targets[slot]
            target["offset_radio"], target["offset_level"] = radio, np.nan
            target["offset_before"] = weight, weight * offset, KEPT_FREEDOM, KEPT_FREEDOM, KEPT_PLACES

    def leave(self, name: str, slot: int) -> None:
        if (kept := self._kept(slot)) is not None:
            self._absent[name] = kept
            if len(self._absent) > MAX_DEVICES:
                del self._absent[next(iter(self._absent))]

    def typical(self, radio: int, slots: Table) -> float:
        """The median offset of these targets and the last to leave. Of two in the middle, it is the smaller.

        One that is not certain counts as none: handed over again and again, a guess would become a fact.
        """
        targets, record = self._tables.state.targets, self._tables.state.radios[radio]
        slots = slots[(targets["offset_radio"][slots] == radio) & targets["offset_settled"][slots]]
        slots = slots[targets["offset_here"][slots, WEIGHT] > 0]
        moved = record["level"] - targets["offset_level"][slots]
        own = corrected(record, 0.0, targets["offset"][slots]) - moved
        recent = islice(reversed(self._absent.values()), ABSENT_VOTERS)
        absent = [offset - record["level"] for kind, offset, _ in recent if kind == radio]
        offsets = np.sort(np.concatenate([own * targets["offset_certain"][slots], absent]))
        if not len(slots):
            return 0.0
        return float(np.clip(0.0, offsets[(len(offsets) - 1) // 2], offsets[len(offsets) // 2]) * record["scale"])

    def export(self, slots: Mapping[str, int]) -> dict[str, TargetMemory]:
        present = {name: kept for name, slot in islice(slots.items(), MAX_DEVICES) if (kept := self._kept(slot))}
        levels = self._tables.state.radios["level"]
        return {
            name: TargetMemory(RADIOS[radio], float(offset - levels[radio]), weight)
            for name, (radio, offset, weight) in list((self._absent | present).items())[-MAX_DEVICES:]
        }

    def _kept(self, slot: int) -> tuple[int, float, float] | None:
        target = self._tables.state.targets[slot]
        sums, radio = target["offset_here"] + target["offset_before"], int(target["offset_radio"])
        if not (sums[WEIGHT] > 0 and target["offset_settled"]):
            return None
        offset = (
            corrected(self._tables.state.radios[radio], 0.0, float(target["offset"] * target["offset_certain"]))
            + target["offset_level"]
        )
        return radio, float(offset), float(sums[WEIGHT] * min(1.0, KEPT_FREEDOM / sums[FREEDOM]))
