"""The memory that the kernels work in, and its upkeep as targets and sensors come and go."""

import math
import mmap
from typing import TypeVar, cast

import numpy as np

from rangefix.engine import records
from rangefix.engine.measurement import strength
from rangefix.engine.measurement.mixture import FIRST_SHARES
from rangefix.engine.measurement.ranging import assume_noise
from rangefix.engine.motion import GAITS
from rangefix.engine.radio.kinds import INFERRED, PROFILES, RADIOS
from rangefix.engine.records import MAX_LINKS, NONE, RANGE, STRENGTH, Link, Mode, Sensor, State, StoredSample, Target
from rangefix.engine.settings import Settings, Site
from rangefix.engine.window.links import keep_links
from rangefix.engine.window.samples import tick_of
from rangefix.solve.geometry import extent, is_level
from rangefix.solve.records import Flags, Floats, Integers, Table
from rangefix.solve.samples import new_workspace
from rangefix.solve.window import METHODS

Rows = TypeVar("Rows")

MAX_BATCH = 512  # Messages in one call of the kernel, which bounds how long it takes.
MAX_FIXES = 2 * MAX_BATCH  # A message may end one round and complete the next.
MAX_NEW_FRAMES = 32  # Keyframes taken between two rounds of calibration. More would lengthen the tick.
LEAST_DEPTH = 12  # Samples in a ring. A sensor is judged on about this many, even if fewer are stacked.
FLAT_SPAN_METRES = 0.5  # Sensors this close to one height cannot tell above from below, so `side` is then a bound.
GROWTH = 1.5  # Of a table that is full. Each row is then copied about twice in all.

_TARGET_TIMES = (
    Target.time, Target.arrived, Target.fix_time, Target.track_time, Target.jump_time, Target.start_time,
    Target.check_time, Target.review_time, Target.frame_time, Target.miss_time, Target.quiet_since, Target.deadline,
    Target.wake_time,
)  # fmt: skip
_NEW_TARGET = Target.zeros(1)
_NEW_TARGET[Target.status], _NEW_TARGET[Target.gain_position] = records.TOO_FEW, math.nan
for _column in _TARGET_TIMES:
    _NEW_TARGET[_column] = -math.inf


