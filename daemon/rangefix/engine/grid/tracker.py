"""The grid of one site, and its upkeep: scans in, fixes out, and learning on each tick."""

import math
import zlib
from collections.abc import Iterator

import msgspec
import numpy as np

from rangefix.engine.events import Room
from rangefix.engine.grid.fitting import Prior, fit
from rangefix.engine.grid.follow import follow
from rangefix.engine.grid.keyframes import revisit
from rangefix.engine.grid.known import Peers
from rangefix.engine.grid.layout import lay_out, path_terms
from rangefix.engine.grid.records import Device, Keyframe
from rangefix.engine.grid.taught import apply_map
from rangefix.engine.measurement import strength
from rangefix.engine.memory import StrengthMemory
from rangefix.engine.records import DISTANCE, FLOORS, WALLS, Sensor
from rangefix.engine.reports import NODE_PREFIX, Report
from rangefix.engine.rooms.modelled import PlannedSpots
from rangefix.engine.rooms.records import Fingerprints
from rangefix.engine.rooms.tracker import RoomTracker
from rangefix.engine.site.plan import Plan

FIT_SECONDS = 3.0  # The least time between two fits,
FIT_FRAMES = 200  # for up to this many keyframes. It grows as their square: a fit costs more, and a new one adds less.
REVISITS = 12  # Keyframes that are located again for each fit, and likewise more on a large site.
REVISITS_A_STEP = 4  # Each takes as long as a fix.
FRAME_WORTH = 0.25  # Of an independent one: neighbouring places share their shadowing, and no device covers the site.
PEER_WORTH = 0.5  # Sensors' places are exact, but they sit against walls and behind furniture, unlike devices.
STORED_SHARE = 0.5  # Of their usual deviations, how far stored values may be off: the site may have changed.
BAND_ROWS = 16  # A batch's scans are taken band by band, so that neighbours find their tables in the processor's cache.
LEARNED = [DISTANCE, WALLS, FLOORS]  # The factors that are stored.


