"""The visits that are held back from a sensor's record while they may be part of a fault."""

import math
from dataclasses import dataclass

import numpy as np

from rangefix.engine.health.evidence import Observation
from rangefix.engine.health.finding import News
from rangefix.engine.health.odds import FAULT_SPREAD, STEP_VARIANCE, Visits
from rangefix.engine.health.residual_map import CHECKED, ERROR, MEMORY_SECONDS, VARIANCE, WALL_SIGMAS
from rangefix.engine.site.cells import correlation

VISIT_SECONDS = 5.0  # A visit's error is the mean of this long, and it counts for no more on the record.


@dataclass(slots=True)
class Visit:
    """One target at one place, with a steady error: one piece of evidence, however long it lasts."""

    observation: Observation  # The newest.
    error: float
    first: float  # This and `last` are by `News.clock`.
    last: float
    seconds: float
    record: tuple[float, float, float]  # `Visits.known`, `usual` and `spread`, as the visit began.
    step: float  # The jump in the link's error then, or 0.
    has_moved: bool  # Whether the target moved during that jump.

    @property
    def cell(self) -> int:
        return int(self.observation.cell)

    @property
    def change(self) -> float:
        """The error, less what the record expected."""
        known, usual, _ = self.record
        return self.error - usual * known / (known + 1.0)


def variance_of(news: News, observation: Observation) -> float:
    """In squared `News.sigma`. No observation is taken as more exact than a link is steady."""
    return observation.variance / news.sigma**2 * news.stats.timed + STEP_VARIANCE


class HeldVisits:
    """In the order in which they were last seen."""

    def __init__(self) -> None:
        self._visits: dict[tuple[float, float, bool], Visit] = {}  # By target, cell, and whether it goes on.

    def __len__(self) -> int:
        return len(self._visits)

    def listed(self) -> list[Visit]:
        return sorted(self._visits.values(), key=lambda visit: visit.last)

    def add(self, news: News, seen: Observation, step: float, has_moved: bool) -> bool:
        """Extend the target's visit to the place, or begin one. Return whether one began."""
        key = seen.target, seen.cell, True
        if visit := self._visits.get(key):
            deviation = math.sqrt(variance_of(news, seen) * news.sigma**2 + (FAULT_SPREAD * visit.error) ** 2)
            if abs(seen.error - visit.error) <= WALL_SIGMAS * deviation:
                visit.observation, visit.last, visit.seconds = seen, news.clock, visit.seconds + news.seconds
                visit.error += (seen.error - visit.error) * min(news.seconds / min(visit.seconds, VISIT_SECONDS), 1.0)
                return False
            # Only the visit before is kept, so that an error which comes and goes at one place does not add up.
            self._visits[seen.target, seen.cell, False] = visit
        record = _record_near(news, int(seen.cell))
        self._visits[key] = Visit(seen, seen.error, news.clock, news.clock, news.seconds, record, step, has_moved)
        return True

    def release(self, visits: list[Visit], news: News | None) -> None:
        """Let these go, and with `news` put them on the record."""
        gone = set(map(id, visits))
        self._visits = {key: visit for key, visit in self._visits.items() if id(visit) not in gone}
        if news:
            for visit in visits:
                news.record.add_error(visit.cell, visit.error, min(visit.seconds, VISIT_SECONDS))


def columns(news: News, visits: list[Visit], steady: tuple[float, float]) -> Visits:
    """`steady` are the odds against a jump for a still target, and for one that moved."""
    known, usual, spread = np.array([visit.record for visit in visits]).T
    return Visits(
        cells=np.array([visit.cell for visit in visits]),
        targets=np.array([visit.observation.target for visit in visits]),
        times=np.array([visit.first for visit in visits]),
        errors=np.array([visit.error for visit in visits]) / news.sigma,
        variances=np.array([variance_of(news, visit.observation) for visit in visits]),
        known=known,
        usual=usual / news.sigma,
        spread=spread / news.sigma**2,
        steps=np.array([visit.step for visit in visits]) / news.sigma,
        steady=np.array([steady[visit.has_moved] for visit in visits]),
    )


def _record_near(news: News, cell: int) -> tuple[float, float, float]:
    rows = news.record.rows
    weights = correlation(cell, news.record.cells, news.blur) * rows[:, CHECKED]
    if not (known := float(weights.sum())):
        return 0.0, 0.0, 0.0
    usual = float(weights @ rows[:, ERROR]) / known
    spread = float(weights @ ((rows[:, ERROR] - usual) ** 2 + rows[:, VARIANCE])) / known
    return min(known, MEMORY_SECONDS), usual, spread
