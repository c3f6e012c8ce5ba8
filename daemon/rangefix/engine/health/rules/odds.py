"""The log odds that a timed sensor's errors come from a fault, rather than from the building's walls."""

import math
import statistics
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rangefix.engine.health.building import student_density
from rangefix.engine.health.cells import DirectionWeights, neighbours, ring_of, sector_of
from rangefix.engine.health.evidence import Observation
from rangefix.engine.health.residual_map import WALL_SIGMAS
from rangefix.engine.health.rules.base import RuleInput
from rangefix.engine.health.rules.move import errors_if_moved, likely_move

KNOWN_SECONDS = 3.0  # A place with less data than this is new, and may be behind a wall that is not mapped yet.
NEW_WALL_LOG_ODDS = 7.0  # The most that new places add together among walls, since one wall could lengthen them all.
SURE_WALLS_CONFIDENCE = 0.7  # From this value of `Ring.walls` on, the allowances for unmapped walls apply in full.
MAX_VISIT_LOG_ODDS = 12.0  # The most that one visit adds or takes away, since a position can be wrong.
MIN_ERROR_SIGMAS = 0.6  # Nominal sigmas added to each error's deviation, so that no observation is taken as exact.
GATE_SIGMAS = 3.0  # A fault is at least this many deviations. Gaussian noise goes beyond it 3 times in 1,000.
FAULT_VARIATION_SHARE = 0.1  # Of a fault's size: how much it seems to vary, as the position absorbs some of it.
WALL_VARIATION_SHARE = 0.35  # Of what a wall adds: how much that varies within one place. More hides faults there.
MAX_MAP_WEIGHT = 0.95  # The most probability that a place errs as mapped. The rest goes to the site's statistics.
HALF_WEIGHT_SECONDS = 1.5  # A place has half of that weight with this much data. Less trusts a glimpse too far.
NEIGHBOUR_SHARE = 0.5  # The weight of an adjoining place, relative to the place itself. A wall may end between them.
LASTING_BONUS_SHARE = 0.5  # A short range, or a step seen by a still target, counts this much more if it lasts.
LASTING_SECONDS = 6.0  # The bonus grows over this long, so that something passing earns little of it.
BEYOND_WALLS_FACTOR = 2.0  # An error of this many times the thickest mapped wall is not taken for a new wall.
BEYOND_WALLS_LOG_ODDS = 4.0  # What such an error adds. More finds large faults sooner, but blames thick walls too.
MAX_MOVE_SHARE = 0.6  # Of the longest path. A fit that moves the sensor further is discarded.
MOVE_PENALTY_LOG_ODDS = 3.0  # A move must beat an offset by this much, since it has more freedom to fit.
# Among walls it must by up to this much more: they push a target towards the sensor in its own room, from every side.
WALLS_PENALTY_LOG_ODDS = 6.0


@dataclass(slots=True, eq=False)
class Visit:
    """One target's stay at one place, with a steady error."""

    observation: Observation  # The newest.
    error: float  # The mean.
    first: float  # This and `last` are by `Context.clock`.
    last: float
    seconds: float
    stepped: bool = False  # The error changed while the target stayed at the place.
    recorded: bool = False  # It has been added to the residual map.

    @property
    def cell(self) -> int:
        return int(self.observation.cell)


class Fault(NamedTuple):
    log_odds: float
    visits: list[Visit]
    sizes: list[float]  # What the fault adds to each visit's error.
    move: tuple[float, float] | None = None


def sigma_of(sensor: RuleInput, observation: Observation, size: float) -> float:
    least = MIN_ERROR_SIGMAS * sensor.stats.nominal
    return math.sqrt(observation.variance + least**2 + (FAULT_VARIATION_SHARE * size) ** 2)


def mapped_error(sensor: RuleInput, visit: Visit) -> float:
    place = sensor.residual_map.places.get(visit.cell)
    return place.error if place and place.checked else 0.0


def known_wall(sensor: RuleInput, visit: Visit) -> float:
    """What a mapped wall adds at the place, which is no part of a fault."""
    expected = mapped_error(sensor, visit)
    return expected if expected > WALL_SIGMAS * sensor.stats.nominal else 0.0


def is_outlier(sensor: RuleInput, visit: Visit) -> bool:
    """Whether the error is neither near zero, nor near the mapped error, nor between the two."""
    limit = GATE_SIGMAS * sigma_of(sensor, visit.observation, 0.0)
    if -limit <= visit.error <= limit:
        return False
    expected = mapped_error(sensor, visit)
    return not min(expected, 0.0) - limit <= visit.error <= max(expected, 0.0) * (1.0 + WALL_VARIATION_SHARE) + limit


