"""The grid of one site, and its upkeep: scans in, fixes out, and learning on each tick."""

import math
import zlib
from collections.abc import Collection, Iterator

import msgspec
import numpy as np

from rangefix.engine.grid.fitting import Prior, fit
from rangefix.engine.grid.follow import follow
from rangefix.engine.grid.keyframes import revisit
from rangefix.engine.grid.known import Peers
from rangefix.engine.grid.layout import lay_out, path_terms
from rangefix.engine.grid.records import Device, Keyframe
from rangefix.engine.grid.taught import apply_map
from rangefix.engine.measurement import strength
from rangefix.engine.memory import StrengthMemory
from rangefix.engine.records import DISTANCE, FLOORS, NONE, STRENGTH, WALLS, Radio, Scan, Sensor
from rangefix.engine.reports import NODE_PREFIX, Report
from rangefix.engine.settings import Settings
from rangefix.engine.site.plan import Plan
from rangefix.engine.store.devices import Devices
from rangefix.engine.store.tables import Tables
from rangefix.solve.records import Integers

FIT_SECONDS = 3.0  # The least time between two fits,
FIT_FRAMES = 200  # for up to this many keyframes. It grows as their square: a fit costs more, and a new one adds less.
REVISITS = 12  # Keyframes that are located again for each fit, and likewise more on a large site.
REVISITS_A_STEP = 4  # Each takes as long as a fix.
FRAME_WORTH = 0.25  # Of an independent one: neighbouring places share their shadowing, and no device covers the site.
PEER_WORTH = 0.5  # Sensors' places are exact, but they sit against walls and behind furniture, unlike devices.
STORED_SHARE = 0.5  # Of their usual deviations, how far stored values may be off: the site may have changed.
BAND_ROWS = 16  # A batch's scans are taken band by band, so that neighbours find their tables in the processor's cache.
LEARNED = [DISTANCE, WALLS, FLOORS]  # The factors that are stored.


def strength_sensors(tables: Tables) -> Integers:
    """The rows of those that the grid takes as signal strength."""
    return np.flatnonzero(tables.state.radios[Radio.kind][tables.state.sensors[Sensor.radio]] == STRENGTH)