class GridTracker(RoomTracker):
    """On a site with a plan, the grid places each target within the room that the room model has chosen."""

    plan: Plan
    _next_fit: float = -math.inf
    _noted: int = 0
    _cursor: int = 0
    _has_learned: bool = False

    def attach(self) -> None:
        super().attach()
        self._tables.set_floors(self.plan.heights)
        for row, floor in zip(self._rows.tolist(), self.plan.sensor_levels, strict=True):
            sensor = self._tables.state.sensors[int(row)]
            sensor.floor = floor
            sensor.cell[:] = floor, *self.plan.cell_at(*sensor.position[:2])

    def place(self, targets: list[str]) -> list[Room]:
        """The scans become rows of fixes, which tell the rooms."""
        slots = self._take_scans(targets)
        patches = self.grid.devices[Device.patch][slots]
        order = np.lexsort((patches[:, 2], patches[:, 1] // BAND_ROWS, patches[:, 0]))
        follow(self._tables.state, self.grid, self.rooms, order)
        return []

    def forget(self, target: str) -> None:
        if (slot := self._slots.get(target)) is not None and (row := self.grid.devices[slot].belief):
            self._free.append(row)
        super().forget(target)

    def take_peer(self, report: Report) -> bool:
        """Such a report is learned from."""
        if not super().take_peer(report):
            return False
        sender, index = report.target.removeprefix(NODE_PREFIX), self._index
        for sensor, distance in zip(report.sensors, report.ranges, strict=True):
            if sender in index and sensor in index and strength.SHORTEST_METRES < distance < strength.LONGEST_METRES:
                self._peers.note(index[sender], index[sensor], math.log(distance))
        return True

    def learn(self, now: float) -> Iterator[None]:
        """One round of expectation and maximisation, in short steps, if there is news and it is time."""
        grid, noted = self.grid, self.grid.snapshot[0].keyframes
        if now < self._next_fit or not self._tables.site.learns or (noted == self._noted and not self._peers.changed):
            return
        used = np.flatnonzero(grid.keyframes[Keyframe.count])
        self._next_fit = now + FIT_SECONDS * max((len(used) + len(self._index)) / FIT_FRAMES, 1.0) ** 2
        self._noted, count = noted, max(REVISITS, REVISITS * len(used) // FIT_FRAMES)
        for some in np.array_split(np.roll(used, -self._cursor)[:count], count // REVISITS_A_STEP):
            revisit(self._tables.state, self.grid, some)
            yield
        grid, state = self.grid, self._tables.state
        used = np.flatnonzero(grid.keyframes[Keyframe.count])
        self._cursor += count
        frames = Keyframe.joined(grid.keyframes[used], self._peers.keyframes(state))
        if len(frames):
            carried = np.arange(len(frames)) < len(used)
            fit(state, self._prior, frames, carried.astype(float), np.where(carried, FRAME_WORTH, PEER_WORTH))
            self._has_learned = True
            modelled, held = self._modelled(), self.rooms.fingerprints
            held.means[:, : len(modelled.rooms)], held.variances[:, : len(modelled.rooms)] = modelled[-2:]

    def shift_clock(self, seconds: float) -> None:
        super().shift_clock(seconds)
        for column in (Device.time, Device.start_time, Device.frame_time):
            self.grid.devices[column] += seconds
        self._next_fit += seconds

    def export(self) -> StrengthMemory | None:
        model, devices = self._tables.path_loss, self._devices.export_gains()
        if not (self._has_learned or devices):
            return None
        gains, (slope, wall, floor) = self._tables.state.sensors[Sensor.gain].tolist(), model.factors[LEARNED].tolist()
        sensors = {name: (self._settings.site.sensors[name], gains[row]) for name, row in self._index.items()}
        usual = float(model.usual_gain), float(model.gain_variance)
        return StrengthMemory(self._checksum, slope, wall, floor, *usual, sensors, devices, float(model.misfit))

    def _start(self) -> None:
        tables, settings = self._tables, self._settings
        positions, zones = tables.state.sensors[Sensor.position][self._rows], len(settings.site.zones)
        anchors = [place for name, place in settings.site.sensors.items() if name not in self._index]
        self.plan = plan = Plan(settings.site, positions, anchors)
        self.grid = lay_out(plan, len(tables.names), zones)
        tables.state = tables.state._replace(path_terms=path_terms(plan, positions, zones))
        self.attach()
        model = tables.path_loss
        model.corner[:], model.cell, model.spacing = (plan.xs[0], plan.ys[0]), plan.cell, plan.spacing
        model.shadowing, model.shadow_time = strength.SHADOWING_VARIANCE, strength.SHADOW_SECONDS
        self._prior = Prior.usual(len(tables.names))
        if settings.taught:
            self._prior = apply_map(settings.taught, tables.state, self.grid, plan, self._index)
        self._peers, self._free = Peers(plan), list(range(len(self.grid.beliefs) - 1, 0, -1))
        self._checksum = zlib.crc32(msgspec.msgpack.encode(settings.taught)) if settings.taught else 0
        self._devices.replace_gains({})
        if self._memory and self._memory.taught == self._checksum and settings.calibration.learn:
            self._recall(self._memory)
        self._prior.apply(tables.state)
        self._spots = PlannedSpots(settings.site, plan, positions, tables.state.path_terms)
        self._lay_out(self._modelled(), self._snapshots())

    def _modelled(self) -> Fingerprints:
        gains = self._tables.state.sensors[Sensor.gain][self._rows]
        return self._spots.fingerprints(self._tables.path_loss, gains)

    def _recall(self, memory: StrengthMemory) -> None:
        prior, self._has_learned = self._prior, True
        prior.factors[LEARNED] = memory.slope, memory.wall, memory.floor
        prior.factor_deviations[LEARNED] *= STORED_SHARE
        prior.usual_gain, prior.gain_variance = memory.usual_gain, memory.gain_variance
        for name, (position, gain) in memory.sensors.items():
            if name in self._index and position == self._settings.site.sensors[name]:
                prior.gains[self._index[name]] = gain
                prior.gain_deviations[self._index[name]] *= STORED_SHARE
        prior.misfit = memory.misfit or prior.misfit
        self._devices.replace_gains(memory.devices)

    def _open(self, slot: int, target: str) -> None:
        super()._open(slot, target)
        if slot >= len(self.grid.devices):
            self.grid = self.grid._replace(devices=Device.joined(self.grid.devices, Device.zeros(slot + 1)))
        self.grid.devices[slot] = Device.zeros(1)[0]
        device = self.grid.devices[slot]
        device.time, device.identity = -math.inf, zlib.crc32(target.encode(errors="replace"))
        device.belief = self._free.pop() if self._free else 0
