"""The site as the engine's events describe it. The dashboard and the sensor metrics read nothing else."""

from collections import deque
from collections.abc import Iterable, Mapping

from rangefix.engine.events import Alert, Event, Fix, Forgotten, Presence, Room, SensorHealth
from rangefix.engine.settings import Site

MAX_TARGETS = 100_000
"""A cluster's monitor may hear far more targets than one engine holds, and may miss their end."""
MAX_RECENT_ALERTS = 50
HISTORY_POINTS = 120
"""Residuals kept for each sensor: several minutes, at a health event every few seconds."""


class SiteState:
    """The latest state of each target, sensor and alert."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.fixes: dict[str, Fix] = {}
        self.rooms: dict[str, Room] = {}
        """With no plan, they take the place of fixes."""
        self.unfixed: dict[str, Presence] = {}
        """Targets that are lost, or heard without a fix. Their last fix, if any, stays in `fixes`."""
        self.health: dict[str, SensorHealth] = {}
        self.residuals: dict[str, deque[tuple[float, float | None]]] = {}
        self.firing: dict[tuple[str, str], Alert] = {}
        self.resolved: deque[Alert] = deque(maxlen=MAX_RECENT_ALERTS)

    @property
    def placed(self) -> Mapping[str, Fix | Room]:
        """The last word on where each target is."""
        return self.fixes if self.site.has_plan else self.rooms

    def observe(self, events: Iterable[Event]) -> None:
        """Fold in a batch. This is on the daemon's hot path, so a fix is only referred to."""
        fixes = self.fixes
        for event in events:
            if type(event) is Fix:
                fixes[event.target] = event
            else:
                self._fold(event)
        for table in (fixes, self.rooms, self.unfixed):
            while len(table) > MAX_TARGETS:
                table.popitem()

    def reconfigure(self, site: Site) -> None:
        """Drop what is held for sensors that have left the site."""
        self.site = site
        (self.rooms if site.has_plan else self.fixes).clear()
        self.health = {name: health for name, health in self.health.items() if name in site.sensors}
        self.residuals = {name: points for name, points in self.residuals.items() if name in site.sensors}
        self.firing = {key: alert for key, alert in self.firing.items() if alert.sensor in site.sensors}

    def _fold(self, event: Event) -> None:
        match event:
            case Presence(state="present", reason=""):
                self.unfixed.pop(event.target, None)
            case Presence():
                self.unfixed[event.target] = event
            case Room() if not self.site.has_plan:
                self.rooms[event.target] = event
            case Forgotten():
                self.rooms.pop(event.target, None)
                self.fixes.pop(event.target, None)
                self.unfixed.pop(event.target, None)
            case Alert(state="resolved"):
                self.firing.pop((event.sensor, event.kind), None)
                self.resolved.appendleft(event)
            case Alert() if event.sensor in self.site.sensors:
                self.firing[event.sensor, event.kind] = event
            case SensorHealth() if event.sensor in self.site.sensors:
                self._note_health(event)

    def _note_health(self, health: SensorHealth) -> None:
        self.health[health.sensor] = health
        history = self.residuals.setdefault(health.sensor, deque(maxlen=HISTORY_POINTS))
        measuring = health.state in ("ok", "pending", "faulty")
        history.append((round(health.time, 1), round(health.residual, 3) if measuring else None))