class GridTracker:
    """It is made anew when the site changes. Sensors and targets go by their rows in the engine's tables."""

    def __init__(self, tables: Tables, devices: Devices, settings: Settings, memory: StrengthMemory | None) -> None:
        self._tables, self._devices, self._settings, self._rows = tables, devices, settings, strength_sensors(tables)
        self._index = {tables.names[row]: row for row in self._rows.tolist()}
        positions, zones = tables.state.sensors[Sensor.position][self._rows], len(settings.site.zones)
        anchors = [place for name, place in settings.site.sensors.items() if name not in self._index]
        self._plan = plan = Plan(settings.site, positions, anchors)
        self.grid = lay_out(plan, len(tables.names), zones)
        tables.state = tables.state._replace(path_terms=path_terms(plan, positions, zones))
        self.attach()
        model, sensors = tables.path_loss, tables.state.sensors
        model.corner[:], model.cell, model.spacing = (plan.xs[0], plan.ys[0]), plan.cell, plan.spacing
        model.shadowing, model.shadow_time = strength.SHADOWING_VARIANCE, strength.SHADOW_SECONDS
        sensors[Sensor.reach], sensors[Sensor.crowding], sensors[Sensor.readings] = -math.inf, 0.0, 0.0
        sensors[Sensor.muted] = False
        self._prior, self._checksum = Prior.usual(len(sensors)), 0
        if settings.taught:
            self._prior = apply_map(settings.taught, tables.state, self.grid, plan, self._index)
            self._checksum = zlib.crc32(msgspec.msgpack.encode(settings.taught))
        self._peers, self._free = Peers(plan), list(range(len(self.grid.beliefs) - 1, 0, -1))
        self._slots: dict[str, int] = {}
        self._next_fit, self._noted, self._cursor, self._has_learned = -math.inf, 0, 0, False
        devices.replace_gains({})
        if memory and memory.taught == self._checksum and settings.calibration.learn:
            self._recall(memory)
        self._prior.apply(tables.state)

    def fits(self, settings: Settings) -> bool:
        """Whether it can carry on under these settings, which the tables have taken up."""
        old, new = ((s.site, list(s.site.sensors), s.taught, s.calibration.learn) for s in (self._settings, settings))
        return old == new and np.array_equal(self._rows, strength_sensors(self._tables))

    def attach(self) -> None:
        """Tell the tables of the plan's floors and cells, which they forget whenever they are configured."""
        self._tables.set_floors(self._plan.heights)
        for table, (row, floor) in enumerate(zip(self._rows.tolist(), self._plan.sensor_levels, strict=True)):
            sensor = self._tables.state.sensors[int(row)]
            sensor.table, sensor.floor = table, floor
            sensor.cell[:] = floor, *self._plan.cell_at(*sensor.position[:2])

    def place(self, targets: list[str]) -> None:
        """Turn the scans that wait into rows of fixes. `targets` are the names by slot."""
        site, state = self._tables.site, self._tables.state
        slots, site.scans = state.scans[Scan.target][: site.scans], 0
        for slot in slots.tolist():
            if targets[slot] not in self._slots:
                self._open(slot, targets[slot])
        patches = self.grid.devices[Device.patch][slots]
        follow(state, self.grid, np.lexsort((patches[:, 2], patches[:, 1] // BAND_ROWS, patches[:, 0])))

    def forget(self, target: str) -> None:
        if (slot := self._slots.pop(target, None)) is not None and (row := self.grid.devices[slot].belief):
            self._free.append(row)

    def take_peer(self, report: Report) -> bool:
        """Whether the report is of one sensor by others. If so, it is learned from."""
        sender, index = report.target.removeprefix(NODE_PREFIX), self._index
        if report.sensors[0] not in index or (sender == report.target and sender not in index):
            return False
        for sensor, distance in zip(report.sensors, report.ranges, strict=True):
            if sender in index and sensor in index and strength.SHORTEST_METRES < distance < strength.LONGEST_METRES:
                self._peers.note(index[sender], index[sensor], math.log(distance))
        return True

    def mute(self, alerted: Collection[str]) -> None:
        """Do without the sensors that are excluded or have an alert, unless that is most of them."""
        sensors = self._tables.state.sensors
        faulty = sensors[Sensor.excluded] & (sensors[Sensor.table] != NONE)
        faulty[[self._index[name] for name in alerted if name in self._index]] = True
        sensors[Sensor.muted] = faulty & (2 * np.count_nonzero(faulty) <= len(self._index))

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

    def shift_clock(self, seconds: float) -> None:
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
        return StrengthMemory(self._checksum, slope, wall, floor, *usual, sensors, devices)

    def _recall(self, memory: StrengthMemory) -> None:
        prior, self._has_learned = self._prior, True
        prior.factors[LEARNED] = memory.slope, memory.wall, memory.floor
        prior.factor_deviations[LEARNED] *= STORED_SHARE
        prior.usual_gain, prior.gain_variance = memory.usual_gain, memory.gain_variance
        for name, (position, gain) in memory.sensors.items():
            if name in self._index and position == self._settings.site.sensors[name]:
                prior.gains[self._index[name]] = gain
                prior.gain_deviations[self._index[name]] *= STORED_SHARE
        self._devices.replace_gains(memory.devices)

    def _open(self, slot: int, target: str) -> None:
        if slot >= len(self.grid.devices):
            self.grid = self.grid._replace(devices=Device.joined(self.grid.devices, Device.zeros(slot + 1)))
        self._slots[target], self.grid.devices[slot] = slot, Device.zeros(1)[0]
        device = self.grid.devices[slot]
        device.time, device.identity = -math.inf, zlib.crc32(target.encode(errors="replace"))
        device.belief = self._free.pop() if self._free else 0