def _density(sensor: RuleInput, visit: Visit, size: float, use_map: bool) -> float:
    """The probability density of the visit's error, if a fault adds `size` to it."""
    cell, error, sigma = visit.cell, visit.error - size, sigma_of(sensor, visit.observation, size)
    density = (sensor.own_rings if use_map else sensor.rings)[ring_of(cell)].density(error, sigma)
    for near, share in (*((each, NEIGHBOUR_SHARE) for each in neighbours(cell)), (cell, 1.0)) if use_map else ():
        if (place := sensor.residual_map.places.get(near)) and place.checked:
            weight = share * MAX_MAP_WEIGHT * place.checked / (place.checked + HALF_WEIGHT_SECONDS)
            place_sigma = math.sqrt(sigma**2 + place.variance + (WALL_VARIATION_SHARE * place.error) ** 2)
            density += weight * (student_density(error - place.error, place_sigma) - density)
    return density + 1e-300


def log_ratio(sensor: RuleInput, visit: Visit, size: float, use_map: bool) -> float:
    ratio = math.log(_density(sensor, visit, size, use_map) / _density(sensor, visit, 0.0, use_map))
    ratio += BEYOND_WALLS_LOG_ODDS * (use_map and ratio > 0 and _is_beyond_walls(sensor, visit))
    ratio = min(max(ratio, -MAX_VISIT_LOG_ODDS), MAX_VISIT_LOG_ODDS)
    if ratio > 0 and (visit.stepped or visit.error < 0):
        ratio *= 1.0 + LASTING_BONUS_SHARE * min(visit.seconds / LASTING_SECONDS, 1.0)
    return ratio


def _is_beyond_walls(sensor: RuleInput, visit: Visit) -> bool:
    return visit.error > BEYOND_WALLS_FACTOR * max(sensor.thickest_wall, GATE_SIGMAS * sensor.stats.nominal)


def _may_be_new_wall(sensor: RuleInput, visit: Visit) -> bool:
    """Whether an unmapped wall could explain the error. It misplaces the target, so other paths can seem short too."""
    place = sensor.residual_map.places.get(visit.cell)
    if visit.stepped or (place and place.checked >= KNOWN_SECONDS) or _is_beyond_walls(sensor, visit):
        return False
    return visit.error > 0 or not sensor.is_mature


def cusum(sensor: RuleInput, visits: list[Visit], sizes: list[float], use_map: bool) -> Fault:
    """Find the run of newest visits that makes the fault likeliest. Visits of one instant are taken together."""
    directions, total, best, start = DirectionWeights(), 0.0, -math.inf, len(visits)
    allowance = NEW_WALL_LOG_ODDS
    walls = min(sensor.own_rings[0].walls / SURE_WALLS_CONFIDENCE, 1.0) if use_map else 0.0
    for index in range(len(visits) - 1, -1, -1):
        visit = visits[index]
        ratio = directions.weight(visit.cell) * log_ratio(sensor, visit, sizes[index], use_map)
        if use_map and ratio > 0 and _may_be_new_wall(sensor, visit):
            ratio = min(ratio, allowance) + (1.0 - walls) * max(ratio - allowance, 0.0)
            allowance = max(allowance - ratio, 0.0)
        total += ratio
        if total > best and (index == 0 or visits[index - 1].last < visit.last):
            best, start = total, index
    return Fault(best, visits[start:], sizes[start:])


def likeliest_fault(sensor: RuleInput, visits: list[Visit]) -> Fault | None:
    """An offset or a move, if one explains the newest visits better than no fault. Some visit must be an outlier."""
    outliers = [visit for visit in visits if is_outlier(sensor, visit)]
    changes = [visit.error - mapped_error(sensor, visit) for visit in outliers]
    sizes = {changes[-1], statistics.median(changes), min(changes, key=abs)}
    best = max((cusum(sensor, visits, [size] * len(visits), True) for size in sorted(sizes)), key=lambda f: f.log_odds)
    since = [visit for visit in visits if visit.last >= outliers[0].last]
    if len({sector_of(visit.cell) for visit in outliers}) > 1:
        observations = [visit.observation for visit in since]
        errors = np.array([visit.observation.error - known_wall(sensor, visit) for visit in since])
        sigmas = np.array([sigma_of(sensor, each, 0.0) for each in observations])
        move = likely_move(sensor.position, observations, errors, sigmas)
        reach = max(math.dist(sensor.position, (each.x, each.y, each.z)) for each in observations)
        if math.hypot(*move) < MAX_MOVE_SHARE * reach:
            moved = cusum(sensor, since, errors_if_moved(sensor.position, move, observations).tolist(), True)
            penalty = MOVE_PENALTY_LOG_ODDS + WALLS_PENALTY_LOG_ODDS * sensor.own_rings[0].walls
            if moved.log_odds - penalty > best.log_odds:
                best = moved._replace(log_odds=moved.log_odds - penalty, move=(float(move[0]), float(move[1])))
    return best if best.log_odds > 0 else None
