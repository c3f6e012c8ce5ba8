"""The state of one sensor's alerts: pending, firing or resolved."""

import math
from typing import get_args

from msgspec.structs import replace

from rangefix.engine.events import Alert, AlertKind, SensorState, Symptom
from rangefix.engine.health.erratic import Erratic
from rangefix.engine.health.evidence import SensorStatistics
from rangefix.engine.health.finding import Finding, News, Test
from rangefix.engine.health.offset import Offset
from rangefix.engine.health.residual_map import ResidualMap
from rangefix.engine.health.silence import Silence
from rangefix.engine.records import BLOCKED
from rangefix.engine.settings import MAX_PROBABILITY, AlertSettings, Point

MIN_DELAY_PERIODS = 6.0  # A delay lasts at least this many report periods, so that a slow site has several ranges.
RELAPSE_FACTOR = 3.0  # Each second in which a fault shows again undoes this many towards resolving, against flapping.
RECENT_SECONDS = 5.0  # The time constant of the residual and the outlier share. Longer is steadier, but lags.
EARLY_SECONDS = 0.1  # A delay is met this much early, since ticks are not exact.
RESOLVED_MESSAGES: dict[AlertKind, str] = {
    "outlier": "agrees with the other sensors again",
    "silent": "is reporting again",
}


def probability_of(finding: Finding) -> float:
    return round(min(1.0 / (1.0 + math.exp(-finding.log_odds)), MAX_PROBABILITY), 6)


class SensorMonitor:
    """Runs the tests on one sensor. Nothing changes without news, so an empty building changes nothing."""

    def __init__(self, name: str, number: int, position: Point, record: ResidualMap) -> None:
        self.name, self.number, self.position, self.record = name, number, position, record
        self.firing: dict[AlertKind, Alert] = {}
        self.evidence: dict[AlertKind, frozenset[int]] = {}  # The cells behind each that last fired in this run.
        self.stats: SensorStatistics | None = None  # The newest in which it was heard.
        self.active = False  # Whether it has been heard, or missed suspiciously, of late.
        self.suspicion: Finding | None = None  # The likeliest fault.
        self.residual = self.outlier_share = 0.0
        self._error = math.nan
        self._start_tests()
        self._sound_seconds: dict[AlertKind, float] = {"outlier": 0.0, "silent": 0.0}
        self._other_cause_seconds = 0.0

    @property
    def state(self) -> SensorState:
        if self.firing:
            return "silent" if "silent" in self.firing else "faulty"
        if self.stats is None:
            return "unheard"
        if not self.active:
            return "idle"
        return "pending" if self.suspicion else "ok"

    def update(self, news: News, settings: AlertSettings, now: float) -> list[Alert]:
        """Take the statistics of the last tick, and return the alerts that changed."""
        stats = news.stats
        if stats.is_heard:
            self.stats = stats
            self._update_averages(stats, news.seconds / max(RECENT_SECONDS, MIN_DELAY_PERIODS * stats.period))
        is_gone: dict[AlertKind, bool | None] = {}
        for test in self._tests if stats.is_heard else (self._silence,):
            own = next((each for each in self.firing.values() if (each.symptom or each.cause) in test.causes), None)
            verdict = test.update(news, own)
            if own:
                is_gone[own.kind] = verdict
        findings = [test.finding for test in self._tests if test.finding]
        self.suspicion = max(findings, key=probability_of, default=None)
        if not (findings or self.firing):
            return []
        alerts, least = [], MIN_DELAY_PERIODS * stats.period
        delays: dict[AlertKind, float] = {"outlier": settings.fire_after, "silent": settings.silent_after}
        for kind, delay in delays.items():
            latest_onset = news.clock - max(delay, least) + EARLY_SECONDS
            own_kind = (each for each in findings if (each.cause == "silent") == (kind == "silent"))
            sure = [each for each in own_kind if probability_of(each) >= settings.probability]
            due = next((each for each in sure if each.onset <= latest_onset), None)
            if kind in self.firing:
                wait = max(settings.resolve_after, least * (kind == "outlier"))
                alerts += self._update_firing(kind, due, False if sure else is_gone.get(kind), wait, news.seconds, now)
            elif due:
                alerts.append(self.fire(due, now - (news.clock - due.onset), now))
        return alerts

    def fire(self, finding: Finding, since: float, now: float) -> Alert:
        kind: AlertKind = "silent" if finding.cause == "silent" else "outlier"
        self._sound_seconds[kind] = self._other_cause_seconds = 0.0
        self.evidence[kind] = finding.cells
        figures = round(finding.offset, 3), round(self.outlier_share, 3), finding.targets
        message = f"{self.name} {finding.claim}: {finding.remedy}"
        alert = Alert(self.name, kind, "firing", since, now, "offset", *figures, message, *finding.place)
        cause = {"symptom" if finding.cause in get_args(Symptom) else "cause": finding.cause}
        self.firing[kind] = alert = replace(alert, probability=probability_of(finding), **cause)
        return alert

    def resolve(self, kind: AlertKind, now: float, message: str) -> Alert:
        share = round(self.outlier_share, 3)
        alert = self.firing.pop(kind)
        return replace(alert, state="resolved", time=now, outlier_share=share, message=message, probability=None)

    def forget_errors(self) -> None:
        if self.stats and not (self.stats.timed or self.firing):
            self.record.forget_errors()
            self._start_tests()

    def _start_tests(self) -> None:
        """Where several find a fault, the first gives the alert its cause."""
        self.offset, self._silence = Offset(), Silence()
        self._tests: tuple[Test, ...] = (Erratic(), self.offset, self._silence)

    def _update_averages(self, stats: SensorStatistics, age: float) -> None:
        if voters := stats.voters:
            rate = 1.0 if math.isnan(self._error) else -math.expm1(-age)
            self._error = stats.error * rate + (self._error * (1 - rate) if rate < 1 else 0.0)
            self.residual = self._error - stats.own_offset
            self.outlier_share += (sum(stats.statuses[BLOCKED:]) / voters - self.outlier_share) * rate

    def _update_firing(
        self, kind: AlertKind, due: Finding | None, is_gone: bool | None, wait: float, seconds: float, now: float
    ) -> list[Alert]:
        alert = self.firing[kind]
        # From one direction a move looks like an offset, which is no reason to take a finding back.
        if due and due.cause not in (alert.symptom or alert.cause, "offset"):
            self._other_cause_seconds += seconds
            if self._other_cause_seconds >= RECENT_SECONDS:
                return [self.fire(due, alert.since, now)]
        if is_gone is not None:
            change = seconds if is_gone else -RELAPSE_FACTOR * seconds
            self._sound_seconds[kind] = max(self._sound_seconds[kind] + change, 0.0)
        if not is_gone or self._sound_seconds[kind] < wait - EARLY_SECONDS:
            return []
        if kind == "outlier":
            self._error = math.nan
            self._start_tests()
        return [self.resolve(kind, now, f"{self.name} {RESOLVED_MESSAGES[kind]}")]
