"""The state of one sensor's alerts: pending, firing or resolved."""

import math
from typing import get_args

from msgspec.structs import replace

from rangefix.engine.events import Alert, AlertKind, SensorState, Symptom
from rangefix.engine.health.evidence import SensorStatistics
from rangefix.engine.health.residual_map import ResidualMap
from rangefix.engine.health.rules import RULES
from rangefix.engine.health.rules.base import Assessment, Context, Finding, Rule, RuleInput
from rangefix.engine.records import BLOCKED
from rangefix.engine.settings import AlertSettings, Point

MIN_DELAY_PERIODS = 6.0  # A delay lasts at least this many report periods, so that a slow site has several ranges.
RELAPSE_FACTOR = 3.0  # Each second in which a fault shows again undoes this many towards resolving, against flapping.
RECENT_SECONDS = 5.0  # The time constant of the residual and the outlier share. Longer is steadier, but lags.
REDIAGNOSE_SECONDS = 5.0  # An alert is sent again once another cause has lasted this long, so that it does not flicker.
LINGER_SECONDS = 60.0  # A sensor may count as heard this long after its last range, or `MIN_DELAY_PERIODS` if longer.
EARLY_TICKS = 0.1  # A delay is met this much early, since ticks are not exact.
RESOLVED_MESSAGES: dict[AlertKind, str] = {
    "outlier": "agrees with the other sensors again",
    "silent": "is reporting again",
}

Assessments = list[tuple[Rule, Finding | Assessment | None]]


