"""Weighs the faults that a link shows by itself, with no record: stuck, scattered, and ranges that cannot be true."""

import math
from collections import Counter
from typing import NamedTuple

from rangefix.engine.events import Alert, Cause, Symptom
from rangefix.engine.health.building import LEAST_SHARE
from rangefix.engine.health.evidence import MAX_OBSERVATIONS
from rangefix.engine.health.finding import PRIOR_LOG_ODDS, SUSPECT_LOG_ODDS, Finding, News, counted, metres
from rangefix.engine.records import SCATTERED, STUCK
from rangefix.engine.site.cells import sector_of

HIDDEN_SHARE = 0.2  # Of targets, to which such a fault does not show at a given moment.


class _Votes(NamedTuple):
    cause: Cause | Symptom
    seeing: int  # The targets that see the fault,
    voters: int  # and those that could.


class Erratic:
    causes: tuple[Cause | Symptom, ...] = ("impossible", "stuck", "noisy")

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self._directions: set[tuple[float, int]] = set()  # The targets and sectors from which it has scattered.
        self._credit = 0.0  # Seconds for which the fault has shown. Each in which it does not at least halves them.

    def update(self, news: News, alert: Alert | None) -> bool | None:
        stats = news.stats
        votes = [_Votes("impossible", stats.impossible, stats.heard), _stuck(news)]
        votes += [_Votes("noisy", stats.statuses[SCATTERED], stats.voters)]
        log_ratio, likeliest = max((self._log_ratio(news, each) if each.seeing else 0.0, each) for each in votes)
        if log_ratio > 0:
            self._credit += news.seconds
            is_likely = PRIOR_LOG_ODDS + log_ratio > SUSPECT_LOG_ODDS
            self.finding = _describe(news, likeliest, log_ratio, news.clock - self._credit) if is_likely else None
            return False
        if stats.heard:
            self.finding, self._credit = None, max(0.0, min(self._credit / 2, self._credit - news.seconds))
            self._directions = self._directions if self._credit else set()
        return any(each.voters for each in votes if alert and each.cause == (alert.symptom or alert.cause)) or None

    def _log_ratio(self, news: News, votes: _Votes) -> float:
        """Each target is one observation. Walls scatter ranges too, so among them it takes several directions."""
        log_chance = votes.seeing * math.log(LEAST_SHARE)
        if votes.cause == "noisy":
            if len(self._directions) < MAX_OBSERVATIONS:
                scattered = (each for each in news.stats.observations if each.status == SCATTERED)
                self._directions |= {(each.target, sector_of(int(each.cell))) for each in scattered}
            directions = max(votes.seeing, len(self._directions))
            log_chance = max(log_chance, directions * math.log(news.building.errors(news.name).long))
        return (votes.voters - votes.seeing) * math.log(HIDDEN_SHARE) - log_chance


def _stuck(news: News) -> _Votes:
    stats = news.stats
    if stats.timed:
        return _Votes("stuck", stats.statuses[STUCK], stats.voters)
    if not stats.statuses[STUCK]:
        return _Votes("stuck", 0, stats.heard)
    # A resting phone can give one signal strength for minutes, but not the same as another's.
    same = max(Counter(each.error for each in stats.observations if each.status == STUCK).values(), default=0)
    heard = sum(each.status >= 0 for each in stats.observations)
    return _Votes("stuck", same * (same > 1), heard * (heard > 1))


def _describe(news: News, votes: _Votes, log_ratio: float, onset: float) -> Finding:
    targets, offset = f"{votes.seeing} of {counted(votes.voters, 'target')}", news.stats.error
    if votes.cause == "impossible":
        offset = news.stats.impossible_range
        claim = f"reports {'-' * (offset < 0)}{metres(abs(offset))} for {targets}, which cannot be true"
        remedy = "check its antenna delay and its unit, then restart it"
    elif votes.cause == "stuck":
        claim, remedy = f"repeats one range for {targets}", "restart it"
    else:
        claim, remedy = f"gives scattered ranges for {targets}", "check its antenna, its power and for interference"
    trial = "carry a tag past it, in clear sight of it"
    status = {"stuck": STUCK, "noisy": SCATTERED}.get(votes.cause)  # A range that cannot be true places no target.
    cells = frozenset(int(each.cell) for each in news.stats.observations if each.status == status)
    log_odds = PRIOR_LOG_ODDS + log_ratio
    return Finding(votes.cause, log_odds, onset, offset, votes.seeing, claim, remedy, trial, cells=cells)
