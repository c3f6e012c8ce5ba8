"""Finds a timed sensor that reads long or short, and tells that from a wall.

Each visit of a target to a place gives a likelihood ratio: the error with a fault, against the error without one.
Without one, the error follows the sensor's residual map, or else the site's NLOS statistics for paths of that length.
The newest visits' ratios add up as in a CUSUM test. Visits that are no part of a fault go on the map, and so become
known walls.
"""

import math
import statistics

from rangefix.engine.health.cells import ring_of, sector_of
from rangefix.engine.health.evidence import Observation
from rangefix.engine.health.residual_map import MEMORY_SECONDS
from rangefix.engine.health.rules import odds
from rangefix.engine.health.rules.base import Assessment, Finding, Rule, RuleInput, counted, metres
from rangefix.engine.health.rules.odds import Fault, Visit, is_outlier, known_wall, sigma_of
from rangefix.engine.records import BLOCKED, SCATTERED, STUCK

THRESHOLD_LOG_ODDS = 9.0  # For a finding: about 8,000 to 1. Lower finds faults sooner, with more false alerts.
WALLS_MARGIN_LOG_ODDS = 4.0  # It rises by up to this among walls, where an unmapped one may hide several directions.
STILL_SIGMAS = 0.3  # A target has not moved if its fix is within this many nominal sigmas of the last.
STILL_SHARE = 0.1  # This share of the error's change is allowed as well, since the change drags the fix.
MAX_VISITS = 48  # Held back from the map as evidence. More can show a smaller fault, but cost more in each tick.
VISIT_SECONDS = 5.0  # The most that a past visit counts for on the map, so that one stay does not fill a place.
MIN_MOVE_SECTORS = 3  # From fewer directions a move cannot be told from an offset.
REVIEW_SECONDS = 10.0  # Between searches of the whole map for a fault that was always there. Less costs more CPU.
REVIEW_AGE_SECONDS = 240.0  # Of data before that is done among walls, where a target may stay behind one for long.
REVIEW_RINGS = 3  # An offset must be the same in this many rings, whereas a wall adds more to some paths than others.
REVIEW_TOLERANCE_SHARE = 0.25  # Errors within this share of the offset count as the same. More lets walls pass for one.
REVIEW_TIME_SHARE = 0.7  # Of the map's data, which must show that offset. The rest may be behind walls.


