"""A timed sensor that reads long or short, told from a wall.

Each visit of a target to a place gives a likelihood ratio: the error with a fault, against the error without one.
Without one, it is what the sensor's record says of that place, or else what the building does to paths of that length.
The newest visits' ratios add up as in a CUSUM test. Visits that are no part of a fault go on the record, and so become
known walls.
"""

import math
import statistics
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rangefix.engine.health.building import student
from rangefix.engine.health.cells import Directions, neighbours, ring_of, sector_of
from rangefix.engine.health.evidence import Sighting
from rangefix.engine.health.ledger import MEMORY, WALL_SIGMAS
from rangefix.engine.health.rules.base import Case, Finding, Opinion, Rule, counted, metres
from rangefix.engine.health.rules.move import errors_if_moved, likely_move
from rangefix.engine.store.records import BLOCKED, SCATTERED, STUCK

CONVICTION, WALLED = 9.0, 4.0
"""The logarithm of the odds for a finding. It rises by up to this much in a building with walls, where one that is
not on the record yet may hide several directions."""
NEW_WALL, KNOWN_SECONDS, SURE_WALLS = 7.0, 3.0, 0.7
"""In a building with walls, one new wall could lengthen all the paths from places that have under that long on the
record. So together they add no more than those odds, once its walls are this sure."""
MOST_RATIO = 12.0
"""Of one visit, either way: a position can be wrong."""
LEAST_SIGMAS, SURPRISE = 0.6, 3.0
"""An error's deviation is at least that many nominal sigmas. A fault is this many deviations or more."""
FAULT_SPREAD = 0.1
"""Of a fault's size: the part by which it seems to vary, as the position takes some of it up."""
WALL_SPREAD = 0.35
"""Of what a wall adds: the part by which it varies within one place."""
TRUST, TRUST_SECONDS, BESIDE = 0.95, 1.5, 0.5
"""A place errs as on its record with that probability at most, and half of it after this long there. One beside it says
this share as much."""
LASTING, LASTING_SECONDS = 0.5, 6.0
"""A change that a target sees with no move, or a short range, counts that much more once it has lasted this long."""
STILL_SIGMAS, STILL_SHARE = 0.3, 0.1
"""It has not moved if its fix is within that many nominal sigmas, and this share of the change, which drags it."""
MAX_VISITS, VISIT_SECONDS = 48, 5.0
"""That many are held off the record. One counts on it as no more than this long."""
MOVE_PRICE, MOVE_SECTORS, MOVE_REACH = 3.0, 3, 0.6
"""A move must beat an offset by those odds, from this many directions, and be under this share of the paths' length."""
BEYOND_WALLS, BEYOND_ODDS = 2.0, 4.0
"""An error of that many times the thickest wall on any record adds these odds, and is taken for no new wall."""
REVIEW_RINGS, REVIEW_SPREAD, REVIEW_SHARE = 3, 0.25, 0.7
"""A wall adds more to some paths than to others. An offset is the same, within that share of it, in this many rings and
for that share of the time."""
REVIEW_AGE = 240.0
"""Seconds on the record before that is judged in a building with walls, where a target may stay behind one for long."""
REVIEW_SECONDS = 10.0
"""How often the whole record is searched for a fault that was always there."""


@dataclass(slots=True)
class Visit:
    sighting: Sighting
    error: float
    first: float
    last: float
    seconds: float
    stepped: bool = False
    """The error changed while a target stayed at the place."""
    recorded: bool = False


class Fault(NamedTuple):
    odds: float
    visits: list[Visit]
    sizes: list[float]
    move: tuple[float, float] | None = None


