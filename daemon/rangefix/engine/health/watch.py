"""One sensor's alerts: pending, firing, resolved."""

import math

from rangefix.engine.events import Alert, AlertKind, SensorState
from rangefix.engine.health.diagnosis import Case, Diagnosis
from rangefix.engine.health.evidence import Testimony
from rangefix.engine.settings import AlertSettings, Point
from rangefix.engine.store.records import AGREES, BLOCKED, LONG, SHORT

WAIT_PERIODS = 6.0
"""On a slow site each delay lasts at least this many report periods."""
MINORITY = 0.2
"""A blocked path explains only long ranges, so this share of the targets can accuse a sensor of the rest."""
FORGIVEN = 1.0
RELAPSE = 3.0
"""Seconds taken off a delay for each second of evidence the other way: before firing, and before resolving."""
RECENT_SECONDS = 5.0
"""How far back the residual and the share of outliers look."""
REDIAGNOSE_SECONDS = 5.0
PILLAR_SECONDS = 600.0
GAP_FACTOR, MAX_GAP_PATIENCE, GAP_MEMORY = 3.0, 600.0, 3600.0
"""A sensor at the edge of its reach comes and goes. It is silent only after that many of its longest recent gaps."""


class Watch:
    """Delays count only the time for which there is evidence, so an empty building changes nothing."""

    def __init__(self, name: str, position: Point) -> None:
        self.name, self.position = name, position
        self.firing: dict[AlertKind, Alert] = {}
        self.testimony: Testimony | None = None
        """The newest there has been."""
        self.active = False
        self.residual = self.outlier_share = 0.0
        self._error = math.nan
        self._against = self._in_favour = self._missed = self._heard = 0.0
        self._since = {"outlier": 0.0, "silent": 0.0}
        self._longest_gap = 0.0
        self._agreed = -math.inf
        self._case = Case()
        self._undiagnosed = 0.0
        self._second_opinion: str | None = None

    @property
    def state(self) -> SensorState:
        if self.firing:
            return "silent" if "silent" in self.firing else "faulty"
        if self.testimony is None:
            return "unheard"
        if not self.active:
            return "idle"
        return "pending" if self._against > 0 or self._missed > 0 else "ok"

    def hear(self, testimony: Testimony | None, settings: AlertSettings, now: float, step: float) -> list[Alert]:
        """Take the testimony for the last `step` seconds, and return the alerts that changed."""
        self.active = testimony is not None
        if testimony is None:
            return []
        self.testimony = testimony
        patience = WAIT_PERIODS * testimony.period
        changes = [self._judge_silence(testimony, settings, patience, now, step)]
        if testimony.voters:
            changes.append(self._judge_ranges(testimony, settings, patience, now, step))
        return [alert for alert in changes if alert]

    def resolve(self, kind: AlertKind, now: float, message: str) -> Alert:
        alert = self.firing.pop(kind)
        share = round(self.outlier_share, 3)
        return Alert(
            self.name,
            kind,
            "resolved",
            alert.since,
            now,
            alert.cause,
            alert.offset,
            share,
            alert.targets,
            message,
        )

    def shift_clock(self, seconds: float) -> None:
        self._agreed += seconds
        self._since = {kind: time + seconds for kind, time in self._since.items()}

    def _judge_silence(
        self, testimony: Testimony, settings: AlertSettings, patience: float, now: float, step: float
    ) -> Alert | None:
        if testimony.heard or testimony.rate:
            gap = 0.0 if "silent" in self.firing else self._missed
            self._longest_gap = max(gap, self._longest_gap * math.exp(-step / GAP_MEMORY))
            self._missed, self._heard = 0.0, self._heard + step
            if "silent" in self.firing and self._heard >= settings.resolve_after:
                return self.resolve("silent", now, f"{self.name} is reporting again")
            return None
        if not self._missed:
            self._since["silent"] = now - step
        self._missed, self._heard = self._missed + step, 0.0
        gaps = min(GAP_FACTOR * self._longest_gap, MAX_GAP_PATIENCE)
        if "silent" in self.firing or self._missed < max(settings.silent_after, patience, gaps):
            return None
        whom = (
            "a target that it used to hear is"
            if testimony.missed == 1
            else f"{testimony.missed} targets that it used to hear are"
        )
        message = f"{self.name} has stopped reporting, though {whom} still there: check its power and its network"
        return self._fire("silent", Diagnosis("silent", 0.0, testimony.missed, message), now)

    def _judge_ranges(
        self, testimony: Testimony, settings: AlertSettings, patience: float, now: float, step: float
    ) -> Alert | None:
        rate = 1.0 if math.isnan(self._error) else -math.expm1(-step / max(RECENT_SECONDS, patience))
        self._error = testimony.error * rate + (self._error * (1 - rate) if rate < 1 else 0.0)
        self.residual = self._error - testimony.own_offset
        self.outlier_share += (sum(testimony.verdicts[BLOCKED:]) / testimony.voters - self.outlier_share) * rate
        if not self._is_suspect(testimony, now):
            self._agreed = now if testimony.verdicts[AGREES] else self._agreed
            self._against = max(0.0, self._against - FORGIVEN * step)
            # A path that has only just turned long may yet be the same fault.
            self._in_favour += step * (2 * sum(testimony.verdicts[BLOCKED:]) <= testimony.voters)
            if "outlier" in self.firing and self._in_favour >= max(settings.resolve_after, patience):
                self._against, self._error = 0.0, math.nan
                return self.resolve("outlier", now, f"{self.name} agrees with the other sensors again")
            return None
        if not self._against and "outlier" not in self.firing:
            self._since["outlier"], self._case = now - step, Case()
        self._case.add(testimony)
        delay = max(settings.fire_after, patience)
        self._against = min(self._against + step, delay + step)
        if "outlier" in self.firing:
            self._in_favour = max(0.0, self._in_favour - RELAPSE * step)
            return self._rediagnose(now, step)
        if self._against < delay - 0.1 * step:
            return None
        self._in_favour = 0.0
        return self._fire("outlier", self._case.diagnose(self.name, self.position), now)

    def _is_suspect(self, testimony: Testimony, now: float) -> bool:
        against = sum(testimony.verdicts[LONG:])
        # A lone target that has read long since it appeared is likelier behind a pillar, if others agreed of late.
        newcomer = against == testimony.verdicts[LONG] == 1 and not testimony.turned and not self.firing
        if 2 * against > testimony.voters and not (newcomer and now - self._agreed < PILLAR_SECONDS):
            return True
        telling = testimony.verdicts[SHORT] or sum(testimony.verdicts[SHORT:]) >= 2
        if telling and sum(testimony.verdicts[BLOCKED:]) >= MINORITY * testimony.voters:
            return True
        # Among noisy ranges, an offset that no one window shows is still plain to the calibration.
        return testimony.is_off and self._error / testimony.own_offset > 0.4

    def _rediagnose(self, now: float, step: float) -> Alert | None:
        """Fire again if two diagnoses in a row name another cause."""
        self._undiagnosed += step
        if self._undiagnosed < REDIAGNOSE_SECONDS:
            return None
        self._undiagnosed = 0.0
        diagnosis, before = self._case.diagnose(self.name, self.position), self._second_opinion
        self._second_opinion = diagnosis.cause
        alert = self.firing["outlier"]
        # From one direction a move looks like an offset, which is no reason to take a finding back.
        if diagnosis.cause in (alert.cause, "offset") or diagnosis.cause != before:
            return None
        self._since["outlier"] = alert.since
        return self._fire("outlier", diagnosis, now)

    def _fire(self, kind: AlertKind, diagnosis: Diagnosis, now: float) -> Alert:
        cause, offset, targets, message, place = diagnosis
        share = round(self.outlier_share, 3)
        alert = Alert(
            self.name,
            kind,
            "firing",
            self._since[kind],
            now,
            cause,
            round(offset, 3),
            share,
            targets,
            message,
            *(place or ()),
        )
        self.firing[kind] = alert
        return alert