class SensorMonitor:
    """Runs the rules on one sensor. Delays count only time with evidence, so an empty building changes nothing."""

    def __init__(self, name: str, position: Point, residual_map: ResidualMap) -> None:
        self.name, self.position, self.residual_map = name, position, residual_map
        self.firing: dict[AlertKind, Alert] = {}
        self.stats: SensorStatistics | None = None  # The newest in which it was heard.
        self.active = False
        self._heard = False
        self._status: tuple[bool, float] | None = None  # Its source's online flag and since when, until acted on.
        self.residual = self.outlier_share = 0.0
        self._error = math.nan
        self._rules = [rule() for rule in RULES]
        self._pending = False
        self._sound_seconds = {"outlier": 0.0, "silent": 0.0}
        self._other_cause_seconds = 0.0

    @property
    def state(self) -> SensorState:
        if self.firing:
            return "silent" if "silent" in self.firing else "faulty"
        if self.stats is None:
            return "unheard"
        if not self.active:
            return "idle"
        return "pending" if self._pending else "ok"

    @property
    def has_status(self) -> bool:
        """Whether an online or offline status is pending, which needs updates even with no statistics."""
        return self._status is not None

    def note_status(self, online: bool, clock: float) -> None:
        if self._status is None or self._status[0] != online:
            self._status = online, clock

    def update(
        self, stats: SensorStatistics | None, settings: AlertSettings, context: Context, now: float
    ) -> list[Alert]:
        """Take the statistics of the last tick, and return the alerts that changed."""
        heard = bool(stats and (stats.heard or stats.rate))
        if stats and heard and not self._may_be_offline(stats, context):
            self._status = None
        alerts = [] if heard else self._apply_status(settings, context, now)
        self.active = self._heard = heard
        if stats is None:
            return alerts
        if heard:
            self.stats = stats
        min_delay = MIN_DELAY_PERIODS * stats.period
        self._update_averages(stats, context.step / max(RECENT_SECONDS, min_delay))
        sensor = RuleInput(self.name, self.position, self.residual_map, stats, self.firing, context)
        assessments = [(rule, rule.evaluate(sensor)) for rule in self._rules]
        self._pending = any(assessment not in (None, Assessment.SOUND) for _, assessment in assessments)
        self.active |= self._pending
        delays: dict[AlertKind, float] = {"outlier": settings.fire_after, "silent": settings.silent_after}
        for kind, delay in delays.items():
            findings = _findings(kind, assessments)
            due = next((f for f in findings if f.seconds >= max(delay, min_delay) - EARLY_TICKS * context.step), None)
            if kind in self.firing:
                wait = max(settings.resolve_after, min_delay * (kind == "outlier"))
                alerts += self._update_firing(kind, assessments, due, wait, context, now)
            elif due:
                alerts.append(self._fire(kind, due, now - (context.clock - due.onset), now))
        return alerts

    def resolve(self, kind: AlertKind, now: float, message: str) -> Alert:
        alert = self.firing.pop(kind)
        return replace(alert, state="resolved", time=now, outlier_share=round(self.outlier_share, 3), message=message)

    def _update_averages(self, stats: SensorStatistics, age: float) -> None:
        if stats.voters:
            rate = 1.0 if math.isnan(self._error) else -math.expm1(-age)
            self._error = stats.error * rate + (self._error * (1 - rate) if rate < 1 else 0.0)
            self.residual = self._error - stats.own_offset
            self.outlier_share += (sum(stats.statuses[BLOCKED:]) / stats.voters - self.outlier_share) * rate

    def _may_be_offline(self, stats: SensorStatistics, context: Context) -> bool:
        """Whether its source reports it offline, and the ranges that were heard may all be older than that report."""
        if self._status is None or self._status[0] or not self._heard:
            return False
        return context.clock - self._status[1] < max(LINGER_SECONDS, MIN_DELAY_PERIODS * stats.period)

    def _apply_status(self, settings: AlertSettings, context: Context, now: float) -> list[Alert]:
        if self._status is None:
            return []
        (online, since), alert = self._status, self.firing.get("silent")
        seconds = context.clock - since
        if seconds < (settings.resolve_after if online else settings.silent_after):
            return []
        self._status = None
        if online:  # A sensor can be connected and yet deaf, so this ends only an alert that no target confirmed.
            return [self.resolve("silent", now, f"{self.name} is online again")] if alert and not alert.targets else []
        message = f"{self.name} is offline, by its own status topic: check its power and its network"
        finding = Finding("silent", seconds, since, 0.0, 0, message)
        return [] if alert else [self._fire("silent", finding, now - seconds, now)]

    def _update_firing(
        self, kind: AlertKind, assessments: Assessments, due: Finding | None, wait: float, context: Context, now: float
    ) -> list[Alert]:
        alert = self.firing[kind]
        if _findings(kind, assessments):
            self._sound_seconds[kind] = max(0.0, self._sound_seconds[kind] - RELAPSE_FACTOR * context.step)
            # From one direction a move looks like an offset, which is no reason to take a finding back.
            if kind == "outlier" and due and due.cause not in (alert.symptom or alert.cause, "offset"):
                self._other_cause_seconds += context.step
                if self._other_cause_seconds >= REDIAGNOSE_SECONDS:
                    return [self._fire(kind, due, alert.since, now)]
            return []
        of_cause = (assessment for rule, assessment in assessments if (alert.symptom or alert.cause) in rule.causes)
        if next(of_cause, None) is Assessment.SOUND:
            self._sound_seconds[kind] += context.step
        if not self._sound_seconds[kind] or self._sound_seconds[kind] < wait:
            return []
        if kind == "outlier":
            self._error = math.nan
            for rule in self._rules:
                rule.reset()
        return [self.resolve(kind, now, f"{self.name} {RESOLVED_MESSAGES[kind]}")]

    def _fire(self, kind: AlertKind, finding: Finding, since: float, now: float) -> Alert:
        self._sound_seconds[kind] = self._other_cause_seconds = 0.0
        figures = round(finding.offset, 3), round(self.outlier_share, 3), finding.targets
        alert = Alert(self.name, kind, "firing", since, now, "offset", *figures, finding.message, *finding.place)
        alert = replace(alert, **{"symptom" if finding.cause in get_args(Symptom) else "cause": finding.cause})
        self.firing[kind] = alert
        return alert


def _findings(kind: AlertKind, assessments: Assessments) -> list[Finding]:
    return [f for _, f in assessments if isinstance(f, Finding) and (f.cause == "silent") == (kind == "silent")]
