"""A node that hears every device more faintly than it did, from many places.

Signal strength errs by place, and a resting phone keeps its error. So each place and device counts once, however long
it stays.
"""

import math
import statistics
from typing import NamedTuple

from rangefix.engine.health.cells import floors_of, sector_of
from rangefix.engine.health.rules.base import Case, Finding, Opinion, Rule, counted

RECENT_VISITS, MAX_VISIT_SECONDS = 60, 5.0
"""That many are held off the record, and compared with it. One then counts on it as this long."""
LEAST_VISITS, LEAST_SECTORS, LEAST_DEVICES = 30, 4, 2
"""Enough to judge by. A lone device must have made all the recent visits."""
FAINT, FAINT_FROM_THE_START, KNOWN_PLACES = 0.5, 1.2, 15
"""In the logarithm of the range, against the record; or against the other nodes, until it has this many places
on the visit's floor. The limit then falls as places add up, since the first few may all be of one room."""
MOST = 0.8
"""This share of the visits must show at least half of that."""
SOUND_SECONDS = 5.0
"""A node that is found sound is not weighed again for this long, since a few visits cannot change that."""
DECIBELS = 27 / math.log(10)
"""For each unit of that logarithm, at the usual path loss."""


class Visit(NamedTuple):
    error: float
    clock: float
    distance: float


class Deaf(Rule):
    causes = ("deaf",)

    def __init__(self) -> None:
        self._visits: dict[tuple[int, float], Visit] = {}
        self._sound_until = 0.0

    def judge(self, case: Case) -> Finding | Opinion | None:
        if case.said.timed:
            return None
        news = False
        for each in case.said.observations:
            if each.variance > 0:
                key = int(each.cell), each.target
                old = self._visits.pop(key, None)
                error = each.error if old is None else (old.error + each.error) / 2
                self._visits[key] = Visit(error, case.site.clock, math.dist(case.position, (each.x, each.y, each.z)))
                news |= old is None
        while len(self._visits) > RECENT_VISITS:
            key = next(iter(self._visits))
            error = self._visits.pop(key).error
            if "outlier" not in case.firing:
                case.page.at(key[0]).add_error(error, MAX_VISIT_SECONDS)
        if not news or (case.site.clock < self._sound_until and "outlier" not in case.firing):
            return None
        opinion = self._weigh(case)
        if opinion is Opinion.SOUND:
            self._sound_until = case.site.clock + SOUND_SECONDS
        return opinion

    def _weigh(self, case: Case) -> Finding | Opinion | None:
        devices, sectors = {target for _, target in self._visits}, {sector_of(cell) for cell, _ in self._visits}
        if (
            len(self._visits) < (LEAST_VISITS if len(devices) >= LEAST_DEVICES else RECENT_VISITS)
            or len(sectors) < LEAST_SECTORS
        ):
            return None
        record = {cell: place.error for cell, place in case.page.checked()}
        changes, shares = self._compare(record)
        if len(shares) < LEAST_VISITS:
            return None
        share, change = statistics.median(shares), statistics.median(changes)
        if share < 1 / 2:
            return Opinion.SOUND
        if share < 1 or sorted(shares)[int((1 - MOST) * len(shares))] < 1 / 2:
            return None
        onset = min(visit.clock for visit in self._visits.values())
        offset = statistics.median(visit.distance for visit in self._visits.values()) * math.expm1(change)
        message = (
            f"{case.name} hears {counted(len(devices), 'device')} {DECIBELS * change:.0f} dB or more too faintly, from "
            f"{len({cell for cell, _ in self._visits})} places: check its antenna, and what has been put in front of it"
        )
        return Finding("deaf", case.site.clock - onset, onset, offset, len(devices), message)

    def _compare(self, record: dict[int, float]) -> tuple[list[float], list[float]]:
        """How much fainter each visit is than the record, and that as a share of what a finding takes.

        A floor in between takes as much as a fault does, so each floor has its own usual error, and only the node's own
        floor can be judged before that is known.
        """
        by_floor: dict[int, list[float]] = {}
        for cell, error in record.items():
            by_floor.setdefault(floors_of(cell), []).append(error)
        known = {
            floor: (statistics.median(each), FAINT + (FAINT_FROM_THE_START - FAINT) * (KNOWN_PLACES / len(each)) ** 2)
            for floor, each in by_floor.items()
            if len(each) >= KNOWN_PLACES
        }
        known.setdefault(0, (0.0, FAINT_FROM_THE_START))
        changes, shares = [], []
        for (cell, _), visit in self._visits.items():
            if floors_of(cell) in known:
                usual, limit = known[floors_of(cell)]
                changes.append(visit.error - (record.get(cell, usual) + usual) / 2)
                shares.append(changes[-1] / limit)
        return changes, shares
