"""Finds a node that hears every device more faintly than it did, from many places.

The error of signal strength depends on the place, and a resting phone keeps its error. So each pair of place and device
counts once, however long the device stays.
"""

import math
import statistics

from msgspec import Struct

from rangefix.engine.health.cells import floors_of, sector_of
from rangefix.engine.health.rules.base import Assessment, Finding, Rule, RuleInput, counted
from rangefix.engine.reports import DECIBELS_PER_DECADE

RECENT_VISITS = 60  # Held back from the map, and compared with it. More are steadier, but take longer to turn over.
VISIT_SECONDS = 5.0  # What a visit then counts for on the map, however long it lasted.
MIN_VISITS = 30  # Needed for a result. Fewer find a fault sooner, but average less of the fading away.
MIN_SECTORS = 4  # The directions that they must come from, so that one wall does not explain them all.
MIN_DEVICES = 2  # With fewer, all of `RECENT_VISITS` are needed.
FAINT_LOG_RATIO = 0.5  # The threshold against a full map, in the logarithm of the range: about 6 dB.
UNMAPPED_LOG_RATIO = 1.2  # The threshold against the other nodes, until the floor is mapped: about 14 dB.
KNOWN_PLACES = 15  # These map a floor. The threshold then falls only as more add up, since they may all be in one room.
FAINT_VISITS_SHARE = 0.8  # Of the visits, which must reach half of the threshold: a deaf node is faint everywhere.
SOUND_SECONDS = 5.0  # A node found sound is not tested again for this long, since a few visits cannot change that.
DECIBELS_PER_LOG = DECIBELS_PER_DECADE / math.log(10)  # For each unit of the range's logarithm.


class Visit(Struct, frozen=True, gc=False):
    error: float
    clock: float
    distance: float


class Deaf(Rule):
    causes = ("deaf",)

    def __init__(self) -> None:
        self._visits: dict[tuple[int, float], Visit] = {}
        self._sound_until = 0.0

    def evaluate(self, sensor: RuleInput) -> Finding | Assessment | None:
        if sensor.stats.timed:
            return None
        has_new_visit = False
        for each in sensor.stats.observations:
            if each.variance > 0:
                key = int(each.cell), each.target
                old = self._visits.pop(key, None)
                error = each.error if old is None else (old.error + each.error) / 2
                distance = math.dist(sensor.position, (each.x, each.y, each.z))
                self._visits[key] = Visit(error, sensor.context.clock, distance)
                has_new_visit |= old is None
        while len(self._visits) > RECENT_VISITS:
            key = next(iter(self._visits))
            error = self._visits.pop(key).error
            if "outlier" not in sensor.firing:
                sensor.residual_map.at(key[0]).add_error(error, VISIT_SECONDS)
        if not has_new_visit or (sensor.context.clock < self._sound_until and "outlier" not in sensor.firing):
            return None
        assessment = self._test_visits(sensor)
        if assessment is Assessment.SOUND:
            self._sound_until = sensor.context.clock + SOUND_SECONDS
        return assessment

    def _test_visits(self, sensor: RuleInput) -> Finding | Assessment | None:
        devices, sectors = {target for _, target in self._visits}, {sector_of(cell) for cell, _ in self._visits}
        needed = MIN_VISITS if len(devices) >= MIN_DEVICES else RECENT_VISITS
        if len(self._visits) < needed or len(sectors) < MIN_SECTORS:
            return None
        mapped = {cell: place.error for cell, place in sensor.residual_map.checked()}
        changes, shares = self._compare(mapped)
        if len(shares) < MIN_VISITS:
            return None
        share, change = statistics.median(shares), statistics.median(changes)
        if share < 1 / 2:
            return Assessment.SOUND
        if share < 1 or sorted(shares)[int((1 - FAINT_VISITS_SHARE) * len(shares))] < 1 / 2:
            return None
        onset = min(visit.clock for visit in self._visits.values())
        offset = statistics.median(visit.distance for visit in self._visits.values()) * math.expm1(change)
        places = len({cell for cell, _ in self._visits})
        message = (
            f"{sensor.name} hears {counted(len(devices), 'device')} {DECIBELS_PER_LOG * change:.0f} dB or more too "
            f"faintly, from {places} places: check its antenna, and what has been put in front of it"
        )
        return Finding("deaf", sensor.context.clock - onset, onset, offset, len(devices), message)

    def _compare(self, mapped: dict[int, float]) -> tuple[list[float], list[float]]:
        """How much fainter each visit is than the residual map, and that as a share of the threshold.

        A floor in between weakens a signal as much as a fault does. So each floor has its own usual error, and until
        that is known only visits on the node's own floor are used.
        """
        by_floor: dict[int, list[float]] = {}
        for cell, error in mapped.items():
            by_floor.setdefault(floors_of(cell), []).append(error)
        extra = UNMAPPED_LOG_RATIO - FAINT_LOG_RATIO
        known = {
            floor: (statistics.median(each), FAINT_LOG_RATIO + extra * (KNOWN_PLACES / len(each)) ** 2)
            for floor, each in by_floor.items()
            if len(each) >= KNOWN_PLACES
        }
        known.setdefault(0, (0.0, UNMAPPED_LOG_RATIO))
        changes, shares = [], []
        for (cell, _), visit in self._visits.items():
            if on_floor := known.get(floors_of(cell)):
                usual, limit = on_floor
                changes.append(visit.error - (mapped.get(cell, usual) + usual) / 2)
                shares.append(changes[-1] / limit)
        return changes, shares
