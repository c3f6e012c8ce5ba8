"""The memory that the kernels work in, and its upkeep as targets and sensors come and go."""

import math
import mmap

import numpy as np

from rangefix.engine.ingest.window import keep_links, tick_of
from rangefix.engine.radio.kinds import INFERRED, PROFILES, RADIOS
from rangefix.engine.radio.mixture import FIRST_SHARES
from rangefix.engine.radio.model import assume_noise
from rangefix.engine.settings import Settings, Site
from rangefix.engine.store import records
from rangefix.engine.store.records import MAX_LINKS, MODES, NONE, TOO_FEW, Record, State, Table
from rangefix.engine.track.outline import FIRST_ODDS, outline_of
from rangefix.solve.geometry import extent, is_level
from rangefix.solve.samples import new_workspace
from rangefix.solve.window import METHODS

MAX_BATCH = 512
"""Messages in one call of the kernel, which bounds how long it takes."""
MAX_NEW_FRAMES = 32
"""Keyframes taken between two rounds of calibration."""
MAX_DIFFERENCES = 4096
"""Samples of each radio's jitter."""
LEAST_DEPTH = 12
"""A sensor is judged on this many samples, even if fewer are stacked."""
FLAT_SPAN = 0.5
"""Sensors within this many metres of one height cannot tell above from below, so `side` is then a bound."""
GROWTH = 1.5
"""Of a table that is full."""

_NEW_TARGET = np.zeros(1, records.TARGET)
_NEW_TARGET["status"] = TOO_FEW
_TARGET_TIMES = ("time", "arrived", "fixed", "state_time", "continuous", "born", "checked", "reviewed", "framed")
for _name in _TARGET_TIMES:
    _NEW_TARGET[_name] = -math.inf


