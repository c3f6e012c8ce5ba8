"""Turns evidence, from one engine or from a cluster's workers, into alerts and health."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from rangefix.engine.events import Alert, Patch, SensorHealth
from rangefix.engine.health.building import Building
from rangefix.engine.health.cells import CELLS
from rangefix.engine.health.coverage import coverage
from rangefix.engine.health.evidence import Evidence, SensorStatistics, combine
from rangefix.engine.health.ledger import MAX_PLACES, MAX_SITE_PLACES, Page
from rangefix.engine.health.rules.base import Court, Losses
from rangefix.engine.health.watch import Watch
from rangefix.engine.memory import StoredResidualMap
from rangefix.engine.settings import Settings

TICK = 1.0
"""Seconds between judgements."""
STALE_TICKS = 3
"""A source's evidence stands for this long, unless newer comes."""
HEALTH_TICKS = 5
"""Between a working sensor's health events; a change of state is told at once."""
MAX_SOURCES = 1024
PAGES_A_TICK, PLACES_A_TICK = 16, 32
"""Sensors whose records are summed up in one tick. More take turns, as does a record of more places than that."""


class Monitor:
    """Call `judge` once a tick."""

    def __init__(
        self, settings: Settings, alerts: Iterable[Alert] = (), ledger: Mapping[str, StoredResidualMap] | None = None
    ) -> None:
        self._watches: dict[str, Watch] = {}
        self._lay_out(settings, ledger or {})
        self._losses: Losses = {}
        self._clock = 0.0
        self._orphans: list[Watch] = []
        self._evidence: dict[str, tuple[int, Evidence]] = {}
        self._told: dict[str, str] = {}
        self._ticks = 0
        self._judged = -math.inf
        self._scale = settings.calibration.scale
        for alert in alerts:
            self.adopt(alert)

    def adopt(self, alert: Alert) -> None:
        """Take the newest word on an alert from an earlier run. One for an unknown sensor is resolved."""
        watch = self._watches.get(alert.sensor)
        if watch is None:
            watch = Watch(alert.sensor, (0.0, 0.0, 0.0), Page(0))
            self._orphans.append(watch)
        if alert.state == "firing":
            watch.firing[alert.kind] = alert
        else:
            watch.firing.pop(alert.kind, None)

    def merge(self, source: str, evidence: Evidence) -> None:
        if source in self._evidence or len(self._evidence) < MAX_SOURCES:
            self._evidence[source] = (self._ticks, evidence)
            self._scale = evidence.scale if evidence.sensors else self._scale

    def judge(self, now: float) -> list[Alert | SensorHealth]:
        elapsed, self._judged = max(now - self._judged, 0.0), now
        self._clock += elapsed if self._ticks else 0.0
        court = Court(self._building, self._losses, {}, self._clock, min(elapsed, TICK))
        self._losses = court.new_losses
        self._ticks += 1
        self._evidence = {name: got for name, got in self._evidence.items() if self._ticks - got[0] <= STALE_TICKS}
        parts: dict[str, list[SensorStatistics]] = {}
        for _, evidence in self._evidence.values():
            for name, testimony in evidence.sensors.items():
                parts.setdefault(name, []).append(testimony)
        turns = 1 + len(parts) // PAGES_A_TICK
        events: list[Alert | SensorHealth] = [*self._resolve_orphans(now)]
        for number, (name, watch) in enumerate(self._watches.items()):
            if name in parts or watch.active or watch.is_waiting or name not in self._told:
                events += watch.hear(combine(parts[name]) if name in parts else None, self._settings.alerts, court, now)
                if self._told.get(name) != watch.state or (self._ticks + number) % HEALTH_TICKS == 0:
                    events.append(self._health(watch, now))
                if watch.active and (self._ticks + number) % (turns + len(watch.page.places) // PLACES_A_TICK) == 0:
                    self._sum_up(number, watch)
        return events

    def note_status(self, sensor: str, online: bool) -> None:
        """Take a source's own word on whether a sensor is connected."""
        if watch := self._watches.get(sensor):
            watch.note_status(online, self._clock)

    def coverage_of(self, sensor: str) -> list[Patch]:
        return coverage(self._watches[sensor], self._settings) if sensor in self._watches else []

    def ledger(self) -> dict[str, StoredResidualMap]:
        return {
            name: StoredResidualMap(w.position, w.page.export()) for name, w in self._watches.items() if w.page.places
        }

    def health(self, now: float) -> list[SensorHealth]:
        return [self._health(watch, now) for watch in self._watches.values()]

    def residuals(self) -> dict[str, float]:
        """How far off the sensors with an outlier alert are, after calibration."""
        return {name: watch.residual for name, watch in self._watches.items() if "outlier" in watch.firing}

    def firing(self) -> list[Alert]:
        return [alert for watch in (*self._watches.values(), *self._orphans) for alert in watch.firing.values()]

    def reconfigure(self, settings: Settings, now: float) -> list[Alert]:
        self._orphans += [watch for name, watch in self._watches.items() if name not in settings.site.sensors]
        self._lay_out(settings, {})
        self._told.clear()
        return self._resolve_orphans(now)

    def shift_clock(self, seconds: float) -> None:
        self._judged += seconds

    def _lay_out(self, settings: Settings, ledger: Mapping[str, StoredResidualMap]) -> None:
        """A sensor's record holds for as long as its position does."""
        sensors, before = settings.site.sensors, self._watches
        self._settings, self._watches, self._building = settings, {}, Building()
        self.walls = np.zeros((len(sensors), CELLS + 1), np.float32)
        """For each sensor and place, the mean squared error that a known wall adds. Last, whether it has any."""
        capacity = min(MAX_PLACES, MAX_SITE_PLACES // len(sensors))
        for name, place in sensors.items():
            watch, stored = before.get(name), ledger.get(name)
            if watch is None or watch.position != place:
                page = Page(capacity, stored.places if stored and stored.position == place else b"")
                watch, firing = Watch(name, place, page), watch.firing if watch else {}
                watch.firing = firing
            self._watches[name] = watch

    def _sum_up(self, number: int, watch: Watch) -> None:
        """Let the sensor's record speak of the building, unless it is faulty."""
        said = watch.testimony
        if said is None or "outlier" in watch.firing:
            self._building.remove(watch.name)
            return
        thickest = max((place.error for _, place in watch.page.checked()), default=0.0)
        self._building.update(watch.name, said.radio, watch.page.tally(said.nominal), thickest)
        if said.timed:
            watch.page.mark_walls(self.walls[number], said.nominal, said.own_offset)

    def _resolve_orphans(self, now: float) -> list[Alert]:
        orphans, self._orphans = self._orphans, []
        return [
            watch.resolve(kind, now, f"{watch.name} is no longer in the config")
            for watch in orphans
            for kind in list(watch.firing)
        ]

    def _health(self, watch: Watch, now: float) -> SensorHealth:
        self._told[watch.name] = watch.state
        said = watch.testimony
        return SensorHealth(
            sensor=watch.name,
            time=now,
            state=watch.state,
            rate=round(said.rate, 2) if said and watch.active else 0.0,
            offset=round(said.offset, 4) if said else self._settings.calibration.offsets.get(watch.name, 0.0),
            scale=round(said.scale if said and said.scale else self._scale, 5),
            noise=round(said.noise, 4) if said else self._settings.solver.sigma or 0.0,
            residual=round(watch.residual, 4),
            outlier_share=round(watch.outlier_share, 3),
            targets=said.heard if said and watch.active else 0,
        )
