"""All that the engine does about signal strength. On a site with no such sensor it does nothing."""

from collections.abc import Collection

from rangefix.engine.events import Fix, RangeDetail
from rangefix.engine.reports import NODE_PREFIX, Report
from rangefix.engine.settings import Settings
from rangefix.engine.store.tables import Tables
from rangefix.engine.strength import readout
from rangefix.engine.strength.rest import REST_SECONDS, Rest
from rangefix.engine.strength.stored import StrengthMemory
from rangefix.engine.strength.tracker import StrengthTracker


class Strengths:
    """It outlives the grid, which is laid out anew when the site changes."""

    def __init__(self, tables: Tables, memory: StrengthMemory | None) -> None:
        self._tables, self._memory = tables, memory
        self._laid_out_for: object = None
        self.tracker: StrengthTracker | None = None
        self.rest = Rest()

    def configure(self, settings: Settings) -> None:
        """Call it after the tables have taken up the same settings."""
        state = self._tables.state
        gridded = state.radios["gridded"][state.sensors["radio"]]
        names = [name for name, chosen in zip(self._tables.names, gridded, strict=True) if chosen]
        self.rest.seconds = REST_SECONDS if gridded.all() and settings.window.interval else 0.0
        wanted = settings.site, list(settings.site.sensors), names, settings.taught, settings.calibration.learn
        if wanted != self._laid_out_for:
            self._laid_out_for, self._memory = wanted, self.export()
            self.tracker = StrengthTracker(settings, names, self._memory) if names else None

    def take_peer(self, report: Report) -> bool:
        """Whether the report is of one sensor by others. If so, it is learned from."""
        tracker, sender = self.tracker, report.target.removeprefix(NODE_PREFIX)
        if not tracker or report.sensors[0] not in tracker.index:
            return False
        if sender == report.target and sender not in tracker.index:
            return False
        for sensor, distance in zip(report.sensors, report.ranges, strict=True):
            tracker.note_peer(sender, sensor, distance)
        return True

    def take_fixes(self, targets: list[str]) -> list[Fix]:
        return readout.take_fixes(self._tables, self.tracker, targets) if self.tracker else []

    def ranges_of(self, target: str, slot: int) -> list[RangeDetail]:
        state = self._tables.state
        if self.tracker and self.tracker.holds(target) and state.radios["gridded"][state.targets["radio"][slot]]:
            return readout.range_details(self._tables, self.tracker, slot)
        return []

    def forget(self, target: str) -> None:
        if self.tracker:
            self.tracker.forget(target)

    def tick(self, now: float, alerted: Collection[str]) -> None:
        """Learn, and do without the sensors that have an alert."""
        if self.tracker:
            faulty = self._tables.state.sensors["excluded"].copy()
            faulty[[self.tracker.index[name] for name in alerted if name in self.tracker.index]] = True
            self.tracker.mute(faulty)
            self.tracker.learn(now)

    def shift_clock(self, seconds: float) -> None:
        self.rest.shift_clock(seconds)
        if self.tracker:
            self.tracker.shift_clock(seconds)

    def export(self) -> StrengthMemory | None:
        return self.tracker.export() if self.tracker else self._memory
