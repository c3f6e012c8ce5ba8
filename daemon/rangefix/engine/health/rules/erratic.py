"""Faults that no wall imitates, so the targets' votes are enough: stuck, scattered, and ranges that cannot be true."""

from collections import Counter

from rangefix.engine.events import Cause, Symptom
from rangefix.engine.health.rules.base import Case, Finding, Opinion, Rule, counted, metres
from rangefix.engine.store.records import SCATTERED, STUCK

MINORITY = 0.2
"""Two targets are enough if they are this share of all, since some lie where the fault does not show."""


class _Vote(Rule):
    """Each second of votes against the sensor adds to the evidence, and each of votes for it takes one off."""

    def __init__(self) -> None:
        self._seconds = self._onset = 0.0

    def count(self, case: Case) -> tuple[int, int]:
        """The targets against it, and all that can tell."""
        raise NotImplementedError

    def describe(self, case: Case, whom: str) -> tuple[Cause | Symptom, float, str]:
        raise NotImplementedError

    def judge(self, case: Case) -> Finding | Opinion | None:
        against, voters = self.count(case)
        if not voters:
            return None
        if not (2 * against > voters or against >= max(2, MINORITY * voters)):
            self._seconds = max(0.0, min(self._seconds / 2, self._seconds - case.site.step))
            return Opinion.SOUND
        if not self._seconds:
            self._onset = case.site.clock - case.site.step
        self._seconds += case.site.step
        cause, offset, message = self.describe(case, f"{against} of {counted(voters, 'target')}")
        return Finding(cause, self._seconds, self._onset, offset, against, message)

    def forget(self) -> None:
        self._seconds = 0.0


class Impossible(_Vote):
    causes = ("impossible",)

    def count(self, case: Case) -> tuple[int, int]:
        return case.said.impossible, case.said.heard

    def describe(self, case: Case, whom: str) -> tuple[Cause | Symptom, float, str]:
        wild = case.said.impossible_range
        reads = f"{case.name} reports {'-' * (wild < 0)}{metres(abs(wild))} for {whom}, which cannot be true"
        return "impossible", wild, f"{reads}: check its antenna delay and its unit, then restart it"


class Stuck(_Vote):
    causes = ("stuck",)

    def count(self, case: Case) -> tuple[int, int]:
        said = case.said
        if said.timed:
            return said.statuses[STUCK], said.voters
        # A resting phone can give one signal strength for minutes, but not the same as another's.
        values = Counter(each.error for each in said.observations if each.status == STUCK)
        same, heard = max(values.values(), default=0), sum(each.status >= 0 for each in said.observations)
        return same * (same >= 2 and 2 * same > heard), heard * (not values or heard >= 2)

    def describe(self, case: Case, whom: str) -> tuple[Cause | Symptom, float, str]:
        return "stuck", case.said.error, f"{case.name} repeats one range for {whom}: restart it"


class Scattered(_Vote):
    causes = ("noisy",)

    def count(self, case: Case) -> tuple[int, int]:
        return case.said.statuses[SCATTERED], case.said.voters

    def describe(self, case: Case, whom: str) -> tuple[Cause | Symptom, float, str]:
        advice = "check its antenna, its power and for interference"
        return "noisy", case.said.error, f"{case.name} gives scattered ranges for {whom}: {advice}"
