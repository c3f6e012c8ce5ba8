"""The grid filter's tables and their upkeep: scans in, placements out, and learning on each tick."""

import math
import zlib

import msgspec
import numpy as np

from rangefix.engine.settings import Settings
from rangefix.engine.site.plan import Plan
from rangefix.engine.store.records import NONE, Table
from rangefix.engine.strength.fitting import Prior, fit
from rangefix.engine.strength.follow import follow
from rangefix.engine.strength.keyframes import revisit
from rangefix.engine.strength.known import Peers
from rangefix.engine.strength.layout import lay_out
from rangefix.engine.strength.records import DEVICE, DISTANCE, FLOORS, PLACEMENT, WALLS
from rangefix.engine.strength.scan import RANGE_LIMITS
from rangefix.engine.strength.stored import StrengthMemory
from rangefix.engine.strength.taught import apply_map

FIT_SECONDS, FIT_FRAMES = 3.0, 200
"""Least time between two fits, for each that many keyframes, which holds their cost to a share of the time."""
REVISITS = 12
"""Keyframes that are located again for each fit."""
FRAME_WORTH = 0.25
"""Of an independent one: neighbouring places share their shadowing, and no device covers the site evenly."""
PEER_WORTH = 0.5
"""Sensors' places are exact, but they sit against walls and behind furniture, unlike devices."""
STORED_SHARE = 0.5
"""Of their usual deviations, how far stored values may be off."""
MAX_REMEMBERED, REMEMBERED_PLACES = 2000, 3
"""The devices whose gains are kept: the latest of those that were seen in that many places."""
BAND = 16
"""Rows of cells. A batch's scans are taken band by band across the site."""
LEARNED = [DISTANCE, WALLS, FLOORS]