class Tables:
    """`state` is replaced whenever a table grows, so keep no part of it."""

    def __init__(self, settings: Settings) -> None:
        self.state = State(
            site=np.zeros(1, records.SITE),
            radios=np.zeros(len(RADIOS), records.RADIO),
            sensors=np.zeros(0, records.SENSOR),
            targets=np.zeros(0, records.TARGET),
            modes=np.zeros((0, 0, MODES)),
            links=np.zeros(0, records.LINK),
            samples=np.zeros((0, LEAST_DEPTH), records.SAMPLE),
            views=np.zeros(MAX_LINKS, records.VIEW),
            scratch=np.zeros(1, records.SCRATCH),
            due=np.zeros(0),
            fixes=np.zeros(2 * MAX_BATCH, records.FIX),
            outliers=np.zeros(2 * MAX_BATCH * MAX_LINKS, np.int64),
            frames=np.zeros((len(RADIOS), MAX_NEW_FRAMES), records.FRAME),
            differences=np.zeros((len(RADIOS), MAX_DIFFERENCES), records.DIFFERENCE),
            scans=np.zeros(2 * MAX_BATCH, records.SCAN),
            floors=np.zeros(1),
        )
        self.site: Record = self.state.site[0]
        self.site["free_link"], self.site["next_due"] = NONE, math.inf
        self.site["warm"], self.state.radios["nominal"] = True, math.nan
        for name in ("timed", "offset_probability", "offset_size"):
            self.state.radios[name] = [getattr(profile, name) for profile in PROFILES.values()]
        self.radios: list[int] = []
        """The rows of those that the site has, the finest first."""
        self.index: dict[str, int] = {}
        self.names: list[str] = []
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take up settings. Tracks carry on, without the links of sensors that moved, left or changed radio."""
        site, record = settings.site, self.site
        if record["dimensions"] != site.dimensions:
            self.state.targets["tracking"], size = False, 2 * site.dimensions
            modes = np.zeros((len(self.state.targets), size + size * (size + 1) // 2, MODES))
            self.state = self.state._replace(modes=modes)
        floors = np.array([floor.target_height for floor in site.floors] or [site.target_height], float)
        self.state = self.state._replace(floors=floors)
        if site.dimensions == 2:
            targets = self.state.targets
            targets["floor"] = np.abs(targets["position"][:, 2:] - floors).argmin(axis=1)
            targets["position"][:, 2] = floors[targets["floor"]]
        self._place_sensors(site)
        self._deepen(max(settings.window.samples, LEAST_DEPTH))
        self.work = new_workspace(MAX_LINKS * max(settings.window.samples, LEAST_DEPTH))
        positions = self.state.sensors["position"]
        record["dimensions"] = site.dimensions
        self.state.radios["gridded"] = ~self.state.radios["timed"] & (settings.solver.method == "auto")
        record["low"], record["high"] = _bounds(site, positions)
        record["side"] = -1.0 if site.side == "below" else 1.0
        record["edge"] = positions[:, 2].max() if site.side == "below" else positions[:, 2].min()
        record["method"], record["learns"] = METHODS.index(settings.solver.method), settings.calibration.learn
        record["window"], record["samples"] = settings.window.seconds or 0.0, settings.window.samples
        record["interval"] = settings.window.interval
        self.radios = np.unique(self.state.sensors["radio"]).tolist()
        for number in self.radios:
            radio = self.state.radios[number]
            radio["extent"], radio["frames"] = extent(positions[self.members(number)]), 0
            radio["outline"], radio["inside_odds"] = outline_of(positions[self.members(number)]), FIRST_ODDS
            sigma = settings.solver.sigma if number == self.radios[0] else None
            if sigma is not None and sigma != radio["sigma"]:
                assume_noise(radio, sigma)
            radio["sigma"] = math.nan if sigma is None else sigma

    def members(self, radio: int) -> Table:
        """For each sensor, whether it is of this radio."""
        return self.state.sensors["radio"] == radio

    def open_target(self, slot: int) -> None:
        if slot == len(self.state.targets):
            targets, modes, due = (_grown(t, slot + 1) for t in (self.state.targets, self.state.modes, self.state.due))
            due[slot:] = math.inf
            self.state = self.state._replace(targets=targets, modes=modes, due=due)
        self.state.targets[slot] = _NEW_TARGET[0]
        self.state.targets["slot"][slot] = slot
        self.state.targets["position"][slot, 2] = self.state.floors[0]
        self.state.targets["radio"][slot] = self.state.targets["offset_radio"][slot] = self.radios[0]

    def close_targets(self, slots: Table) -> None:
        keep_links(self.state, slots, np.zeros(len(self.names), np.bool_))
        self.state.due[slots] = math.inf

    def reserve_links(self, count: int) -> None:
        state = self.state
        if (needed := int(self.site["links_used"]) + count) > len(state.links):
            self.state = state._replace(links=_grown(state.links, needed), samples=_grown(state.samples, needed))

    def compare_targets(self, slots: Table) -> None:
        """Set the misfit by which a tag is found at fault: the lower median of these targets', for each radio."""
        misfits, radios = self.state.targets["misfit"][slots], self.state.targets["radio"][slots]
        for number in self.radios:
            if len(own := misfits[(misfits > 0) & (radios == number)]):
                self.state.radios["misfit"][number] = np.partition(own, (len(own) - 1) // 2)[(len(own) - 1) // 2]

    def shift_clock(self, seconds: float) -> None:
        state = self.state
        for name in _TARGET_TIMES:
            state.targets[name] += seconds
        times = np.where(state.links["count"] > 0, state.links["time"], 0.0)
        state.samples["tick"] += (tick_of(times + seconds) - tick_of(times)).astype(np.int64).astype(np.uint32)[:, None]
        for name in ("time", "failed", "judged", "long_since"):
            state.links[name] += seconds
        state.due[:] += seconds
        self.site["next_due"] += seconds

    def _place_sensors(self, site: Site) -> None:
        old, state = self.state.sensors, self.state
        index = {name: number for number, name in enumerate(site.sensors)}
        sensors = np.zeros(len(index), records.SENSOR)
        sensors["position"] = list(site.sensors.values())
        sensors["radio"] = [RADIOS.index(site.radios.get(name) or site.radio or INFERRED) for name in index]
        sensors["jitter_gain"] = sensors["bias_gain"] = 1.0
        sensors["shares"] = FIRST_SHARES
        if len(old):
            moves = np.array([index.get(name, 0) for name in self.names])
            kept = np.array([name in index for name in self.names])
            kept &= (sensors["position"][moves] == old["position"]).all(axis=1)
            kept &= sensors["radio"][moves] == old["radio"]
            sensors[moves[kept]] = old[kept]
            keep_links(state, np.arange(len(state.targets)), kept)
            state.links["sensor"] = moves[state.links["sensor"]]
        sensors["floor"] = [site.level_at(z) for _, _, z in site.sensors.values()]
        self.state, self.index, self.names = state._replace(sensors=sensors), index, list(index)

    def _deepen(self, depth: int) -> None:
        """Give every ring this depth, keeping its newest samples."""
        links, old = self.state.links, self.state.samples
        if depth == old.shape[1]:
            return
        kept = min(depth, old.shape[1])
        samples = np.zeros((len(old), depth), records.SAMPLE)
        columns = (links["head"][:, None] + np.arange(1 - kept, 1)) % old.shape[1]
        samples[:, :kept] = np.take_along_axis(old, columns, axis=1)
        links["head"], links["count"] = kept - 1, np.minimum(links["count"], kept)
        self.state = self.state._replace(samples=samples)


def _grown(table: Table, least: int) -> Table:
    """In pages of its own: they take no memory until written, and unlike the heap's they go back when it is dropped."""
    shape = (max(least, int(GROWTH * len(table)), 16), *table.shape[1:])
    grown = np.ndarray(shape, table.dtype, mmap.mmap(-1, math.prod(shape) * table.itemsize, mmap.MAP_PRIVATE))
    grown[: len(table)] = table
    return grown


def _bounds(site: Site, positions: Table) -> tuple[list[float], list[float]]:
    """The site's bounds, which in 3D end at a level plane of sensors unless they are all beyond it."""
    low, high = map(list, site.bounds or ([-math.inf] * 3, [math.inf] * 3))
    if site.dimensions == 3 and is_level(positions) and np.ptp(positions[:, 2]) < FLAT_SPAN:
        bottom, top = positions[:, 2].min(), positions[:, 2].max()
        if site.side == "below" and low[2] < top:
            high[2] = min(high[2], top)
        elif site.side == "above" and high[2] > bottom:
            low[2] = max(low[2], bottom)
    return low, high
