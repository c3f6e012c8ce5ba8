"""The last minute of a few targets' reports: for a lesson, and to tell whether a device has been carried."""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from statistics import fmean

from rangefix.engine.measurement.strength import FADING_VARIANCE, reading_of
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.reports import Report
from rangefix.engine.rooms.taught import UNREPEATED_VARIANCE
from rangefix.engine.settings import Site

KEPT_SECONDS = 65.0  # Before a target's newest report: a little over the longest lesson.
MAX_REPORTS = 5000  # Of one target: 15 sensors at 5 Hz.
NEW_SECONDS = 3.0  # The readings of this long are compared
GAP_SECONDS = 10.0  # with those from at least this much earlier, since a change of room takes seconds to show,
OLD_SECONDS = 30.0  # over this long.
MOVED_SIGMAS = 3.0  # A resting device's readings seldom shift further.

Arrival = tuple[Report, float]


class RecentReports:
    """Only those of the targets in `kept` are to be added."""

    def __init__(self) -> None:
        self.kept: dict[str, deque[Arrival]] = {}
        self._wishes: dict[str, Collection[str]] = {}

    def keep(self, user: str, targets: Collection[str]) -> None:
        """Say which targets this user of them needs from now on."""
        self._wishes[user] = targets
        wanted = (target for targets in self._wishes.values() for target in targets)
        self.kept = {target: self.kept.get(target) or deque(maxlen=MAX_REPORTS) for target in wanted}

    def add(self, report: Report, now: float) -> None:
        reports = self.kept[report.target]
        # Measured from the report before, so that those from before a gap are there to compare the next one with.
        while reports and reports[-1][1] - reports[0][1] > KEPT_SECONDS and now - reports[-1][1] < GAP_SECONDS:
            reports.popleft()
        reports.append((report, now))

    def since(self, target: str, start: float) -> list[Arrival]:
        return [each for each in self.kept.get(target, ()) if each[1] >= start]

    def has_moved(self, target: str, site: Site) -> bool:
        """Whether some sensor's newest readings differ from its earlier ones by more than they would at rest.

        The room of a resting device can flicker, but its signal strengths stay. Timed ranges need no such check.
        """
        reports = self.since(target, -math.inf)
        if not reports:
            return False
        newest, end = reports[-1]
        if not any(is_strength(newest.radio or site.radio_of(sensor)) for sensor in newest.sensors):
            return True
        earlier = [each for each in reports if each[1] <= end - GAP_SECONDS]
        old = _readings(report for report, time in earlier if time > earlier[-1][1] - OLD_SECONDS)
        new = _readings(report for report, time in reports if time > end - NEW_SECONDS)
        return any(_shift_in_sigmas(old[sensor], new[sensor]) > MOVED_SIGMAS for sensor in old.keys() & new.keys())


def _readings(reports: Iterable[Report]) -> dict[str, list[float]]:
    by_sensor = defaultdict(list)
    for report in reports:
        for sensor, distance in zip(report.sensors, report.ranges, strict=True):
            by_sensor[sensor].append(reading_of(distance))
    return by_sensor


def _shift_in_sigmas(old: list[float], new: list[float]) -> float:
    variance = UNREPEATED_VARIANCE + FADING_VARIANCE * (1 / len(old) + 1 / len(new))
    return abs(fmean(new) - fmean(old)) / math.sqrt(variance)
