"""One sensor's alerts: pending, firing, resolved."""

import math
from typing import get_args

from msgspec.structs import replace

from rangefix.engine.events import Alert, AlertKind, SensorState, Symptom
from rangefix.engine.health.evidence import SensorStatistics
from rangefix.engine.health.ledger import Page
from rangefix.engine.health.rules import RULES
from rangefix.engine.health.rules.base import Case, Court, Finding, Opinion, Rule
from rangefix.engine.settings import AlertSettings, Point
from rangefix.engine.store.records import BLOCKED

WAIT_PERIODS = 6.0
"""On a slow site each delay lasts at least this many report periods."""
RELAPSE = 3.0
"""Seconds taken off the delay to resolve for each second in which the fault shows again."""
RECENT_SECONDS = 5.0
"""How far back the residual and the share of outliers look."""
REDIAGNOSE_SECONDS = 5.0
"""An alert is sent again once another cause has been found for this long."""
LINGER_SECONDS = 60.0
"""A sensor may count as heard for this long after its last range, or for a few of its periods if that is more."""
EARLY = 0.1
"""Of a tick: delays are met this early, since ticks are not exact."""
MENDED: dict[AlertKind, str] = {"outlier": "agrees with the other sensors again", "silent": "is reporting again"}

Opinions = list[tuple[Rule, Finding | Opinion | None]]


class Watch:
    """Delays count only the time for which there is evidence, so an empty building changes nothing."""

    def __init__(self, name: str, position: Point, page: Page) -> None:
        self.name, self.position, self.page = name, position, page
        self.firing: dict[AlertKind, Alert] = {}
        self.testimony: SensorStatistics | None = None
        """The newest there has been."""
        self.active = False
        self._heard = False
        self._status: tuple[bool, float] | None = None
        """Whether its source says that it is online, and since when by the court's clock, until that is acted on."""
        self.residual = self.outlier_share = 0.0
        self._error = math.nan
        self._rules = [rule() for rule in RULES]
        self._pending = False
        self._sound = {"outlier": 0.0, "silent": 0.0}
        self._other_cause = 0.0

    @property
    def state(self) -> SensorState:
        if self.firing:
            return "silent" if "silent" in self.firing else "faulty"
        if self.testimony is None:
            return "unheard"
        if not self.active:
            return "idle"
        return "pending" if self._pending else "ok"

    @property
    def is_waiting(self) -> bool:
        """Whether it must be judged even if no target speaks of it."""
        return self._status is not None

    def note_status(self, online: bool, clock: float) -> None:
        if self._status is None or self._status[0] != online:
            self._status = online, clock

    def hear(self, said: SensorStatistics | None, settings: AlertSettings, court: Court, now: float) -> list[Alert]:
        """Take the testimony for the court's last step, and return the alerts that changed."""
        heard = bool(said and (said.heard or said.rate))
        if said and heard and not self._may_be_offline(said, court):
            self._status = None
        alerts = [] if heard else self._judge_status(settings, court, now)
        self.active = self._heard = heard
        if said is None:
            return alerts
        if heard:
            self.testimony = said
        patience = WAIT_PERIODS * said.period
        self._average(said, court.step / max(RECENT_SECONDS, patience))
        case = Case(self.name, self.position, self.page, said, self.firing, court)
        opinions = [(rule, rule.judge(case)) for rule in self._rules]
        self._pending = any(opinion not in (None, Opinion.SOUND) for _, opinion in opinions)
        self.active |= self._pending
        delays: dict[AlertKind, float] = {"outlier": settings.fire_after, "silent": settings.silent_after}
        for kind, delay in delays.items():
            findings = [
                o for _, o in opinions if isinstance(o, Finding) and (o.cause == "silent") == (kind == "silent")
            ]
            ripe = next((each for each in findings if each.seconds >= max(delay, patience) - EARLY * court.step), None)
            if kind in self.firing:
                wait = max(settings.resolve_after, patience * (kind == "outlier"))
                alerts += self._reconsider(kind, opinions, bool(findings), ripe, wait, court, now)
            elif ripe:
                alerts.append(self._fire(kind, ripe, now - (court.clock - ripe.onset), now))
        return alerts

    def resolve(self, kind: AlertKind, now: float, message: str) -> Alert:
        alert = self.firing.pop(kind)
        return replace(alert, state="resolved", time=now, outlier_share=round(self.outlier_share, 3), message=message)

    def _average(self, said: SensorStatistics, age: float) -> None:
        if said.voters:
            rate = 1.0 if math.isnan(self._error) else -math.expm1(-age)
            self._error = said.error * rate + (self._error * (1 - rate) if rate < 1 else 0.0)
            self.residual = self._error - said.own_offset
            self.outlier_share += (sum(said.statuses[BLOCKED:]) / said.voters - self.outlier_share) * rate

    def _may_be_offline(self, said: SensorStatistics, court: Court) -> bool:
        """Whether its source says so, and the ranges for which it counts as heard can all be from before that."""
        if self._status is None or self._status[0] or not self._heard:
            return False
        return court.clock - self._status[1] < max(LINGER_SECONDS, WAIT_PERIODS * said.period)

    def _judge_status(self, settings: AlertSettings, court: Court, now: float) -> list[Alert]:
        if self._status is None:
            return []
        (online, since), alert = self._status, self.firing.get("silent")
        seconds = court.clock - since
        if seconds < (settings.resolve_after if online else settings.silent_after):
            return []
        self._status = None
        if online:  # A sensor can be connected and yet deaf, so this ends only an alert that no target bore out.
            return [self.resolve("silent", now, f"{self.name} is online again")] if alert and not alert.targets else []
        message = f"{self.name} is offline, by its own status topic: check its power and its network"
        return (
            []
            if alert
            else [self._fire("silent", Finding("silent", seconds, since, 0.0, 0, message), now - seconds, now)]
        )

    def _reconsider(
        self,
        kind: AlertKind,
        opinions: Opinions,
        shows: bool,
        ripe: Finding | None,
        wait: float,
        court: Court,
        now: float,
    ) -> list[Alert]:
        alert = self.firing[kind]
        if shows:
            self._sound[kind] = max(0.0, self._sound[kind] - RELAPSE * court.step)
            # From one direction a move looks like an offset, which is no reason to take a finding back.
            if kind == "outlier" and ripe and ripe.cause not in (alert.symptom or alert.cause, "offset"):
                self._other_cause += court.step
                return [self._fire(kind, ripe, alert.since, now)] if self._other_cause >= REDIAGNOSE_SECONDS else []
            return []
        if (
            Opinion.SOUND
            in [opinion for rule, opinion in opinions if (alert.symptom or alert.cause) in rule.causes][:1]
        ):
            self._sound[kind] += court.step
        if not self._sound[kind] or self._sound[kind] < wait:
            return []
        if kind == "outlier":
            self._error = math.nan
            for rule in self._rules:
                rule.forget()
        return [self.resolve(kind, now, f"{self.name} {MENDED[kind]}")]

    def _fire(self, kind: AlertKind, finding: Finding, since: float, now: float) -> Alert:
        self._sound[kind] = self._other_cause = 0.0
        figures = round(finding.offset, 3), round(self.outlier_share, 3), finding.targets
        alert = Alert(
            self.name, kind, "firing", since, now, "offset", *figures, finding.message, *(finding.place or ())
        )
        alert = replace(alert, **{"symptom" if finding.cause in get_args(Symptom) else "cause": finding.cause})
        self.firing[kind] = alert
        return alert
