"""Faults that no wall imitates, so the targets' votes are enough: stuck, scattered, and ranges that cannot be true."""

from collections import Counter

from rangefix.engine.events import Cause, Symptom
from rangefix.engine.health.rules.base import Assessment, Finding, Rule, RuleInput, counted, metres
from rangefix.engine.records import SCATTERED, STUCK

MINORITY_SHARE = 0.2  # Two targets suffice if they are this share of all, since some are where a fault does not show.


class _VotingRule(Rule):
    """Each second in which the targets vote for a fault adds to the evidence. Any other at least halves it."""

    def __init__(self) -> None:
        self._seconds = self._onset = 0.0

    def count(self, sensor: RuleInput) -> tuple[int, int]:
        """The number of targets that see the fault, and the number that could."""
        raise NotImplementedError

    def describe(self, sensor: RuleInput, targets: str) -> tuple[Cause | Symptom, float, str]:
        """The finding's cause, offset and message."""
        raise NotImplementedError

    def evaluate(self, sensor: RuleInput) -> Finding | Assessment | None:
        failing, voters = self.count(sensor)
        if not voters:
            return None
        if not (2 * failing > voters or failing >= max(2, MINORITY_SHARE * voters)):
            self._seconds = max(0.0, min(self._seconds / 2, self._seconds - sensor.context.step))
            return Assessment.SOUND
        if not self._seconds:
            self._onset = sensor.context.clock - sensor.context.step
        self._seconds += sensor.context.step
        cause, offset, message = self.describe(sensor, f"{failing} of {counted(voters, 'target')}")
        return Finding(cause, self._seconds, self._onset, offset, failing, message)

    def reset(self) -> None:
        self._seconds = 0.0


class Impossible(_VotingRule):
    causes = ("impossible",)

    def count(self, sensor: RuleInput) -> tuple[int, int]:
        return sensor.stats.impossible, sensor.stats.heard

    def describe(self, sensor: RuleInput, targets: str) -> tuple[Cause | Symptom, float, str]:
        value = sensor.stats.impossible_range
        reads = f"{sensor.name} reports {'-' * (value < 0)}{metres(abs(value))} for {targets}, which cannot be true"
        return "impossible", value, f"{reads}: check its antenna delay and its unit, then restart it"


class Stuck(_VotingRule):
    causes = ("stuck",)

    def count(self, sensor: RuleInput) -> tuple[int, int]:
        stats = sensor.stats
        if stats.timed:
            return stats.statuses[STUCK], stats.voters
        # A resting phone can give one signal strength for minutes, but not the same as another's.
        values = Counter(each.error for each in stats.observations if each.status == STUCK)
        same, heard = max(values.values(), default=0), sum(each.status >= 0 for each in stats.observations)
        return same * (same >= 2 and 2 * same > heard), heard * (not values or heard >= 2)

    def describe(self, sensor: RuleInput, targets: str) -> tuple[Cause | Symptom, float, str]:
        return "stuck", sensor.stats.error, f"{sensor.name} repeats one range for {targets}: restart it"


class Scattered(_VotingRule):
    causes = ("noisy",)

    def count(self, sensor: RuleInput) -> tuple[int, int]:
        return sensor.stats.statuses[SCATTERED], sensor.stats.voters

    def describe(self, sensor: RuleInput, targets: str) -> tuple[Cause | Symptom, float, str]:
        advice = "check its antenna, its power and for interference"
        return "noisy", sensor.stats.error, f"{sensor.name} gives scattered ranges for {targets}: {advice}"
