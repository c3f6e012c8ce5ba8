"""Turns evidence, from one engine or from a cluster's workers, into alerts and health."""

import math
from collections.abc import Iterable

from rangefix.engine.events import Alert, SensorHealth
from rangefix.engine.health.evidence import Evidence, Testimony, combine
from rangefix.engine.health.watch import Watch
from rangefix.engine.settings import Settings

TICK = 1.0
"""Seconds between judgements."""
STALE_TICKS = 3
"""A source's evidence stands for this long, unless newer comes."""
HEALTH_TICKS = 5
"""Between a working sensor's health events; a change of state is told at once."""
MAX_SOURCES = 1024


class Monitor:
    """Call `judge` once a tick."""

    def __init__(self, settings: Settings, alerts: Iterable[Alert] = ()) -> None:
        self._settings = settings
        self._watches = {name: Watch(name, place) for name, place in settings.site.sensors.items()}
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
            watch = Watch(alert.sensor, (0.0, 0.0, 0.0))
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
        step, self._judged = min(max(now - self._judged, 0.0), TICK), now
        self._ticks += 1
        self._evidence = {name: got for name, got in self._evidence.items() if self._ticks - got[0] <= STALE_TICKS}
        parts: dict[str, list[Testimony]] = {}
        for _, evidence in self._evidence.values():
            for name, testimony in evidence.sensors.items():
                parts.setdefault(name, []).append(testimony)
        events: list[Alert | SensorHealth] = [*self._resolve_orphans(now)]
        for number, (name, watch) in enumerate(self._watches.items()):
            if name in parts or watch.active or name not in self._told:
                events += watch.hear(combine(parts[name]) if name in parts else None, self._settings.alerts, now, step)
                if self._told.get(name) != watch.state or (self._ticks + number) % HEALTH_TICKS == 0:
                    events.append(self._health(watch, now))
        return events

    def health(self, now: float) -> list[SensorHealth]:
        return [self._health(watch, now) for watch in self._watches.values()]

    def residuals(self) -> dict[str, float]:
        """How far off the sensors with an outlier alert are, after calibration."""
        return {name: watch.residual for name, watch in self._watches.items() if "outlier" in watch.firing}

    def firing(self) -> list[Alert]:
        return [alert for watch in (*self._watches.values(), *self._orphans) for alert in watch.firing.values()]

    def reconfigure(self, settings: Settings, now: float) -> list[Alert]:
        self._settings = settings
        before, self._watches = self._watches, {}
        for name, place in settings.site.sensors.items():
            self._watches[name] = watch = before.pop(name, None) or Watch(name, place)
            watch.position = place
        self._orphans += before.values()
        self._told.clear()
        return self._resolve_orphans(now)

    def shift_clock(self, seconds: float) -> None:
        self._judged += seconds
        for watch in self._watches.values():
            watch.shift_clock(seconds)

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
            scale=round(self._scale, 5),
            noise=round(said.noise, 4) if said else self._settings.solver.sigma or 0.0,
            residual=round(watch.residual, 4),
            outlier_share=round(watch.outlier_share, 3),
            targets=said.heard if said and watch.active else 0,
        )
