"""A sensor that is missing where it is normally heard."""

import math
from dataclasses import dataclass

from rangefix.engine.health.cells import Directions, ring_of, sector_of
from rangefix.engine.health.evidence import STILL
from rangefix.engine.health.rules.base import Case, Finding, Opinion, Rule, counted

CONVICTION = 5.0
"""The logarithm of the odds for a finding."""
PATCHY, PATCHY_SECONDS = 1.5, 10.0
"""It rises by up to that much once sound sensors have been missed for this long: one place is then not enough."""
MOST_STILL, MOST_KNOWN, MOST_NEW = 6.0, 3.0, 1.5
"""What one place can add: if the target has not moved since it was heard; if the record has the place, though a wall's
edge may run through it; and if it is new."""
FURTHER_TARGET = 1.5
"""What each further target that misses a timed sensor adds."""
KNOWN_SECONDS = 3.0
NEW_SECTORS = 4
"""New places in fewer directions than this may be one shadow, and count as one."""
BUILDING_SECONDS = 2.0
"""How often the building's other sensors are not heard counts as this long on the record."""
LEAST_USUAL = 0.3
"""However long the record, a miss is taken to be this share as likely as the other sensors' are."""
EXPECTED = 0.7
"""A miss at a place with lower odds than this is usual, and no time is counted for it."""
MAX_MISSES, MISS_SECONDS = 64, 5.0
"""That many places are held off the record. One then counts on it as no more than this long."""
GAP_FACTOR, MAX_GAP_PATIENCE, GAP_MEMORY = 3.0, 600.0, 3600.0
"""A sensor at the edge of its reach comes and goes. It is silent only after that many of its longest recent gaps."""
RADIO_GAP_FACTOR = 1.5
"""And after this many of any sensor's, since some devices range only a few of the sensors that they hear."""
TOGETHER_PERIODS, TOGETHER_SECONDS = 3.0, 5.0
"""Sensors that lose a target within that many periods, or this long, lost it together."""
STRENGTH_SECONDS, STRENGTH_RINGS = 60.0, 1
"""Signal strength comes and goes, and its positions are rough. It takes that long, two devices, and
places this many rings inside the node's reach."""


@dataclass(slots=True)
class Miss:
    odds: float
    known: bool
    seconds: float = 0.0


class Silence(Rule):
    causes = ("silent",)

    def __init__(self) -> None:
        self._misses: dict[int, Miss] = {}
        self._targets: set[float] = set()
        self._seconds = self._onset = self._longest_gap = 0.0
        self._failing = self._found = False

    def judge(self, case: Case) -> Finding | Opinion | None:
        said, step = case.said, case.site.step
        if said.heard or said.rate:
            self._hear(case)
            return Opinion.SOUND
        expected = False
        for each in said.observations:
            self._failing = each.error > 0
            miss = self._note(case, int(each.cell), each.status == STILL and said.timed)
            if miss.odds >= EXPECTED:
                expected = True
                self._onset = self._onset if self._seconds else case.site.clock - step
                case.site.new_losses.setdefault(each.target, {})[case.name] = self._onset
                if len(self._targets) < MAX_MISSES:
                    self._targets.add(each.target)
        if not expected:
            return None
        self._seconds += step
        gaps = max(GAP_FACTOR * self._longest_gap, RADIO_GAP_FACTOR * _radio_gap(case))
        wait = max(min(gaps, MAX_GAP_PATIENCE), 0.0 if said.timed else STRENGTH_SECONDS)
        if self._odds(said.timed) < CONVICTION + PATCHY * min(
            _radio_gap(case) / PATCHY_SECONDS, 1.0
        ) or self._is_the_target(case):
            return None
        if self._seconds < wait:
            return Opinion.SUSPECT
        self._found = True
        where = f"{counted(len(self._targets), 'target')} at {counted(len(self._misses), 'place')} where it should hear"
        message = f"{case.name} has stopped reporting, with {where}: check its power and its network"
        if self._failing:
            message = f"{case.name} reports only 0 or less, with {where}: restart it, and check its antenna delay"
        return Finding(
            "stuck" if self._failing else "silent", self._seconds, self._onset, 0.0, len(self._targets), message
        )

    def _hear(self, case: Case) -> None:
        """The sensor works, so where it does not hear goes on the record, but for an outage at places that it knew."""
        step = case.site.step
        for each in case.said.observations if step else ():
            case.page.at(int(each.cell)).add_hearing(*((step, 0.0) if each.status >= 0 else (0.0, step)))
        for cell, miss in self._misses.items():
            if miss.seconds and not (self._found and miss.known):
                case.page.at(cell).add_hearing(0.0, min(miss.seconds, 1.0 if self._found else MISS_SECONDS))
        gap = 0.0 if self._found else self._seconds
        self._longest_gap = max(gap, self._longest_gap * math.exp(-step / GAP_MEMORY))
        if gap > _radio_gap(case):
            case.site.building.gaps[case.said.radio] = gap, case.site.clock
        self._misses, self._targets, self._seconds, self._found = {}, set(), 0.0, False

    def _note(self, case: Case, cell: int, still: bool) -> Miss:
        miss = self._misses.get(cell)
        if miss is None:
            miss = self._misses[cell] = self._weigh(case, cell, still)
            if len(self._misses) > MAX_MISSES:
                del self._misses[min(self._misses, key=lambda old: self._misses[old].odds)]
        miss.seconds += case.site.step
        return miss

    def _weigh(self, case: Case, cell: int, still: bool) -> Miss:
        page = case.page
        place = page.places.get(cell)
        heard, missed = (place.heard, place.missed) if place else (0.0, 0.0)
        heard = heard if missed else max(heard, page.heard_beyond(cell))
        usual = case.rings[ring_of(cell)].unheard
        odds = -math.log(
            max((missed + BUILDING_SECONDS * usual) / (heard + missed + BUILDING_SECONDS), LEAST_USUAL * usual)
        )
        most = MOST_STILL if still else MOST_NEW + (MOST_KNOWN - MOST_NEW) * min(heard / KNOWN_SECONDS, 1.0)
        # One that has never worked is not yet installed, unless it says that it fails.
        reach = page.last_ring() - (0 if case.said.timed else STRENGTH_RINGS)
        within = still or ring_of(cell) <= reach or (self._failing and reach < 0)
        return Miss(min(odds, most) * within, still or heard > 0)

    def _odds(self, timed: bool) -> float:
        directions, known, new = Directions(), 0.0, 0.0
        for cell, miss in sorted(self._misses.items(), key=lambda item: -item[1].odds):
            odds = directions.weight(cell) * miss.odds
            known, new = (known + odds, new) if miss.known else (known, new + odds)
        sectors = {sector_of(cell) for cell, miss in self._misses.items() if miss.odds >= EXPECTED}
        known += FURTHER_TARGET * (len(self._targets) - 1) * timed
        return known + (new if len(sectors) >= NEW_SECTORS else min(new, MOST_NEW))

    def _is_the_target(self, case: Case) -> bool:
        """Whether one target alone misses the sensor, and lost another at the same time or has only signal strength."""
        if len(self._targets) > 1:
            return False
        if not case.said.timed:
            return True
        together = max(TOGETHER_SECONDS, TOGETHER_PERIODS * case.said.period)
        others = case.site.losses.get(next(iter(self._targets)), {})
        return any(name != case.name and abs(onset - self._onset) <= together for name, onset in others.items())


def _radio_gap(case: Case) -> float:
    gap, ended = case.site.building.gaps.get(case.said.radio, (0.0, 0.0))
    return gap * math.exp((ended - case.site.clock) / GAP_MEMORY)
