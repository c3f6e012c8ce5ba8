"""A timed sensor that reads long or short, told from a wall.

Each visit of a target to a place gives a likelihood ratio: the error with a fault, against the error without one.
Without one, it is what the sensor's record says of that place, or else what the building does to paths of that length.
The newest visits' ratios add up as in a CUSUM test. Visits that are no part of a fault go on the record, and so become
known walls.
"""

import math
import statistics

from rangefix.engine.health.cells import ring_of, sector_of
from rangefix.engine.health.evidence import Observation
from rangefix.engine.health.ledger import MEMORY
from rangefix.engine.health.rules.base import Case, Finding, Opinion, Rule, counted, metres
from rangefix.engine.health.rules.odds import (
    SURE_WALLS,
    SURPRISE,
    TRUST_SECONDS,
    Fault,
    Visit,
    is_surprising,
    known_wall,
    likeliest_fault,
    log_ratio,
    sigma_of,
    weigh_visits,
)
from rangefix.engine.store.records import BLOCKED, SCATTERED, STUCK

CONVICTION, WALLED = 9.0, 4.0
"""The logarithm of the odds for a finding. It rises by up to this much in a building with walls, where one that is
not on the record yet may hide several directions."""
STILL_SIGMAS, STILL_SHARE = 0.3, 0.1
"""It has not moved if its fix is within that many nominal sigmas, and this share of the change, which drags it."""
MAX_VISITS, VISIT_SECONDS = 48, 5.0
"""That many are held off the record. One counts on it as no more than this long."""
MOVE_SECTORS = 3
"""From fewer directions a move cannot be told from an offset."""
REVIEW_RINGS, REVIEW_SPREAD, REVIEW_SHARE = 3, 0.25, 0.7
"""A wall adds more to some paths than to others. An offset is the same, within that share of it, in this many rings and
for that share of the time."""
REVIEW_AGE = 240.0
"""Seconds on the record before that is judged in a building with walls, where a target may stay behind one for long."""
REVIEW_SECONDS = 10.0
"""How often the whole record is searched for a fault that was always there."""


class Offset(Rule):
    causes = ("offset", "moved")

    def __init__(self) -> None:
        self._visits: list[Visit] = []
        self._unreviewed = self._seconds = 0.0

    def forget(self) -> None:
        self._visits = []

    def judge(self, case: Case) -> Finding | Opinion | None:
        said, step = case.said, case.site.step
        seen = [
            each for each in said.observations if each.variance > 0 and each.status not in (BLOCKED, SCATTERED, STUCK)
        ]
        for each in said.observations if said.timed else ():
            if each.status >= 0:  # A target that cannot check the sensor is often one among many walls.
                case.page.at(int(each.cell)).latest = each.error
        if not (said.timed and seen):
            return None
        if said.misconfigured:
            self._visits = []
            return Opinion.SOUND
        current = [self._visit(case, each) for each in seen]
        surprising = [visit for visit in current if is_surprising(case, visit)]
        fault = None
        if surprising or any(not visit.recorded and is_surprising(case, visit) for visit in self._visits):
            fault = likeliest_fault(case, self._visits)
        held = {id(visit) for visit in fault.visits} if fault else set()
        self._seconds = self._seconds + step if fault else 0.0
        if alert := case.firing.get("outlier"):
            self._visits = [visit for visit in self._visits if id(visit) in held or visit.last == case.site.clock]
            del self._visits[:-MAX_VISITS]
            if not surprising or 2 * len(surprising) < len(current):
                return Opinion.SOUND if alert.cause in self.causes and _is_mended(case, current, alert.offset) else None
        else:
            self._record(case, held)
        if fault and fault.odds >= CONVICTION + WALLED * case.own_rings[0].walls:
            return _finding(case, fault, min(self._seconds, case.site.clock - _onset(fault) + step), None)
        self._unreviewed += step
        case.page.age += step
        if (
            self._unreviewed >= REVIEW_SECONDS
            and not alert
            and case.page.age >= REVIEW_AGE * min(case.rings[0].walls / SURE_WALLS, 1.0)
        ):
            self._unreviewed = 0.0
            if finding := self._review(case):
                return finding
        if fault and fault.odds >= CONVICTION / 2:
            return Opinion.SUSPECT
        return None if alert else Opinion.SOUND

    def _visit(self, case: Case, sighting: Observation) -> Visit:
        """Carry on the visit to the sighting's place, unless its error has changed. The newest go last."""
        clock, step, stepped = case.site.clock, case.site.step, False
        cell, target = sighting.cell, sighting.target
        for visit in reversed(self._visits):
            if visit.sighting.target == target and visit.sighting.cell == cell:
                if abs(sighting.error - visit.error) > SURPRISE * sigma_of(case, sighting, visit.error):
                    stepped = _is_step(case, visit, sighting)
                    break
                visit.seconds += step
                visit.error += (
                    (sighting.error - visit.error) * step / min(max(visit.seconds, step, 1e-9), VISIT_SECONDS)
                )
                visit.sighting, visit.last, visit.recorded = sighting, clock, False
                self._visits.remove(visit)
                self._visits.append(visit)
                return visit
        self._visits.append(Visit(sighting, sighting.error, clock, clock, step, stepped))
        return self._visits[-1]

    def _record(self, case: Case, held: set[int]) -> None:
        """Put on the record the visits that are no part of a fault."""
        clock, kept = case.site.clock, []
        for index, visit in enumerate(self._visits):
            if id(visit) in held and index >= len(self._visits) - MAX_VISITS:
                kept.append(visit)
                continue
            if not visit.recorded and visit.seconds:
                seconds = case.site.step if visit.last == clock else min(visit.seconds, VISIT_SECONDS)
                case.page.at(int(visit.sighting.cell)).add_error(visit.error, max(seconds, 1e-9))
                visit.recorded = True
            if clock - visit.last < VISIT_SECONDS:
                kept.append(visit)
        self._visits = kept[-MAX_VISITS:]

    def _review(self, case: Case) -> Finding | None:
        """A fault that was there from the start may have gone on the record, but it is off from nearly every place."""
        places = dict(case.page.checked())
        errors = {cell: place.error for cell, place in places.items()}
        seconds = {cell: place.checked for cell, place in places.items()}
        for visit in self._visits:
            cell = int(visit.sighting.cell)
            if not visit.recorded and visit.seconds > seconds.get(cell, 0.0):
                errors[cell], seconds[cell] = visit.error, min(visit.seconds, MEMORY)
        size, (x, y, z) = statistics.median(errors.values() or [0.0]), case.position
        alike = [cell for cell, error in errors.items() if abs(error - size) < REVIEW_SPREAD * abs(size)]
        if len(set(map(ring_of, alike))) < REVIEW_RINGS or sum(seconds[cell] for cell in alike) < REVIEW_SHARE * sum(
            seconds.values()
        ):
            return None
        variance = statistics.median(visit.sighting.variance for visit in self._visits)
        visits = [Visit(Observation(x, y, z, e, variance, 0, cell, 0), e, 0, 0, 0) for cell, e in errors.items()]
        if abs(size) < SURPRISE * sigma_of(case, visits[0].sighting, 0.0):
            return None
        visits.sort(key=lambda visit: -ring_of(int(visit.sighting.cell)))  # Near places count first.
        fault = weigh_visits(case, visits, [size] * len(visits), False)
        # The whole record holds many directions, so it takes many walls to imitate this.
        blocked = statistics.fmean(case.rings[ring_of(cell)].blocked for cell in errors)
        if fault.odds < CONVICTION + WALLED * blocked:
            return None
        affected = [visit for visit in self._visits if visit.error / size > 0.5]
        if not affected:
            return None
        for place in places.values():
            place.error -= size
        # The record may mix the time before the fault with the time since, so its size is taken from the present.
        finding = _finding(case, fault, math.inf, statistics.median(visit.error for visit in affected))
        return finding._replace(
            onset=case.site.clock - REVIEW_SECONDS, targets=len({v.sighting.target for v in affected})
        )