class Tables:
    """`state` is replaced whenever a table grows, so keep no part of it."""

    def __init__(self, settings: Settings) -> None:
        self.state = State(
            site=records.SiteRecord.zeros(1),
            floors=np.zeros(1),
            radios=records.Radio.zeros(len(RADIOS)),
            sensors=Sensor.zeros(0),
            path_loss=records.PathLoss.zeros(1),
            path_terms=np.zeros((0,) * 5, np.float32),
            targets=Target.zeros(0),
            due=np.zeros(0),
            modes=Mode.zeros(0, len(GAITS)),
            links=Link.zeros(0),
            samples=StoredSample.zeros(0, LEAST_DEPTH),
            views=records.View.zeros(MAX_LINKS),
            scratch=records.Scratch.zeros(1),
            fixes=records.FixRecord.zeros(MAX_FIXES),
            outliers=cast(Table[int], np.zeros(MAX_FIXES * MAX_LINKS, np.int64)),
            scans=records.Scan.zeros(MAX_FIXES),
            frames=records.Frame.zeros(len(RADIOS), MAX_NEW_FRAMES),
        )
        self.site, self.path_loss = self.state.site[0], self.state.path_loss[0]
        self.site.free_link, self.site.next_due, self.site.warm = NONE, math.inf, True
        self.site.connected_since = -math.inf
        self.path_loss.factors[:] = strength.FIRST_FACTORS
        for radio, profile in zip(self.state.radios, PROFILES.values(), strict=True):
            radio.usual_noise, radio.timed, radio.offset_probability, radio.offset_size = profile
            radio.nominal = math.nan
        self.radios: list[int] = []
        """The rows of those that the site has, the finest first."""
        self.index: dict[str, int] = {}
        self.names: list[str] = []
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take up settings. Tracks carry on, without the links of sensors that moved, left or changed radio."""
        site, record, depth = settings.site, self.site, max(settings.window.samples, LEAST_DEPTH)
        if record.dimensions != site.dimensions:
            self.state.targets[Target.tracking] = False
        record.dimensions, record.has_plan = site.dimensions, site.has_plan
        self.set_floors(np.array([floor.target_height for floor in site.floors] or [site.target_height], float))
        self._place_sensors(site)
        self._deepen(depth)
        self.work = new_workspace(MAX_LINKS * depth)
        positions = self.state.sensors[Sensor.position]
        record.low[:], record.high[:] = _bounds(site, positions)
        record.side = -1.0 if site.side == "below" else 1.0
        record.edge = positions[:, 2].max() if site.side == "below" else positions[:, 2].min()
        record.method, record.learns = METHODS.index(settings.solver.method), settings.calibration.learn
        record.window, record.samples = settings.window.seconds or 0.0, settings.window.samples
        record.interval = settings.window.interval
        self.radios = [*map(int, np.unique(self.state.sensors[Sensor.radio]))]
        for number in self.radios:
            radio = self.state.radios[number]
            radio.kind = RANGE if radio.timed or (site.has_plan and settings.solver.method != "auto") else STRENGTH
            radio.extent, radio.frames = extent(self.layout(number)), 0
            sigma = settings.solver.sigma if number == self.radios[0] else None
            if sigma is not None and sigma != radio.sigma:
                assume_noise(radio, sigma)
            radio.sigma = math.nan if sigma is None else sigma

    def set_floors(self, heights: Floats) -> None:
        """In 2D, each target goes to the nearest of these heights."""
        self.state, targets = self.state._replace(floors=heights), self.state.targets
        if self.site.dimensions == 2:
            targets[Target.floor] = np.abs(targets[Target.position][:, 2:] - heights).argmin(axis=1)
            targets[Target.position][:, 2] = heights[targets[Target.floor]]
            tracked = targets[Target.tracking]
            self.state.modes[Mode.position][tracked, :, 2] = targets[Target.position][tracked, 2:]

    def members(self, radio: int) -> Flags:
        """For each sensor, whether it is of this radio."""
        members: Flags = self.state.sensors[Sensor.radio] == radio
        return members

    def layout(self, radio: int) -> Floats:
        """The positions of the radio's sensors. If they are too few for a fix of their own, those of all the site's."""
        positions, members = self.state.sensors[Sensor.position], self.members(radio)
        return positions[members] if members.sum() > self.site.dimensions else positions

    def open_target(self, slot: int) -> None:
        state = self.state
        if slot == len(state.targets):
            targets, modes = _grown(state.targets, slot + 1), _grown(state.modes, slot + 1)
            self.state = state = state._replace(targets=targets, modes=modes, due=_grown(state.due, slot + 1))
            state.due[slot:] = math.inf
        state.targets[slot] = _NEW_TARGET[0]
        target = state.targets[slot]
        target.slot, target.position[2] = slot, state.floors[0]
        target.radio = target.offset_radio = self.radios[0]

    def close_targets(self, slots: Integers) -> None:
        keep_links(self.state, slots, np.zeros(len(self.names), np.bool_))
        self.state.due[slots] = math.inf

    def reserve_links(self, count: int) -> None:
        state = self.state
        if (needed := self.site.links_used + count) > len(state.links):
            self.state = state._replace(links=_grown(state.links, needed), samples=_grown(state.samples, needed))

    def shift_clock(self, seconds: float) -> None:
        state = self.state
        self.site.connected_since += seconds
        state.sensors[Sensor.online_since] += seconds
        for column in _TARGET_TIMES:
            state.targets[column] += seconds
        times = np.where(state.links[Link.count] > 0, state.links[Link.time], 0.0)
        ticks = (tick_of(times + seconds) - tick_of(times)).astype(np.int64).astype(np.uint32)
        state.samples[StoredSample.tick] += ticks[:, None]
        for column in (Link.time, Link.failure_time, Link.status_time, Link.long_since):
            state.links[column] += seconds
        state.due[:] += seconds
        self.site.next_due += seconds

    def _place_sensors(self, site: Site) -> None:
        old, state = self.state.sensors, self.state
        index = {name: number for number, name in enumerate(site.sensors)}
        sensors = Sensor.zeros(len(index))
        sensors[Sensor.position] = list(site.sensors.values())
        sensors[Sensor.radio] = [RADIOS.index(site.radio_of(name) or INFERRED) for name in index]
        sensors[Sensor.jitter_gain] = sensors[Sensor.bias_gain] = 1.0
        sensors[Sensor.shares], sensors[Sensor.online_since] = FIRST_SHARES, -math.inf
        if len(old):
            moves: Integers = np.array([index.get(name, 0) for name in self.names])
            kept: Flags = np.array([name in index for name in self.names])
            kept &= (sensors[Sensor.position][moves] == old[Sensor.position]).all(axis=1)
            kept &= sensors[Sensor.radio][moves] == old[Sensor.radio]
            sensors[moves[kept]] = old[kept]
            keep_links(state, np.arange(len(state.targets)), kept)
            state.links[Link.sensor] = moves[state.links[Link.sensor]]
        sensors[Sensor.floor] = [site.level_at(z) for _, _, z in site.sensors.values()]
        sensors[Sensor.table] = NONE  # Until the grid takes the sensor up.
        self.state, self.index, self.names = state._replace(sensors=sensors), index, list(index)

    def _deepen(self, depth: int) -> None:
        """Give every ring this depth, keeping its newest samples."""
        links, old = self.state.links, np.asarray(self.state.samples)
        if depth == old.shape[1]:
            return
        kept = min(depth, old.shape[1])
        samples = StoredSample.zeros(len(old), depth)
        columns = (links[Link.head][:, None] + np.arange(1 - kept, 1)) % old.shape[1]
        np.asarray(samples)[:, :kept] = np.take_along_axis(old, columns, axis=1)
        links[Link.head], links[Link.count] = kept - 1, np.minimum(links[Link.count], kept)
        self.state = self.state._replace(samples=samples)


def _grown(table: Rows, least: int) -> Rows:
    """In pages of its own: they take no memory until written, and unlike the heap's they go back when it is dropped."""
    old = np.asarray(table)
    shape = (max(least, int(GROWTH * len(old)), 16), *old.shape[1:])
    grown = np.ndarray(shape, old.dtype, mmap.mmap(-1, math.prod(shape) * old.itemsize, mmap.MAP_PRIVATE))
    grown[: len(old)] = old
    return cast(Rows, grown)


def _bounds(site: Site, positions: Floats) -> tuple[list[float], list[float]]:
    """The site's bounds, which in 3D end at a level plane of sensors unless they are all beyond it."""
    low, high = map(list, site.bounds or ([-math.inf] * 3, [math.inf] * 3))
    if site.dimensions == 3 and is_level(positions) and np.ptp(positions[:, 2]) < FLAT_SPAN_METRES:
        bottom, top = positions[:, 2].min(), positions[:, 2].max()
        if site.side == "below" and low[2] < top:
            high[2] = min(high[2], top)
        elif site.side == "above" and high[2] > bottom:
            low[2] = max(low[2], bottom)
    return low, high
