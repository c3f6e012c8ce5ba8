"""Weighs a dead sensor against a sound one that is out of reach.

A dead sensor misses every target. A sound one misses each with the chance that `hearing.reach` gives, which rises with
each miss nearby, since one wall can hide them all. The odds are the inverse of the product of those chances.
"""

import math

import numpy as np

from rangefix.engine.events import Alert, Cause, Symptom
from rangefix.engine.health.evidence import Observation
from rangefix.engine.health.finding import PRIOR_LOG_ODDS, SUSPECT_LOG_ODDS, Finding, News, counted
from rangefix.engine.hearing.reach import seconds_near
from rangefix.engine.site.cells import correlation
from rangefix.engine.window.links import WINDOW_PERIODS

SHADOW_SECONDS = 2.3  # What a miss counts for in the chance of the next one nearby, beside the sensor's record.
STILL_SECONDS = 1500.0  # What having just heard a target that has not moved counts for, where no other sensor misses.
OUT_OF_REACH = 0.9  # Where sound sensors miss this often, a miss says too little to be worth the work.
MAX_MISSES = 512  # Pairs of target and place that are held as evidence. It bounds memory, and further ones add nothing.


class Silence:
    causes: tuple[Cause | Symptom, ...] = ("silent",)

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self._misses: dict[tuple[float, int], float] = {}  # Seconds, by target and cell, since it was last heard.
        self._last_heard: list[Observation] = []
        self._log_ratio = self._onset = 0.0

    def update(self, news: News, alert: Alert | None) -> bool | None:
        stats, window = news.stats, max(news.seconds, WINDOW_PERIODS * news.stats.period)
        if stats.missed:
            news.building.reach.missing.add(news.name)
        if stats.is_heard:
            self._record(news, window, was_faulty=alert is not None)
            return True
        # A sensor that has never been heard is taken as not yet installed, unless it reports failures.
        misses = [each for each in stats.observations if each.error or len(news.record.cells)]
        for each in misses:
            key = each.target, int(each.cell)
            if key in self._misses:
                self._misses[key] += window
            elif len(self._misses) < MAX_MISSES and news.building.reach.usual_chance(key[1]) < OUT_OF_REACH:
                self._onset = self._onset if self._misses else news.clock - news.seconds
                self._log_ratio -= news.profile.worth * math.log(self._chance(news, each))
                self._misses[key] = window
        # A few lost reports empty one window now and then, which is not worth showing.
        if misses and PRIOR_LOG_ODDS + self._log_ratio > SUSPECT_LOG_ODDS and news.clock - self._onset > 2 * window:
            self.finding = self._describe(failing=any(each.error for each in misses))
        return False if self.finding else None

    def _chance(self, news: News, miss: Observation) -> float:
        """That a sound sensor would miss this too, after the misses so far."""
        cell, places = int(miss.cell), news.record.hearing()
        earlier = np.array([cell for _, cell in self._misses], np.int64)
        heard, missed = seconds_near(cell, places, news.blur)
        missed += SHADOW_SECONDS * float(correlation(cell, earlier, news.blur).sum())
        is_first = not self._misses and len(news.building.reach.missing) == 1
        if news.stats.timed and is_first and self._was_heard_there(news, miss):
            heard += STILL_SECONDS
        chance = (missed + news.building.reach.own_chance(cell, places, earlier)) / (heard + missed + 1.0)
        return chance + (1.0 - chance) * min(miss.variance, 1.0)

    def _was_heard_there(self, news: News, miss: Observation) -> bool:
        heard = (each for each in self._last_heard if each.target == miss.target and each.status >= 0)
        return any(math.hypot(each.x - miss.x, each.y - miss.y) < news.blur for each in heard)

    def _record(self, news: News, window: float, was_faulty: bool) -> None:
        """The sensor works, so its misses were for want of reach, unless it had an alert."""
        seen = [(int(each.cell), each.status >= 0) for each in news.stats.observations]
        seconds = [(cell, news.seconds * heard, window * (not heard)) for cell, heard in seen]
        if self._misses and not was_faulty:
            seconds += [(cell, 0.0, missed) for (_, cell), missed in self._misses.items()]
        for each in seconds:
            news.record.add_hearing(*each)
            news.building.reach.note(*each)
        self.finding, self._misses, self._log_ratio, self._last_heard = None, {}, 0.0, news.stats.observations

    def _describe(self, failing: bool) -> Finding:
        targets, cells = len({target for target, _ in self._misses}), frozenset(cell for _, cell in self._misses)
        where = f"with {counted(targets, 'target')} at {counted(len(cells), 'place')} where it should hear"
        cause: Cause = "stuck" if failing else "silent"
        claim = f"reports only 0 or less, {where}" if failing else f"has stopped reporting, {where}"
        remedy = "restart it, and check its antenna delay" if failing else "check its power and its network"
        trial = "carry a tag right up to it, and round it"
        log_odds = PRIOR_LOG_ODDS + self._log_ratio
        return Finding(cause, log_odds, self._onset, 0.0, targets, claim, remedy, trial, cells=cells)