class Offset(Rule):
    causes = ("offset", "moved")

    def __init__(self) -> None:
        self._visits: list[Visit] = []
        self._unreviewed = self._seconds = 0.0

    def forget(self) -> None:
        self._visits = []

    def judge(self, case: Case) -> Finding | Opinion | None:
        said, step = case.said, case.site.step
        seen = [each for each in said.seen if each.variance > 0 and each.verdict not in (BLOCKED, SCATTERED, STUCK)]
        for each in said.seen if said.timed else ():
            if each.verdict >= 0:  # A target that cannot check the sensor is often one among many walls.
                case.page.at(int(each.cell)).latest = each.error
        if not (said.timed and seen):
            return None
        if said.excused:
            self._visits = []
            return Opinion.SOUND
        current = [self._visit(case, each) for each in seen]
        surprising = [visit for visit in current if _is_surprising(case, visit)]
        fault = None
        if surprising or any(not visit.recorded and _is_surprising(case, visit) for visit in self._visits):
            fault = _best_fault(case, self._visits, True)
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
            return _finding(case, fault, min(self._seconds, case.site.clock - _onset(fault) + step), "")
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

    def _visit(self, case: Case, sighting: Sighting) -> Visit:
        """Carry on the visit to the sighting's place, unless its error has changed. The newest go last."""
        clock, step, stepped = case.site.clock, case.site.step, False
        for index in range(len(self._visits) - 1, -1, -1):
            visit = self._visits[index]
            if visit.sighting.cell == sighting.cell and visit.sighting.target == sighting.target:
                if abs(sighting.error - visit.error) > SURPRISE * _sigma(case, sighting, visit.error):
                    stepped = _is_step(case, visit, sighting)
                    break
                visit.seconds += step
                visit.error += (
                    (sighting.error - visit.error) * step / min(max(visit.seconds, step, 1e-9), VISIT_SECONDS)
                )
                visit.sighting, visit.last, visit.recorded = sighting, clock, False
                self._visits.append(self._visits.pop(index))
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
        visits = [Visit(Sighting(x, y, z, e, variance, 0, cell, 0), e, 0, 0, 0) for cell, e in errors.items()]
        if abs(size) < SURPRISE * _sigma(case, visits[0].sighting, 0.0):
            return None
        visits.sort(key=lambda visit: -ring_of(int(visit.sighting.cell)))  # Near places count first.
        fault = _weigh(case, visits, [size] * len(visits), False)
        # The whole record holds many directions, so it takes many walls to imitate this.
        blocked = statistics.fmean(case.rings[ring_of(cell)].blocked for cell in errors)
        if fault.odds < CONVICTION + WALLED * blocked:
            return None
        for place in places.values():
            place.error -= size
        finding = _finding(case, fault, math.inf, ", near ones too")
        return finding._replace(onset=case.site.clock - REVIEW_SECONDS, targets=case.said.voters)


def _is_step(case: Case, before: Visit, sighting: Sighting) -> bool:
    """Whether a target that has not moved saw the error change at once."""
    old = before.sighting
    still = math.dist(
        (old.x, old.y, old.z), (sighting.x, sighting.y, sighting.z)
    ) < STILL_SIGMAS * case.said.nominal + STILL_SHARE * abs(sighting.error - old.error)
    return still and before.seconds >= TRUST_SECONDS and abs(sighting.error - old.error) > abs(sighting.error) / 2


def _sigma(case: Case, sighting: Sighting, size: float) -> float:
    return math.sqrt(sighting.variance + (LEAST_SIGMAS * case.said.nominal) ** 2 + (FAULT_SPREAD * size) ** 2)


def _expected(case: Case, visit: Visit) -> float:
    place = case.page.places.get(int(visit.sighting.cell))
    return place.error if place and place.checked else 0.0


def _is_surprising(case: Case, visit: Visit) -> bool:
    """Whether the error is neither right, nor as on the record, nor between the two."""
    limit = SURPRISE * _sigma(case, visit.sighting, 0.0)
    expected = _expected(case, visit)
    return not min(expected, 0.0) - limit <= visit.error <= max(expected, 0.0) * (1.0 + WALL_SPREAD) + limit


def _density(case: Case, visit: Visit, size: float, by_record: bool) -> float:
    """Of the visit's error, if a fault adds `size` to it."""
    cell, error, sigma = int(visit.sighting.cell), visit.error - size, _sigma(case, visit.sighting, size)
    density, places = (
        (case.own_rings if by_record else case.rings)[ring_of(cell)].density(error, sigma),
        case.page.places,
    )
    for near, share in (*((each, BESIDE) for each in neighbours(cell)), (cell, 1.0)) if by_record else ():
        if (place := places.get(near)) and place.checked:
            trust = share * TRUST * place.checked / (place.checked + TRUST_SECONDS)
            density += trust * (
                student(error - place.error, math.sqrt(sigma**2 + place.variance + (WALL_SPREAD * place.error) ** 2))
                - density
            )
    return density + 1e-300


def _ratio(case: Case, visit: Visit, size: float, by_record: bool) -> float:
    ratio = math.log(_density(case, visit, size, by_record) / _density(case, visit, 0.0, by_record))
    ratio += BEYOND_ODDS * (by_record and ratio > 0 and _is_beyond_walls(case, visit))
    ratio = min(max(ratio, -MOST_RATIO), MOST_RATIO)
    if ratio > 0 and (visit.stepped or visit.error < 0):
        ratio *= 1.0 + LASTING * min(visit.seconds / LASTING_SECONDS, 1.0)
    return ratio