class Offset(Rule):
    causes = ("offset", "moved")

    def __init__(self) -> None:
        self._visits: list[Visit] = []
        self._since_review = self._seconds = 0.0

    def reset(self) -> None:
        self._visits = []

    def evaluate(self, sensor: RuleInput) -> Finding | Assessment | None:
        stats, step = sensor.stats, sensor.context.step
        usable = [
            each for each in stats.observations if each.variance > 0 and each.status not in (BLOCKED, SCATTERED, STUCK)
        ]
        for each in stats.observations if stats.timed else ():
            if each.status >= 0:  # A target that cannot check the sensor is often one among many walls.
                sensor.residual_map.at(int(each.cell)).latest = each.error
        if not (stats.timed and usable):
            return None
        if stats.misconfigured:
            self._visits = []
            return Assessment.SOUND
        visitors = {visit.observation.target for visit in self._visits}
        current = [self._update_visit(sensor, each, each.target in visitors) for each in usable]
        outliers = [visit for visit in current if is_outlier(sensor, visit)]
        fault = None
        if outliers or any(not visit.recorded and is_outlier(sensor, visit) for visit in self._visits):
            fault = odds.likeliest_fault(sensor, self._visits)
        held = {id(visit) for visit in fault.visits} if fault else set()
        self._seconds = self._seconds + step if fault else 0.0
        if alert := sensor.firing.get("outlier"):
            self._visits = [visit for visit in self._visits if id(visit) in held or visit.last == sensor.context.clock]
            del self._visits[:-MAX_VISITS]
            if not outliers or 2 * len(outliers) < len(current):
                is_gone = alert.cause in self.causes and _is_fault_gone(sensor, current, alert.offset)
                return Assessment.SOUND if is_gone else None
        else:
            self._record(sensor, held)
        if fault and fault.log_odds >= THRESHOLD_LOG_ODDS + WALLS_MARGIN_LOG_ODDS * sensor.own_rings[0].walls:
            return _finding(sensor, fault, min(self._seconds, sensor.context.clock - _onset(fault) + step), None)
        self._since_review += step
        sensor.residual_map.age += step
        if self._since_review >= REVIEW_SECONDS and not alert and _is_old_enough(sensor):
            self._since_review = 0.0
            if finding := self._review_map(sensor):
                return finding
        if fault and fault.log_odds >= THRESHOLD_LOG_ODDS / 2:
            return Assessment.SUSPECT
        return None if alert else Assessment.SOUND

    def _update_visit(self, sensor: RuleInput, observation: Observation, has_visited: bool) -> Visit:
        """Extend the target's visit to this place, or start one if the error has changed. The newest go last."""
        clock, step, stepped = sensor.context.clock, sensor.context.step, False
        cell, target = observation.cell, observation.target
        for visit in reversed(self._visits) if has_visited else ():
            if visit.observation.target == target and visit.observation.cell == cell:
                if abs(observation.error - visit.error) > odds.GATE_SIGMAS * sigma_of(sensor, observation, visit.error):
                    stepped = _is_step(sensor, visit, observation)
                    break
                visit.seconds += step
                window = min(max(visit.seconds, step, 1e-9), VISIT_SECONDS)
                visit.error += (observation.error - visit.error) * step / window
                visit.observation, visit.last, visit.recorded = observation, clock, False
                self._visits.remove(visit)
                self._visits.append(visit)
                return visit
        self._visits.append(Visit(observation, observation.error, clock, clock, step, stepped))
        return self._visits[-1]

    def _record(self, sensor: RuleInput, held: set[int]) -> None:
        """Add to the residual map the visits that are no part of a fault."""
        clock, kept = sensor.context.clock, []
        for index, visit in enumerate(self._visits):
            if id(visit) in held and index >= len(self._visits) - MAX_VISITS:
                kept.append(visit)
                continue
            if not visit.recorded and visit.seconds:
                seconds = sensor.context.step if visit.last == clock else min(visit.seconds, VISIT_SECONDS)
                sensor.residual_map.at(visit.cell).add_error(visit.error, max(seconds, 1e-9))
                visit.recorded = True
            if clock - visit.last < VISIT_SECONDS:
                kept.append(visit)
        self._visits = kept[-MAX_VISITS:]

    def _review_map(self, sensor: RuleInput) -> Finding | None:
        """Look for a fault that was there from the start. It is on the map, as one error at nearly every place."""
        places = dict(sensor.residual_map.checked())
        errors = {cell: place.error for cell, place in places.items()}
        seconds = {cell: place.checked for cell, place in places.items()}
        for visit in self._visits:
            if not visit.recorded and visit.seconds > seconds.get(visit.cell, 0.0):
                errors[visit.cell], seconds[visit.cell] = visit.error, min(visit.seconds, MEMORY_SECONDS)
        size, (x, y, z) = statistics.median(errors.values() or [0.0]), sensor.position
        alike = [cell for cell, error in errors.items() if abs(error - size) < REVIEW_TOLERANCE_SHARE * abs(size)]
        alike_seconds = sum(seconds[cell] for cell in alike)
        if len(set(map(ring_of, alike))) < REVIEW_RINGS or alike_seconds < REVIEW_TIME_SHARE * sum(seconds.values()):
            return None
        variance = statistics.median(visit.observation.variance for visit in self._visits)
        visits = [Visit(Observation(x, y, z, e, variance, 0, cell, 0), e, 0, 0, 0) for cell, e in errors.items()]
        if abs(size) < odds.GATE_SIGMAS * sigma_of(sensor, visits[0].observation, 0.0):
            return None
        visits.sort(key=lambda visit: -ring_of(visit.cell))  # Near places count first.
        fault = odds.cusum(sensor, visits, [size] * len(visits), False)
        # The whole map holds many directions, so it takes many walls to imitate this.
        blocked = statistics.fmean(sensor.rings[ring_of(cell)].blocked for cell in errors)
        if fault.log_odds < THRESHOLD_LOG_ODDS + WALLS_MARGIN_LOG_ODDS * blocked:
            return None
        affected = [visit for visit in self._visits if visit.error / size > 0.5]
        if not affected:
            return None
        for place in places.values():
            place.error -= size
        # The map may mix the time before the fault with the time since, so its size is taken from the present.
        finding = _finding(sensor, fault, math.inf, statistics.median(visit.error for visit in affected))
        targets = len({visit.observation.target for visit in affected})
        return finding._replace(onset=sensor.context.clock - REVIEW_SECONDS, targets=targets)


