"""Finds a sensor that is missing where it is normally heard."""

import math
from dataclasses import dataclass

from rangefix.engine.events import Cause
from rangefix.engine.health.cells import DirectionWeights, ring_of, sector_of
from rangefix.engine.health.evidence import STILL
from rangefix.engine.health.rules.base import Assessment, Finding, Rule, RuleInput, counted

THRESHOLD_LOG_ODDS = 5.0  # For a finding: about 150 to 1. Lower finds a dead sensor sooner, with more false alerts.
PATCHY_LOG_ODDS = 1.5  # It rises by up to this where sound sensors have gaps too, so that one place is not enough.
PATCHY_SECONDS = 10.0  # The length of such a gap at which it has risen in full.
STILL_LOG_ODDS = 6.0  # The most that a place adds if the target has not moved since it was heard: enough on its own.
KNOWN_LOG_ODDS = 3.0  # The most that a mapped place adds, since a wall's edge may run through it.
NEW_LOG_ODDS = 1.5  # The most that an unmapped place adds, since it may be behind a wall.
FURTHER_TARGET_LOG_ODDS = 1.5  # Added for each further target that misses a timed sensor, as separate evidence.
KNOWN_SECONDS = 3.0  # A place counts as fully mapped once the sensor has been heard there for this long.
MIN_NEW_SECTORS = 4  # New places in fewer directions may be one wall's shadow, and count as one.
PRIOR_SECONDS = 2.0  # The weight of the other sensors' miss rate at a place. More trusts the sensor's own map later.
MIN_MISS_SHARE = 0.3  # Of the other sensors' miss rate: the least that a place is given, however much data it has.
UNUSUAL_LOG_ODDS = 0.7  # About log 2. A miss with less is about as likely as not, and no time is counted for it.
MAX_MISSES = 64  # The places, and the targets, that are held as evidence. It bounds memory.
MISS_SECONDS = 5.0  # The most that one of those places then counts for on the map, so that one stay does not fill it.
GAP_FACTOR = 3.0  # Silence must last this many of its longest recent gaps: at the edge of its reach it comes and goes.
RADIO_GAP_FACTOR = 1.5  # And this many of any sensor's, since some devices range only a few of the sensors they hear.
MAX_WAIT_SECONDS = 600.0  # The limit on both waits, so that one long gap does not hide a dead sensor.
GAP_MEMORY_SECONDS = 3600.0  # The time constant with which gaps are forgotten. Shorter alerts on rare gaps again.
TOGETHER_PERIODS = 3.0  # Sensors that lose a target within this many periods lost it together, by the target's fault.
TOGETHER_SECONDS = 5.0  # That window is at least this long, however fast the reports come.
STRENGTH_SECONDS = 60.0  # The least wait with signal strength, which comes and goes.
STRENGTH_RINGS = 1  # Its positions are rough, so a miss counts only this many rings inside the node's reach.


@dataclass(slots=True)
class Miss:
    log_odds: float
    known: bool  # The sensor has been heard at this place.
    seconds: float = 0.0