def _is_beyond_walls(case: Case, visit: Visit) -> bool:
    return visit.error > BEYOND_WALLS * max(case.thickest_wall, SURPRISE * case.said.nominal)


def _may_be_new_wall(case: Case, visit: Visit) -> bool:
    """One that is not on the record also misplaces the target, so that in a young record other paths seem short."""
    place = case.page.places.get(int(visit.sighting.cell))
    if visit.stepped or (place and place.checked >= KNOWN_SECONDS) or _is_beyond_walls(case, visit):
        return False
    return visit.error > 0 or not case.is_mature


def _weigh(case: Case, visits: list[Visit], sizes: list[float], by_record: bool) -> Fault:
    """The last so many visits that make the fault likeliest. Those of one instant go together."""
    directions, total, best, start = Directions(), 0.0, -math.inf, len(visits)
    room, walls = NEW_WALL, min(case.own_rings[0].walls / SURE_WALLS, 1.0) if by_record else 0.0
    for index in range(len(visits) - 1, -1, -1):
        visit = visits[index]
        cell = int(visit.sighting.cell)
        ratio = directions.weight(cell) * _ratio(case, visit, sizes[index], by_record)
        if by_record and ratio > 0 and _may_be_new_wall(case, visit):
            ratio = min(ratio, room) + (1.0 - walls) * max(ratio - room, 0.0)
            room = max(room - ratio, 0.0)
        total += ratio
        if total > best and (index == 0 or visits[index - 1].last < visit.last):
            best, start = total, index
    return Fault(best, visits[start:], sizes[start:])


def _best_fault(case: Case, visits: list[Visit], by_record: bool) -> Fault | None:
    surprises = [visit for visit in visits if _is_surprising(case, visit)]
    changes = [visit.error - _expected(case, visit) for visit in surprises]
    sizes = {changes[-1], statistics.median(changes), min(changes, key=abs)}
    best = max((_weigh(case, visits, [size] * len(visits), by_record) for size in sorted(sizes)), key=lambda f: f.odds)
    since = [visit for visit in visits if visit.last >= surprises[0].last]
    if len({sector_of(int(visit.sighting.cell)) for visit in surprises}) > 1:
        sightings = [visit.sighting for visit in since]
        errors = np.array([visit.error - _expected(case, visit) for visit in since])
        move = likely_move(case.position, sightings, errors, np.array([_sigma(case, each, 0.0) for each in sightings]))
        reach = max(math.dist(case.position, (each.x, each.y, each.z)) for each in sightings)
        if math.hypot(*move) < MOVE_REACH * reach:
            moved = _weigh(case, since, errors_if_moved(case.position, move, sightings).tolist(), by_record)
            if moved.odds - MOVE_PRICE > best.odds:
                best = moved._replace(odds=moved.odds - MOVE_PRICE, move=(float(move[0]), float(move[1])))
    return best if best.odds > 0 else None


def _is_mended(case: Case, visits: list[Visit], size: float) -> bool:
    return sum(_ratio(case, visit, size, True) for visit in visits) <= 0.0


def _onset(fault: Fault) -> float:
    """That of the first visit that the fault changes much."""
    largest = max(map(abs, fault.sizes))
    pairs = zip(fault.visits, fault.sizes, strict=True)
    return min(
        (v.first for v, size in pairs if min(abs(size), abs(v.error)) > largest / 4), default=fault.visits[-1].first
    )


def _finding(case: Case, fault: Fault, seconds: float, remark: str) -> Finding:
    affected = [visit for visit in fault.visits if _is_surprising(case, visit)] if not remark else fault.visits
    affected = affected or fault.visits
    # What a wall added there before is no part of the fault.
    walls = [0.0 if remark else _expected(case, visit) for visit in affected]
    limit = WALL_SIGMAS * case.said.nominal
    offset = statistics.median(v.error - wall * (wall > limit) for v, wall in zip(affected, walls, strict=True))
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
    if not remark:
        known = sum(bool(place and place.checked) for place in map(case.page.places.get, cells))
        remark = f" for {counted(targets, 'target')}" + f", and did not before at {known} of them" * (
            known > 0 and len(cells) > 1
        )
        remark += ", and did not there before" * (known == len(cells) == 1)
    advice = "check its antenna delay or its surveyed position"
    if directions < MOVE_SECTORS and offset > 0:
        advice = "check for a blocked path, then its antenna delay or its surveyed position"
    return Finding(
        "offset", seconds, onset, offset, targets, f"{reads} at {counted(len(cells), 'place')}{remark}: {advice}"
    )
