"""Turns evidence, from one engine or from a cluster's workers, into alerts and health."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from rangefix.engine.events import Alert, Patch, SensorHealth
from rangefix.engine.health.building import Building
from rangefix.engine.health.cells import CELLS
from rangefix.engine.health.coverage import coverage
from rangefix.engine.health.evidence import Evidence, SensorStatistics, combine
from rangefix.engine.health.residual_map import MAX_PLACES, MAX_SITE_PLACES, ResidualMap
from rangefix.engine.health.rules.base import Context, Losses
from rangefix.engine.health.sensor_monitor import SensorMonitor
from rangefix.engine.memory import StoredResidualMap
from rangefix.engine.settings import Settings

TICK = 1.0  # Seconds between evaluations of the rules. Shorter costs more CPU, and longer delays alerts.
STALE_TICKS = 3  # A source's evidence is used for this long unless newer comes, so that a late message leaves no gap.
HEALTH_TICKS = 5  # Between a working sensor's health events, to limit traffic. A change of state is sent at once.
MAX_SOURCES = 1024  # Of evidence, to bound memory. Further ones are ignored.
MAPS_PER_TICK = 16  # Residual maps tallied in one tick, to bound its cost. More take turns.
PLACES_PER_TICK = 32  # A map waits one more tick between tallies for each this many places that it has.


class Monitor:
    """Call `judge` once a tick."""

    def __init__(
        self, settings: Settings, alerts: Iterable[Alert] = (), ledger: Mapping[str, StoredResidualMap] | None = None
    ) -> None:
        self._sensors: dict[str, SensorMonitor] = {}
        self._configure(settings, ledger or {})
        self._losses: Losses = {}
        self._clock = 0.0
        self._removed: list[SensorMonitor] = []
        self._evidence: dict[str, tuple[int, Evidence]] = {}
        self._published_states: dict[str, str] = {}
        self._ticks = 0
        self._last_tick = -math.inf
        self._scale = settings.calibration.scale
        for alert in alerts:
            self.adopt(alert)

    def adopt(self, alert: Alert) -> None:
        """Take over an alert's last state from an earlier run. An alert for an unknown sensor is resolved."""
        sensor = self._sensors.get(alert.sensor)
        if sensor is None:
            sensor = SensorMonitor(alert.sensor, (0.0, 0.0, 0.0), ResidualMap(0))
            self._removed.append(sensor)
        if alert.state == "firing":
            sensor.firing[alert.kind] = alert
        else:
            sensor.firing.pop(alert.kind, None)

    def merge(self, source: str, evidence: Evidence) -> None:
        if source in self._evidence or len(self._evidence) < MAX_SOURCES:
            self._evidence[source] = (self._ticks, evidence)
            self._scale = evidence.scale if evidence.sensors else self._scale

    def judge(self, now: float) -> list[Alert | SensorHealth]:
        elapsed, self._last_tick = max(now - self._last_tick, 0.0), now
        self._clock += elapsed if self._ticks else 0.0
        context = Context(self._building, self._losses, {}, self._clock, min(elapsed, TICK))
        self._losses = context.new_losses
        self._ticks += 1
        self._evidence = {name: got for name, got in self._evidence.items() if self._ticks - got[0] <= STALE_TICKS}
        parts: dict[str, list[SensorStatistics]] = {}
        for _, evidence in self._evidence.values():
            for name, stats in evidence.sensors.items():
                parts.setdefault(name, []).append(stats)
        turns = 1 + len(parts) // MAPS_PER_TICK
        events: list[Alert | SensorHealth] = [*self._resolve_removed(now)]
        for number, (name, sensor) in enumerate(self._sensors.items()):
            if name in parts or sensor.active or sensor.has_status or name not in self._published_states:
                combined = combine(parts[name]) if name in parts else None
                events += sensor.update(combined, self._settings.alerts, context, now)
                if self._published_states.get(name) != sensor.state or (self._ticks + number) % HEALTH_TICKS == 0:
                    events.append(self._health(sensor, now))
                interval = turns + len(sensor.residual_map.places) // PLACES_PER_TICK
                if sensor.active and (self._ticks + number) % interval == 0:
                    self._update_nlos(number, sensor)
        return events

    def note_status(self, sensor: str, online: bool) -> None:
        """Note a source's own report of whether a sensor is connected."""
        if sensor in self._sensors:
            self._sensors[sensor].note_status(online, self._clock)

    def coverage_of(self, sensor: str) -> list[Patch]:
        return coverage(self._sensors[sensor], self._settings) if sensor in self._sensors else []

    def ledger(self) -> dict[str, StoredResidualMap]:
        mapped = (sensor for sensor in self._sensors.values() if sensor.residual_map.places)
        return {sensor.name: StoredResidualMap(sensor.position, sensor.residual_map.export()) for sensor in mapped}

    def health(self, now: float) -> list[SensorHealth]:
        return [self._health(sensor, now) for sensor in self._sensors.values()]

    def residuals(self) -> dict[str, float]:
        """How far off the sensors with an outlier alert are, after calibration."""
        return {name: sensor.residual for name, sensor in self._sensors.items() if "outlier" in sensor.firing}

    def firing(self) -> list[Alert]:
        return [alert for sensor in (*self._sensors.values(), *self._removed) for alert in sensor.firing.values()]

    def reconfigure(self, settings: Settings, now: float) -> list[Alert]:
        self._removed += [sensor for name, sensor in self._sensors.items() if name not in settings.site.sensors]
        self._configure(settings, {})
        self._published_states.clear()
        return self._resolve_removed(now)

    def shift_clock(self, seconds: float) -> None:
        self._last_tick += seconds

    def _configure(self, settings: Settings, ledger: Mapping[str, StoredResidualMap]) -> None:
        """Set up each sensor. It keeps its residual map unless its position has changed."""
        sensors, before = settings.site.sensors, self._sensors
        self._settings, self._sensors, self._building = settings, {}, Building()
        self.walls = np.zeros((len(sensors), CELLS + 1), np.float32)
        """By sensor and cell, the mean squared error that a known wall adds. The last column flags any wall."""
        capacity = min(MAX_PLACES, MAX_SITE_PLACES // len(sensors))
        for name, position in sensors.items():
            sensor, stored = before.get(name), ledger.get(name)
            if sensor is None or sensor.position != position:
                residual_map = ResidualMap(capacity, stored.places if stored and stored.position == position else b"")
                sensor, firing = SensorMonitor(name, position, residual_map), sensor.firing if sensor else {}
                sensor.firing = firing
            self._sensors[name] = sensor

    def _update_nlos(self, number: int, sensor: SensorMonitor) -> None:
        """Update the site's NLOS statistics from the sensor's residual map, unless the sensor is faulty."""
        stats = sensor.stats
        if stats is None or "outlier" in sensor.firing:
            self._building.remove(sensor.name)
            return
        thickest = max([place.error for _, place in sensor.residual_map.checked()], default=0.0)
        self._building.update(sensor.name, stats.radio, sensor.residual_map.tally(stats.nominal), thickest)
        if stats.timed:
            sensor.residual_map.mark_walls(self.walls[number], stats.nominal, stats.own_offset)

    def _resolve_removed(self, now: float) -> list[Alert]:
        removed, self._removed = self._removed, []
        return [
            sensor.resolve(kind, now, f"{sensor.name} is no longer in the config")
            for sensor in removed
            for kind in list(sensor.firing)
        ]

    def _health(self, sensor: SensorMonitor, now: float) -> SensorHealth:
        self._published_states[sensor.name] = sensor.state
        stats = sensor.stats
        return SensorHealth(
            sensor=sensor.name,
            time=now,
            state=sensor.state,
            rate=round(stats.rate, 2) if stats and sensor.active else 0.0,
            offset=round(stats.offset, 4) if stats else self._settings.calibration.offsets.get(sensor.name, 0.0),
            scale=round(stats.scale if stats and stats.scale else self._scale, 5),
            noise=round(stats.noise, 4) if stats else self._settings.solver.sigma or 0.0,
            residual=round(sensor.residual, 4),
            outlier_share=round(sensor.outlier_share, 3),
            targets=stats.heard if stats and sensor.active else 0,
        )
