"""The engine: reports and the time in, events out. It reads no clock and opens no socket."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from operator import attrgetter, itemgetter

import numpy as np
from msgspec.structs import replace

from rangefix.engine.calibration.site import SiteCalibration

from rangefix.engine.events import (  # isort: skip
    Alert, Event, Forgotten, LikelyRoom, Notice, Patch, Place, Presence, RangeDetail, Room, SensorHealth,
)  # fmt: skip
from rangefix.engine.grid.tracker import GridTracker
from rangefix.engine.health.evidence import Evidence
from rangefix.engine.health.monitor import TICK, Monitor
from rangefix.engine.health.statistics import take_evidence
from rangefix.engine.ingest.batch import MAX_BYTES, MAX_RANGES, Batch, pack_message
from rangefix.engine.ingest.clocks import Clocks
from rangefix.engine.ingest.implied import ImpliedRadios
from rangefix.engine.ingest.pause import PAUSE_SECONDS, Pause
from rangefix.engine.memory import Memory
from rangefix.engine.pipeline.step import run_batch
from rangefix.engine.radio.kinds import RSSI_RADIO
from rangefix.engine.records import STRENGTH, Radio, Sensor, Target
from rangefix.engine.reports import Report
from rangefix.engine.rooms.tracker import RoomTracker, strength_sensors
from rangefix.engine.settings import Settings, Site, Zone
from rangefix.engine.site.places import Places
from rangefix.engine.store.devices import Devices
from rangefix.engine.store.fixes import take_fixes
from rangefix.engine.store.register import Register
from rangefix.engine.store.tables import Tables
from rangefix.engine.window.readout import range_details
from rangefix.engine.window.views import NOMINAL_GATE_SIGMAS
from rangefix.solve.jit import reporting

OUTCOMES = ("used", "late", "duplicate")  # As `run_batch` counts them.
MAX_UNKNOWN_SENSORS = 1000  # That are each named once. Further ones are only counted, so a flood fills no memory.


class Engine:
    """`submit` each report, then `advance` to collect the events, and again by `next_due`.

    `now` must not go back; if the clock steps, say so with `shift_clock`.
    """

    def __init__(self, settings: Settings, memory: Memory | None = None) -> None:
        memory = memory or Memory()
        self.tally: Counter[str] = Counter()
        """Reports by outcome: used, late, duplicate, unknown_sensor, too_many_targets, skipped or excluded."""
        self.evidence = Evidence(settings.calibration.scale, {})
        """As of the last tick."""
        self._settings, self._implied = settings, ImpliedRadios(memory)
        settings = self._implied.applied(settings)
        self._tables = Tables(settings)
        self._devices = Devices(self._tables, memory.targets)
        self._register = Register(self._tables, settings.tracking, self._devices)
        self._monitor = Monitor(settings, memory.alerts, memory.ledger)
        self._places = Places(settings.site)
        self._strength: RoomTracker | None = None
        self._pause = Pause()
        self._clocks = Clocks()
        self._unknown: set[str] = set()
        self._batch = Batch()
        self._events: list[Event] = []
        self._ticked = -math.inf
        self._ticking: Iterator[None] | None = None  # The rest of a tick's work.
        self._calibrate(settings, memory)

    @staticmethod
    def warm_up(strength: bool = True, progress: Callable[[float], None] | None = None) -> None:
        """Compile the kernels, or load them from the cache. Those for signal `strength` can be left for later.

        While it compiles, and only then, it calls `progress` with a share that rises to 1.
        """
        site = Site({"a": (0, 0, 0), "b": (4, 0, 0), "c": (0, 3, 0)})
        with reporting(progress or (lambda share: None)):
            planned = replace(site, radio=RSSI_RADIO)
            unplanned = replace(planned, zones=(Zone("room", ()),), rooms=dict.fromkeys(site.sensors, 0))
            for each in (site, planned, unplanned) if strength else (site,):
                engine = Engine(Settings(each))
                engine.submit(Report("t", "abc", (2.5, 2.5, 2.5)), 0.0)
                engine.submit(Report("a", "bc", (4.0, 3.0)), 0.0)
                engine.flush(0.0)
                engine.ranges_of("t")
                engine.advance(0.0)  # A tick with the targets present,
                engine.advance(1e6)  # and one that forgets them.

    @property
    def target_count(self) -> int:
        return len(self._register.slots)

    @property
    def targets(self) -> Collection[str]:
        return self._register.slots.keys()

    @property
    def unknown_sensors(self) -> Collection[str]:
        """Those that have reported under the present settings, but are not in the site."""
        return self._unknown

    @property
    def patience(self) -> float:
        """Seconds for which a report may wait to be submitted, and be taken to have arrived then."""
        return self._pause.seconds / 2

    def submit(self, report: Report, now: float) -> None:
        """Queue a report that arrived at `now`."""
        if report.from_rssi:
            report = self._implied.without_timed(report, self._settings.site, self._tables, self._batch.sensors)
            if not report.sensors:
                self.tally["skipped"] += 1
                return
        index, names, ranges = self._tables.index, report.sensors, report.ranges
        try:
            sensors = itemgetter(*names)(index) if len(names) > 1 else [index[name] for name in names]
        except KeyError:
            sensors, ranges = self._known_part(report)
            if not sensors:
                self.tally["unknown_sensor"] += 1
                return
        slot = self._register.slots.get(report.target)
        if slot is None and self._strength and self._strength.take_peer(report):
            self.tally["excluded"] += 1
            return
        if slot is None and (slot := self._admit(report.target)) is None:
            return
        if report.radio is not None:
            self._implied.note(report, self._settings.site)
        time, batch = self._clocks.time_of(report, now), self._batch
        stamped = time is not None
        batch.messages += pack_message(slot, len(sensors), time if stamped else now, now, report.sigma or 0.0, stamped)
        batch.sensors += sensors
        batch.ranges += ranges
        if len(batch.messages) >= MAX_BYTES or len(batch.ranges) >= MAX_RANGES:
            self._run(now)

    def note_peer(self, report: Report) -> None:
        """Learn from what BLE sensors hear of another."""
        if self._strength:
            self._strength.take_peer(report)

    def advance(self, now: float, has_time: Callable[[], bool] | None = None) -> list[Event]:
        """Work through what is queued or due, and return the events since the last call.

        The work of a tick is left for the next call once `has_time` says no, so that it holds up no fix.
        """
        is_ticking = now >= self._ticked + TICK
        if not self._pause.defers(now) or is_ticking:
            self._run(now)
        if is_ticking:
            self._continue_tick()
            elapsed = min(now - self._ticked, 60 * TICK)
            # Ticks keep their rhythm when they run a little late, so that delays add up to what was set.
            self._ticked = self._ticked + TICK if elapsed < 1.5 * TICK else now
            self._ticking = self._tick(float(now), elapsed)
        if self._ticking:
            self._continue_tick(has_time)
        return self._take_events()

    def next_due(self) -> float:
        """When `advance` has something to do even if no report comes."""
        return min(self._pause.next_due(float(self._tables.site.next_due)), self._ticked + TICK * (not self._ticking))

    def flush(self, now: float) -> list[Event]:
        """At the end of the input: the fixes that wait only for the rest of a round, and every sensor's health."""
        self._continue_tick()
        self._run(now)
        state = self._tables.state
        on_grid = state.radios[Radio.kind][state.targets[Target.radio]] == STRENGTH
        state.due[:] = np.where((state.targets[Target.awaits_round] | on_grid) & np.isfinite(state.due), now, math.inf)
        self._tables.site.next_due = now
        self._run(now)
        self._sweep(now)
        self._events += self._monitor.health(now)
        return self._take_events()

    def reconfigure(self, settings: Settings, now: float) -> list[Event]:
        """Take up new settings, keeping the tracks and what was learned of the sensors that stay put."""
        self._continue_tick()
        self._run(now)
        self._settings = settings
        self._register.settings = settings.tracking
        self._events += self._monitor.reconfigure(settings, now)
        self._configure()
        self._events += self._places.reconfigure(settings.site, now)
        self._unknown.clear()
        return self._take_events()

    def shift_clock(self, seconds: float) -> None:
        """The clock has stepped by this much. What is queued arrived before that."""
        self._continue_tick()
        self._run(-math.inf)
        self._tables.shift_clock(seconds)
        self._monitor.shift_clock(seconds)
        self._places.shift_clock(seconds)
        self._pause.shift_clock(seconds)
        if self._strength:
            self._strength.shift_clock(seconds)
        self._clocks.shift(seconds)
        self._ticked += seconds

    def export(self) -> Memory:
        memory = replace(self._implied.marked(self._calibration.export()), targets=self._devices.export_offsets())
        strength = self._strength.export() if self._strength else self._stored_strength
        return replace(memory, alerts=self._monitor.firing(), ledger=self._monitor.ledger(), strength=strength)

    def firing(self) -> list[Alert]:
        return self._monitor.firing()

    def adopt(self, alert: Alert) -> None:
        """Carry on an alert that fired in an earlier run."""
        self._monitor.adopt(alert)
        self._apply_alert(alert)

    def health(self, now: float) -> list[SensorHealth]:
        return self._monitor.health(now)

    def note_status(self, sensor: str, online: bool, now: float) -> None:
        """Take a source's own word on whether a sensor is connected."""
        if (row := self._tables.index.get(sensor)) is not None:
            self._monitor.note_status(sensor, online)
            since = min(float(self._tables.state.sensors[row].online_since), now)
            self.note_listening(sensor, since if online else math.inf, now)

    def note_listening(self, sensor: str, since: float, now: float) -> None:
        """Say since when a sensor's reports would all have arrived, or inf. That is no word on its health."""
        if (row := self._tables.index.get(sensor)) is None:
            return
        if since == math.inf:
            self._run(now)  # What it reported before this does not show that it is back.
        record = self._tables.state.sensors[row]
        record.online_since = since
        record.heard *= since < math.inf

    def listening_since(self) -> float:
        """Since when at least half of the sensors have been listening, or inf."""
        since = np.sort(self._tables.state.sensors[Sensor.online_since])
        return max(float(self._tables.site.connected_since), float(since[(len(since) - 1) // 2]))

    def note_connection(self, connected: bool, now: float) -> None:
        """Say whether reports can arrive at all."""
        site = self._tables.site
        site.connected_since = min(site.connected_since, now) if connected else math.inf

    def coverage_of(self, sensor: str) -> list[Patch]:
        return self._monitor.coverage_of(sensor)

    def evidence_of(self, alert: Alert) -> list[Place]:
        return self._monitor.evidence_of(alert)

    def repeat_presence(self) -> None:
        """Tell of every target again at the next tick."""
        self._register.repeat()

    def holds(self, target: str) -> bool:
        return target in self._register.slots

    def is_present(self, target: str) -> bool:
        """Whether it is held, and not lost."""
        return self._register.slots.get(target, -1) in self._register.present()

    def ranges_of(self, target: str) -> list[RangeDetail]:
        slot, state = self._register.slots.get(target), self._tables.state
        return [] if slot is None else range_details(state, self._tables.names, state.targets[slot])

    def rooms_of(self, target: str) -> list[LikelyRoom]:
        """From signal strength: its room, and then the others that it may be in."""
        return self._strength.likely_rooms(target) if self._strength else []

    def rooms(self) -> list[Room]:
        """The last change of room of each target that is not lost."""
        return self._places.rooms()

    def resume_rooms(self, rooms: Mapping[str, tuple[str, str | None]]) -> None:
        """Give the zone and floor that targets had in an earlier run. They stay until the signal says otherwise."""
        if self._strength:
            self._strength.resumed |= rooms

    def forget(self, targets: Collection[str], now: float) -> list[Event]:
        """Have these targets lost and forgotten at once."""
        if slots := [self._register.slots[name] for name in targets if name in self._register.slots]:
            self._register.expire(slots)
            self._sweep(now)
        return self._take_events()

    def _configure(self) -> None:
        memory, settings = self.export(), self._implied.applied(self._settings)
        self._tables.configure(settings)
        self._calibrate(settings, memory)

    def _calibrate(self, settings: Settings, memory: Memory) -> None:
        self._calibration = SiteCalibration(self._tables, settings, memory)
        self._stored_strength, count = memory.strength, len(strength_sensors(self._tables))
        if self._strength and self._strength.fits(settings):
            self._strength.attach()
        else:
            held = self._strength.held_rooms() if self._strength else {}
            tracker = GridTracker if settings.site.has_plan else RoomTracker
            self._strength = tracker(self._tables, self._devices, settings, memory.strength) if count else None
            self.resume_rooms(held)
        self._pause.seconds = PAUSE_SECONDS if count == len(self._tables.names) and settings.window.interval else 0.0
        self._register.named = settings.named
        for alert in self._monitor.firing():
            self._apply_alert(alert)

    def _known_part(self, report: Report) -> tuple[list[int], list[float]]:
        index = self._tables.index
        for name in report.sensors:
            if name not in index and name not in self._unknown and len(self._unknown) < MAX_UNKNOWN_SENSORS:
                self._unknown.add(name)
                message = f"sensor {name!r} is not in the config; its ranges are ignored"
                self._events.append(Notice("unknown_sensor", message))
        pairs = zip(report.sensors, report.ranges, strict=True)
        known = [(index[name], value) for name, value in pairs if name in index]
        return [sensor for sensor, _ in known], [value for _, value in known]

    def _admit(self, target: str) -> int | None:
        slot = self._register.admit(target)
        if slot is None:
            self.tally["too_many_targets"] += 1
            if not self._events or getattr(self._events[-1], "reason", "") != "too_many_targets":
                limit = f"tracking.max_targets is {self._register.settings.max_targets:,}"
                self._events.append(Notice("too_many_targets", f"new targets are refused: {limit}"))
        return slot

    def _run(self, now: float) -> None:
        tables = self._tables
        if self._implied.changed:
            self._continue_tick()
            self._configure()
        while self._batch.messages or tables.site.next_due <= now:
            tables.reserve_links(len(self._batch.sensors))
            outcomes = run_batch(tables.state, tables.work, *self._batch.take(), float(now))
            for name, count in zip(OUTCOMES, outcomes, strict=True):
                self.tally[name] += count
            fixes = take_fixes(tables, self._register.names)
            if self._strength and tables.site.scans:
                self._events += self._places.changes(self._strength.place(self._register.names))
                fixes = sorted(fixes + take_fixes(tables, self._register.names), key=attrgetter("time"))
            changes = self._places.annotate(fixes)
            self._events += fixes
            self._events += changes

    def _tick(self, now: float, elapsed: float) -> Iterator[None]:
        """In short steps. Between them reports may be worked on, but no target is forgotten and no setting changes."""
        tables = self._tables
        self._notice_returns(now)
        self._sweep(now)
        yield
        present = self._register.present()
        for notice in self._calibration.update(present, self._register.held(), self._devices):
            self._events += [notice] if notice else []
            yield
        self.evidence = yield from take_evidence(tables, self._calibration, self._monitor.walls, present, now, elapsed)
        self._monitor.merge("", self.evidence)
        for judgement in self._monitor.judge(now):
            self._events += judgement
            for alert in judgement:
                if isinstance(alert, Alert):
                    self._apply_alert(alert)
            yield
        sensors = tables.state.sensors
        sensors[Sensor.excluded] = sensors[Sensor.faulty]
        for name, residual in self._monitor.residuals().items():
            sensor = sensors[tables.index[name]]
            sensor.excluded |= abs(residual) > NOMINAL_GATE_SIGMAS * tables.state.radios[sensor.radio].nominal
        if self._strength:
            self._strength.mute(self._monitor.distrusted(), self._monitor.doubted())
            yield from self._strength.learn(now)

    def _continue_tick(self, has_time: Callable[[], bool] | None = None) -> None:
        for _ in self._ticking or ():
            if has_time and not has_time():
                return
        self._ticking = None

    def _notice_returns(self, now: float) -> None:
        """A sensor that reports is online, whatever it has said."""
        sensors = self._tables.state.sensors
        for row in np.flatnonzero((sensors[Sensor.online_since] == math.inf) & (sensors[Sensor.heard] > 0)).tolist():
            self.note_status(self._tables.names[row], True, now)

    def _sweep(self, now: float) -> None:
        for event in self._register.sweep(now):
            self._events.append(event)
            if isinstance(event, Forgotten) or (isinstance(event, Presence) and event.state == "lost"):
                self._events += self._places.forget(event.target, now, self._register.last_heard(event.target))
                self._clocks.forget(event.target)
            if self._strength and isinstance(event, Forgotten):
                self._strength.forget(event.target)

    def _apply_alert(self, alert: Alert) -> None:
        """An offset can be calibrated away. Other faults spoil what was learned, as does the mending of any."""
        sensor = self._tables.index.get(alert.sensor)
        if sensor is not None and alert.kind == "silent":
            self._tables.state.sensors[sensor].working = alert.state == "resolved"
        elif sensor is not None:
            faulty = alert.state == "firing" and alert.cause != "offset"
            self._tables.state.sensors[sensor].faulty = faulty
            if faulty or alert.state == "resolved":
                self._calibration.reset(sensor)

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        if self._clocks.notices:
            events += self._clocks.notices
            self._clocks.notices = []
        return events
