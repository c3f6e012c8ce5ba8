"""The odds that a timed sensor's errors are a fault's, rather than the building's."""

import math
import statistics
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rangefix.engine.health.building import student
from rangefix.engine.health.cells import Directions, neighbours, ring_of, sector_of
from rangefix.engine.health.evidence import Observation
from rangefix.engine.health.ledger import WALL_SIGMAS
from rangefix.engine.health.rules.base import Case
from rangefix.engine.health.rules.move import errors_if_moved, likely_move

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
BEYOND_WALLS, BEYOND_ODDS = 2.0, 4.0
"""An error of that many times the thickest wall on any record adds these odds, and is taken for no new wall."""
MOVE_PRICE, MOVE_REACH = 3.0, 0.6
"""A move must beat an offset by those odds, and be under this share of the paths' length."""
WALLED_MOVE_PRICE = 6.0
"""And by up to this much more among walls. They push a target towards the sensor in its own room, from every side."""


@dataclass(slots=True, eq=False)
class Visit:
    sighting: Observation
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


def sigma_of(case: Case, sighting: Observation, size: float) -> float:
    return math.sqrt(sighting.variance + (LEAST_SIGMAS * case.said.nominal) ** 2 + (FAULT_SPREAD * size) ** 2)


def recorded_error(case: Case, visit: Visit) -> float:
    place = case.page.places.get(int(visit.sighting.cell))
    return place.error if place and place.checked else 0.0


def known_wall(case: Case, visit: Visit) -> float:
    """What a wall on the record adds at the place, which is no part of a fault."""
    expected = recorded_error(case, visit)
    return expected if expected > WALL_SIGMAS * case.said.nominal else 0.0


def is_surprising(case: Case, visit: Visit) -> bool:
    """Whether the error is neither right, nor as on the record, nor between the two."""
    limit = SURPRISE * sigma_of(case, visit.sighting, 0.0)
    if -limit <= visit.error <= limit:
        return False
    expected = recorded_error(case, visit)
    return not min(expected, 0.0) - limit <= visit.error <= max(expected, 0.0) * (1.0 + WALL_SPREAD) + limit


def _density(case: Case, visit: Visit, size: float, by_record: bool) -> float:
    """Of the visit's error, if a fault adds `size` to it."""
    cell, error, sigma = int(visit.sighting.cell), visit.error - size, sigma_of(case, visit.sighting, size)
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


def log_ratio(case: Case, visit: Visit, size: float, by_record: bool) -> float:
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


def weigh_visits(case: Case, visits: list[Visit], sizes: list[float], by_record: bool) -> Fault:
    """The last so many visits that make the fault likeliest. Those of one instant go together."""
    directions, total, best, start = Directions(), 0.0, -math.inf, len(visits)
    room, walls = NEW_WALL, min(case.own_rings[0].walls / SURE_WALLS, 1.0) if by_record else 0.0
    for index in range(len(visits) - 1, -1, -1):
        visit = visits[index]
        cell = int(visit.sighting.cell)
        ratio = directions.weight(cell) * log_ratio(case, visit, sizes[index], by_record)
        if by_record and ratio > 0 and _may_be_new_wall(case, visit):
            ratio = min(ratio, room) + (1.0 - walls) * max(ratio - room, 0.0)
            room = max(room - ratio, 0.0)
        total += ratio
        if total > best and (index == 0 or visits[index - 1].last < visit.last):
            best, start = total, index
    return Fault(best, visits[start:], sizes[start:])


def likeliest_fault(case: Case, visits: list[Visit]) -> Fault | None:
    """An offset or a move, if one explains the newest visits better than none. Some visit must be surprising."""
    surprises = [visit for visit in visits if is_surprising(case, visit)]
    changes = [visit.error - recorded_error(case, visit) for visit in surprises]
    sizes = {changes[-1], statistics.median(changes), min(changes, key=abs)}
    best = max((weigh_visits(case, visits, [size] * len(visits), True) for size in sorted(sizes)), key=lambda f: f.odds)
    since = [visit for visit in visits if visit.last >= surprises[0].last]
    if len({sector_of(int(visit.sighting.cell)) for visit in surprises}) > 1:
        sightings = [visit.sighting for visit in since]
        errors = np.array([visit.sighting.error - known_wall(case, visit) for visit in since])
        move = likely_move(
            case.position, sightings, errors, np.array([sigma_of(case, each, 0.0) for each in sightings])
        )
        reach = max(math.dist(case.position, (each.x, each.y, each.z)) for each in sightings)
        if math.hypot(*move) < MOVE_REACH * reach:
            moved = weigh_visits(case, since, errors_if_moved(case.position, move, sightings).tolist(), True)
            price = MOVE_PRICE + WALLED_MOVE_PRICE * case.own_rings[0].walls
            if moved.odds - price > best.odds:
                best = moved._replace(odds=moved.odds - price, move=(float(move[0]), float(move[1])))
    return best if best.odds > 0 else None
