"""Which targets are held, in which slots, and what has been said of their presence."""

import numpy as np

from rangefix.engine.events import Forgotten, Notice, Presence
from rangefix.engine.hearing.cadence import set_deadlines
from rangefix.engine.records import FAILING, FIXED, TOO_FEW, UNSOLVED, Target
from rangefix.engine.settings import TrackingSettings
from rangefix.engine.store.devices import Devices
from rangefix.engine.store.tables import Tables
from rangefix.solve.records import Integers

FREE, UNPUBLISHED, LOST = range(-3, 0)  # What was last published of a slot, beside a present target's status.


class Register:
    """A full register refuses new targets, so that a flood of ids cannot evict the established ones."""

    def __init__(self, tables: Tables, settings: TrackingSettings, devices: Devices) -> None:
        self._devices = devices
        self.settings = settings
        self.named: frozenset[str] = frozenset()
        """These are let in even then, and lost targets that are not among them make way."""
        self.slots: dict[str, int] = {}
        self.names: list[str] = []
        self._tables = tables
        self._free: list[int] = []
        self._published = np.zeros(0, np.int8)

    def admit(self, name: str) -> int | None:
        """A slot for a new target, if there is room."""
        if len(self.slots) >= self.settings.max_targets and name not in self.named:
            return None
        if self._free:
            slot = self._free.pop()
            self.names[slot] = name
        else:
            slot = len(self.names)
            self.names.append(name)
        self._tables.open_target(slot)
        if slot == len(self._published):
            self._published = np.append(self._published, np.full(len(self._tables.state.targets) - slot, FREE, np.int8))
        self._published[slot] = UNPUBLISHED
        self.slots[name] = slot
        self._devices.arrive(name, slot)
        return slot

    def present(self) -> Integers:
        """The slots of the targets that are not lost."""
        return np.flatnonzero((self._published != FREE) & (self._published != LOST))

    def held(self) -> Integers:
        return np.flatnonzero(self._published != FREE)

    def last_heard(self, name: str) -> float | None:
        """None once it is forgotten."""
        return float(self._tables.state.targets[self.slots[name]].arrived) if name in self.slots else None

    def sweep(self, now: float) -> list[Presence | Forgotten | Notice]:
        """What has changed since the last sweep."""
        slots = self.held()
        targets, settings = self._tables.state.targets, self.settings
        set_deadlines(self._tables.state, slots, float(now), float(settings.lost_after))
        overdue = now - targets[Target.deadline][slots]
        status = np.where(overdue >= 0, LOST, targets[Target.status][slots])
        changed, gone = status != self._published[slots], overdue >= settings.forget_after
        is_full = len(self.slots) >= settings.max_targets
        if not (is_full or (changed | gone).any()):
            return []
        events: list[Presence | Forgotten | Notice] = [
            Presence(self.names[slot], "lost" if code == LOST else "present", now, self._reason(code))
            for slot, code in zip(slots[changed].tolist(), status[changed].tolist(), strict=True)
        ]
        for slot in slots[changed & (status == FAILING)].tolist():
            events.append(Notice("failed_ranges", f"target {self.names[slot]} has no fix: {self._reason(FAILING)}"))
        if is_full:
            unnamed = np.isinf(targets[Target.fix_time][slots])
            if self.named:
                unnamed = ~np.isin(slots, [self.slots[name] for name in self.named if name in self.slots])
            gone |= (overdue >= 0) & unnamed
        self._published[slots] = np.where(gone, FREE, status)
        if gone.any():
            self._tables.close_targets(slots[gone])
            events += map(self._release, slots[gone].tolist())
        return events

    def expire(self, slots: list[int]) -> None:
        """Have the next sweep forget these targets."""
        for column in (Target.arrived, Target.deadline):
            self._tables.state.targets[column][slots] = -np.inf

    def repeat(self) -> None:
        """Have the next sweep tell of every target."""
        self._published[self._published != FREE] = UNPUBLISHED

    def _release(self, slot: int) -> Forgotten:
        name, self.names[slot] = self.names[slot], ""
        del self.slots[name]
        self._devices.leave(name)
        self._free.append(slot)
        return Forgotten(name)

    def _reason(self, status: int) -> str:
        return {
            FIXED: "",
            TOO_FEW: f"fewer than {self._tables.site.dimensions + 1} sensors range it",
            FAILING: "its ranges are 0 or less, which radios report for a failure: check its antenna delay",
            UNSOLVED: "its ranges give no position",
            LOST: "no ranges are heard",
        }[status]