class Silence(Rule):
    causes = ("silent",)

    def __init__(self) -> None:
        self._misses: dict[int, Miss] = {}
        self._targets: set[float] = set()
        self._seconds = self._onset = self._longest_gap = 0.0
        self._failing = self._found = False

    def evaluate(self, sensor: RuleInput) -> Finding | Assessment | None:
        stats, step = sensor.stats, sensor.context.step
        if stats.heard or stats.rate:
            self._record_heard(sensor)
            return Assessment.SOUND
        unusual = False
        for each in stats.observations:
            self._failing = each.error > 0
            miss = self._update_miss(sensor, int(each.cell), each.status == STILL and stats.timed)
            if miss.log_odds >= UNUSUAL_LOG_ODDS:
                unusual = True
                self._onset = self._onset if self._seconds else sensor.context.clock - step
                sensor.context.new_losses.setdefault(each.target, {})[sensor.name] = self._onset
                if len(self._targets) < MAX_MISSES:
                    self._targets.add(each.target)
        if not unusual:
            return None
        self._seconds += step
        gaps = max(GAP_FACTOR * self._longest_gap, RADIO_GAP_FACTOR * _radio_gap(sensor))
        wait = max(min(gaps, MAX_WAIT_SECONDS), 0.0 if stats.timed else STRENGTH_SECONDS)
        threshold = THRESHOLD_LOG_ODDS + PATCHY_LOG_ODDS * min(_radio_gap(sensor) / PATCHY_SECONDS, 1.0)
        if self._total_log_odds(stats.timed) < threshold or self._is_target_at_fault(sensor):
            return None
        if self._seconds < wait:
            return Assessment.SUSPECT
        self._found = True
        where = f"{counted(len(self._targets), 'target')} at {counted(len(self._misses), 'place')} where it should hear"
        message = f"{sensor.name} has stopped reporting, with {where}: check its power and its network"
        if self._failing:
            message = f"{sensor.name} reports only 0 or less, with {where}: restart it, and check its antenna delay"
        cause: Cause = "stuck" if self._failing else "silent"
        return Finding(cause, self._seconds, self._onset, 0.0, len(self._targets), message)

    def _record_heard(self, sensor: RuleInput) -> None:
        """The sensor works, so map where it is heard and missed. Leave out an outage's misses at known places."""
        step = sensor.context.step
        for each in sensor.stats.observations if step else ():
            heard = step if each.status >= 0 else 0.0
            sensor.residual_map.at(int(each.cell)).add_hearing(heard, step - heard)
        for cell, miss in self._misses.items():
            if miss.seconds and not (self._found and miss.known):
                sensor.residual_map.at(cell).add_hearing(0.0, min(miss.seconds, 1.0 if self._found else MISS_SECONDS))
        gap = 0.0 if self._found else self._seconds
        self._longest_gap = max(gap, self._longest_gap * math.exp(-step / GAP_MEMORY_SECONDS))
        if gap > _radio_gap(sensor):
            sensor.context.building.gaps[sensor.stats.radio] = gap, sensor.context.clock
        self._misses, self._targets, self._seconds, self._found = {}, set(), 0.0, False

    def _update_miss(self, sensor: RuleInput, cell: int, still: bool) -> Miss:
        miss = self._misses.get(cell)
        if miss is None:
            miss = self._misses[cell] = self._new_miss(sensor, cell, still)
            if len(self._misses) > MAX_MISSES:
                del self._misses[min(self._misses, key=lambda old: self._misses[old].log_odds)]
        miss.seconds += sensor.context.step
        return miss

    def _new_miss(self, sensor: RuleInput, cell: int, still: bool) -> Miss:
        residual_map = sensor.residual_map
        place = residual_map.places.get(cell)
        heard, missed = (place.heard, place.missed) if place else (0.0, 0.0)
        heard = heard if missed else max(heard, residual_map.heard_beyond(cell))
        usual = sensor.rings[ring_of(cell)].unheard
        miss_rate = (missed + PRIOR_SECONDS * usual) / (heard + missed + PRIOR_SECONDS)
        log_odds = -math.log(max(miss_rate, MIN_MISS_SHARE * usual))
        moving = NEW_LOG_ODDS + (KNOWN_LOG_ODDS - NEW_LOG_ODDS) * min(heard / KNOWN_SECONDS, 1.0)
        most = STILL_LOG_ODDS if still else moving
        # A sensor that has never been heard is taken as not yet installed, unless it reports failures.
        reach = residual_map.last_ring() - (0 if sensor.stats.timed else STRENGTH_RINGS)
        within = still or ring_of(cell) <= reach or (self._failing and reach < 0)
        return Miss(min(log_odds, most) * within, still or heard > 0)

    def _total_log_odds(self, timed: bool) -> float:
        directions, known, new = DirectionWeights(), 0.0, 0.0
        for cell, miss in sorted(self._misses.items(), key=lambda item: -item[1].log_odds):
            log_odds = directions.weight(cell) * miss.log_odds
            known, new = (known + log_odds, new) if miss.known else (known, new + log_odds)
        sectors = {sector_of(cell) for cell, miss in self._misses.items() if miss.log_odds >= UNUSUAL_LOG_ODDS}
        known += FURTHER_TARGET_LOG_ODDS * (len(self._targets) - 1) * timed
        return known + (new if len(sectors) >= MIN_NEW_SECTORS else min(new, NEW_LOG_ODDS))

    def _is_target_at_fault(self, sensor: RuleInput) -> bool:
        """Whether one target alone misses the sensor, and lost another at the same time or has only signal strength."""
        if len(self._targets) > 1:
            return False
        if not sensor.stats.timed:
            return True
        together = max(TOGETHER_SECONDS, TOGETHER_PERIODS * sensor.stats.period)
        others = sensor.context.losses.get(next(iter(self._targets)), {})
        return any(name != sensor.name and abs(onset - self._onset) <= together for name, onset in others.items())


def _radio_gap(sensor: RuleInput) -> float:
    gap, ended = sensor.context.building.gaps.get(sensor.stats.radio, (0.0, 0.0))
    return gap * math.exp((ended - sensor.context.clock) / GAP_MEMORY_SECONDS)