def _is_old_enough(sensor: RuleInput) -> bool:
    walls = sensor.context.building.walls(sensor.name, sensor.stats.radio)
    return sensor.residual_map.age >= REVIEW_AGE_SECONDS * min(walls / odds.SURE_WALLS_CONFIDENCE, 1.0)


def _is_step(sensor: RuleInput, before: Visit, observation: Observation) -> bool:
    """Whether a target that has not moved saw the error change at once."""
    old = before.observation
    moved, change = math.hypot(observation.x - old.x, observation.y - old.y), abs(observation.error - old.error)
    still = moved < STILL_SIGMAS * sensor.stats.nominal + STILL_SHARE * change
    return still and before.seconds >= odds.HALF_WEIGHT_SECONDS and change > abs(observation.error) / 2


def _is_fault_gone(sensor: RuleInput, visits: list[Visit], size: float) -> bool:
    return sum(odds.log_ratio(sensor, visit, size, True) for visit in visits) <= 0.0


def _onset(fault: Fault) -> float:
    """The start of the first visit whose error the fault changes much."""
    largest = max(map(abs, fault.sizes))
    pairs = zip(fault.visits, fault.sizes, strict=True)
    starts = (visit.first for visit, size in pairs if min(abs(size), abs(visit.error)) > largest / 4)
    return min(starts, default=fault.visits[-1].first)


def _finding(sensor: RuleInput, fault: Fault, seconds: float, constant_offset: float | None) -> Finding:
    """Describe the fault. `constant_offset` is its size if the whole residual map shows it."""
    affected, offset = fault.visits, constant_offset
    if offset is None:
        affected = [visit for visit in fault.visits if is_outlier(sensor, visit)] or fault.visits
        offset = statistics.median(visit.error - known_wall(sensor, visit) for visit in affected)
    targets, cells = len({v.observation.target for v in affected}), {v.cell for v in affected}
    onset, directions = _onset(fault) - sensor.context.step, len({sector_of(v.cell) for v in fault.visits})
    if fault.move and directions >= MIN_MOVE_SECTORS:
        x, y = sensor.position[0] + fault.move[0], sensor.position[1] + fault.move[1]
        message = (
            f"{sensor.name} seems to have moved {metres(math.hypot(*fault.move))}, to about ({x:.1f}, {y:.1f}), "
            f"as seen from {directions} directions: put it back or correct its position"
        )
        return Finding("moved", seconds, onset, offset, targets, message, (round(x, 3), round(y, 3)))
    reads = f"{sensor.name} reads {metres(abs(offset))} {'long' if offset > 0 else 'short'}"
    remark = ", near and far alike"
    if constant_offset is None:
        known = sum(bool(place and place.checked) for place in map(sensor.residual_map.places.get, cells))
        remark = f" for {counted(targets, 'target')}"
        if known:
            remark += f", and did not before at {known} of the places" if len(cells) > 1 else ", and did not before"
    advice = "check its antenna delay or its surveyed position"
    if directions < MIN_MOVE_SECTORS and offset > 0:
        advice = "check for a blocked path, then its antenna delay or its surveyed position"
    message = f"{reads} at {counted(len(cells), 'place')}{remark}: {advice}"
    return Finding("offset", seconds, onset, offset, targets, message)