class StrengthTracker:
    """Sensors and targets go by their rows in the engine's tables."""

    def __init__(self, settings: Settings, names: list[str], memory: StrengthMemory | None) -> None:
        """`names` are the site's sensors of signal strength."""
        site = self._site = settings.site
        chosen = set(names)
        self.index = {name: row for row, name in enumerate(site.sensors) if name in chosen}
        positions, rows = np.array(list(site.sensors.values()), float), list(self.index.values())
        self.plan = Plan(site, positions[rows])
        self.grid = grid = lay_out(self.plan, positions, rows, len(site.zones))
        self._model = grid.model[0]
        self._model["learns"] = settings.calibration.learn
        self._prior, self._checksum = Prior.usual(len(positions)), 0
        if settings.taught:
            self._prior = apply_map(settings.taught, grid, self.plan, positions, self.index)
            self._checksum = zlib.crc32(msgspec.msgpack.encode(settings.taught))
        self._peers = Peers(grid, self.plan, positions)
        self._slots: dict[str, int] = {}
        self._remembered: dict[str, tuple[float, float]] = {}
        self._free = list(range(len(grid.beliefs) - 1, 0, -1))
        self._fitted, self._noted, self._cursor, self._has_learned = -math.inf, 0, 0, False
        if memory and memory.taught == self._checksum and settings.calibration.learn:
            self._recall(memory)
        self._prior.apply(self._model, grid.nodes)

    @property
    def slope(self) -> float:
        return float(self._model["factors"][DISTANCE])

    def holds(self, target: str) -> bool:
        return target in self._slots

    def place(self, scans: Table, targets: list[str]) -> Table:
        """A placement for each scan. `targets` are the names by slot."""
        for slot in scans["target"].tolist():
            if targets[slot] not in self._slots:
                self._open(slot, targets[slot])
        placements = np.zeros(len(scans), PLACEMENT)
        # Neighbours read the same parts of the tables, which are then in the processor's cache.
        patches = self.grid.devices["patch"][scans["target"]]
        follow(self.grid, scans, np.lexsort((patches[:, 2], patches[:, 1] // BAND, patches[:, 0])), placements)
        return placements

    def forget(self, target: str) -> None:
        if (slot := self._slots.pop(target, None)) is not None:
            self._remember(target, slot)
            if row := int(self.grid.devices["belief"][slot]):
                self._free.append(row)

    def note_peer(self, sender: str, sensor: str, distance: float) -> None:
        """One sensor's range to another."""
        if sender in self.index and sensor in self.index and RANGE_LIMITS[0] < distance < RANGE_LIMITS[1]:
            self._peers.note(self.index[sender], self.index[sensor], math.log(distance))

    def mute(self, faulty: Table) -> None:
        """Do without the sensors that are marked, unless that is most of them."""
        rows = self.grid.nodes["table"] != NONE
        self.grid.nodes["muted"] = faulty & (2 * np.count_nonzero(faulty & rows) <= len(self.index))

    def learn(self, now: float) -> None:
        """One round of expectation and maximisation, if there is news and it is time."""
        grid, model = self.grid, self._model
        if not model["learns"] or (model["noted"] == self._noted and not self._peers.changed):
            return
        used = np.flatnonzero(grid.keyframes["count"])
        if now - self._fitted < FIT_SECONDS * max((len(used) + len(self.index)) / FIT_FRAMES, 1.0):
            return
        self._fitted, self._noted = now, int(model["noted"])
        revisit(grid, np.roll(used, -self._cursor)[: max(REVISITS, REVISITS * len(used) // FIT_FRAMES)])
        self._cursor += max(REVISITS, REVISITS * len(used) // FIT_FRAMES)
        frames = np.concatenate([grid.keyframes[used], self._peers.keyframes()])
        if len(frames):
            carried = np.arange(len(frames)) < len(used)
            worth = np.where(carried, FRAME_WORTH, PEER_WORTH)
            fit(model, grid.nodes, self._prior, frames, carried.astype(float), worth)
            self._has_learned = True

    def shift_clock(self, seconds: float) -> None:
        for name in ("time", "born", "framed"):
            self.grid.devices[name] += seconds
        self._fitted += seconds

    def export(self) -> StrengthMemory | None:
        for target, slot in self._slots.items():
            self._remember(target, slot)
        if not (self._has_learned or self._remembered):
            return None
        model, gains = self._model, self.grid.nodes["gain"].tolist()
        slope, wall, floor = model["factors"][LEARNED].tolist()
        return StrengthMemory(
            self._checksum, slope, wall, floor, float(model["usual_gain"]), float(model["gain_variance"]),
            {name: (self._site.sensors[name], gains[row]) for name, row in self.index.items()}, dict(self._remembered),
        )  # fmt: skip

    def _recall(self, memory: StrengthMemory) -> None:
        prior = self._prior
        prior.factors[LEARNED] = memory.slope, memory.wall, memory.floor
        prior.factor_deviations[LEARNED] *= STORED_SHARE
        prior.usual_gain, prior.gain_variance = memory.usual_gain, memory.gain_variance
        for name, (position, gain) in memory.sensors.items():
            if name in self.index and position == self._site.sensors[name]:
                prior.gains[self.index[name]] = gain
                prior.gain_deviations[self.index[name]] *= STORED_SHARE
        self._remembered, self._has_learned = dict(memory.devices), True

    def _open(self, slot: int, target: str) -> None:
        devices = self.grid.devices
        if slot >= len(devices):
            devices = np.concatenate([devices, np.zeros(slot + 1, DEVICE)])
            self.grid = self.grid._replace(devices=devices)
        self._slots[target] = slot
        devices[slot] = np.zeros((), DEVICE)
        device = devices[slot]
        device["time"], device["identity"] = -math.inf, zlib.crc32(target.encode(errors="replace"))
        device["belief"] = self._free.pop() if self._free else 0
        if target in self._remembered:
            device["gain"], device["gain_variance"] = self._remembered[target]
            device["places"] = REMEMBERED_PLACES

    def _remember(self, target: str, slot: int) -> None:
        device = self.grid.devices[slot]
        if device["places"] >= REMEMBERED_PLACES:
            self._remembered.pop(target, None)
            self._remembered[target] = float(device["gain"]), float(device["gain_variance"])
            if len(self._remembered) > MAX_REMEMBERED:
                del self._remembered[next(iter(self._remembered))]