def _is_step(case: Case, before: Visit, sighting: Observation) -> bool:
    """Whether a target that has not moved saw the error change at once."""
    old = before.sighting
    moved, change = math.hypot(sighting.x - old.x, sighting.y - old.y), abs(sighting.error - old.error)
    still = moved < STILL_SIGMAS * case.said.nominal + STILL_SHARE * change
    return still and before.seconds >= TRUST_SECONDS and change > abs(sighting.error) / 2


def _is_mended(case: Case, visits: list[Visit], size: float) -> bool:
    return sum(log_ratio(case, visit, size, True) for visit in visits) <= 0.0


def _onset(fault: Fault) -> float:
    """That of the first visit that the fault changes much."""
    largest = max(map(abs, fault.sizes))
    pairs = zip(fault.visits, fault.sizes, strict=True)
    return min(
        (v.first for v, size in pairs if min(abs(size), abs(v.error)) > largest / 4), default=fault.visits[-1].first
    )


def _finding(case: Case, fault: Fault, seconds: float, always: float | None) -> Finding:
    """`always` is the size of a fault that the whole record shows."""
    affected = [visit for visit in fault.visits if is_surprising(case, visit)] if always is None else fault.visits
    affected = affected or fault.visits
    offset = (
        statistics.median(visit.error - known_wall(case, visit) for visit in affected) if always is None else always
    )
    targets, cells = len({v.sighting.target for v in affected}), {int(v.sighting.cell) for v in affected}
    onset, directions = _onset(fault) - case.site.step, len({sector_of(int(v.sighting.cell)) for v in fault.visits})
    if fault.move and directions >= MOVE_SECTORS:
        x, y = case.position[0] + fault.move[0], case.position[1] + fault.move[1]
        message = (
            f"{case.name} seems to have moved {metres(math.hypot(*fault.move))}, to about ({x:.1f}, {y:.1f}), as seen "
            f"from {directions} directions: put it back or correct its position"
        )
        return Finding("moved", seconds, onset, offset, targets, message, (round(x, 3), round(y, 3)))
    reads = f"{case.name} reads {metres(abs(offset))} {'long' if offset > 0 else 'short'}"
    remark = ", near and far alike"
    if always is None:
        known = sum(bool(place and place.checked) for place in map(case.page.places.get, cells))
        remark = f" for {counted(targets, 'target')}"
        if known:
            remark += f", and did not before at {known} of the places" if len(cells) > 1 else ", and did not before"
    advice = "check its antenna delay or its surveyed position"
    if directions < MOVE_SECTORS and offset > 0:
        advice = "check for a blocked path, then its antenna delay or its surveyed position"
    return Finding(
        "offset", seconds, onset, offset, targets, f"{reads} at {counted(len(cells), 'place')}{remark}: {advice}"
    )
