"""Finds a sensor that reads long or short, or has moved, and tells that from the building.

An error that the sensor's record expects goes on the record. From an unexpected one on, visits are held back and
weighed by `odds`, until no fault explains them better than the building does. They then become known walls.
"""

import math

import numpy as np

from rangefix.engine.events import Alert, Cause, Symptom
from rangefix.engine.health import odds
from rangefix.engine.health.building import Counts
from rangefix.engine.health.evidence import MAX_OBSERVATIONS, Observation
from rangefix.engine.health.finding import PRIOR_LOG_ODDS, SUSPECT_LOG_ODDS, Finding, News
from rangefix.engine.health.move import errors_if_moved, likely_move
from rangefix.engine.health.residual_map import CHECKED, ERROR, LATEST, WALL_SIGMAS
from rangefix.engine.health.standing import standing_log_odds
from rangefix.engine.health.visits import VISIT_SECONDS, HeldVisits, Visit, columns, variance_of
from rangefix.engine.health.wording import describe_offset
from rangefix.engine.records import AGREES, LONG, SHORT, UNCHECKED
from rangefix.engine.site.cells import floors_of, sector_of
from rangefix.solve.records import Floats

OFFSET_PLACES = 4.0  # What is expected of a sound sensor's own offset counts as this many places.
STEADY_ODDS = 150.0  # Against a jump in a still target's error from one second to the next, as the recordings have it.
MIN_MOVE_SECTORS = 3  # From fewer directions a move cannot be told from an offset.


class Offset:
    causes: tuple[Cause | Symptom, ...] = ("offset", "moved", "deaf", "loud")

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self.median = 0.0
        """Of the newest errors at all its places, in `News.sigma`, as of the last review."""
        self._held = HeldVisits()
        self._previous: dict[float, tuple[float, Observation]] = {}  # By target: its last observation, and when.
        self._moves = self._steps = 0
        self._seconds = 0.0  # For which it has been checked.
        self._own = Counts.of(np.zeros(0))
        self._offset, self._is_mended = 0.0, False
        self._weighed = -math.inf
        self._standing: Finding | None = None  # What the whole record shows.

    def update(self, news: News, alert: Alert | None) -> bool | None:
        usable = [each for each in news.stats.observations if _is_usable(each)]
        if not usable:
            return None
        if news.stats.misconfigured:
            self.finding, self._standing, self._held = None, None, HeldVisits()
            return True
        self._seconds += news.seconds
        steps = [self._note(news, each) for each in usable]
        if alert and self._standing:  # The record is to show the sensor as it is when sound.
            news.record.rows[:, ERROR] -= self._offset
            self._standing, self._offset = None, 0.0
        if alert or self._held or any(self._is_unexpected(news, each) for each in usable):
            began = [self._held.add(news, each, *step) for each, step in zip(usable, steps, strict=True)]
            wait = max(VISIT_SECONDS * (not any(began)), news.profile.pause)
            if news.clock - self._weighed >= wait:
                self._weigh(news, alert)
        else:
            self.finding = self._standing
            for each in usable:
                news.record.add_error(int(each.cell), each.error, news.seconds)
        return self._is_mended

    def review(self, news: News) -> Floats:
        """Sum up the record, and weigh a fault that it has absorbed, as it does a slow drift.

        Returns what the sensor adds to the building's statistics.
        """
        rows, sigma = news.record.rows, news.sigma
        recorded, is_seen = rows[rows[:, CHECKED] > 0, ERROR], ~np.isnan(rows[:, LATEST])
        self._own, self._standing = Counts.of(recorded / sigma, self._moves, self._steps), None
        self._offset = _median(recorded) * len(recorded) / (len(recorded) + OFFSET_PLACES)
        cells, errors = news.record.cells[is_seen], rows[is_seen, LATEST] / sigma
        self.median = size = _median(errors) * (len(errors) > OFFSET_PLACES)
        is_off = abs(size) > odds.MAX_SOUND_OFFSET
        if is_off and (log_odds := standing_log_odds(news, cells, errors, size, self._seconds)) > SUSPECT_LOG_ODDS:
            onset = self.finding.onset if self.finding else news.clock
            seen = [each for _, each in self._previous.values()]
            self._standing = describe_offset(news, log_odds, onset, size * sigma, seen, frozenset(cells.tolist()))
        return Counts.of(errors, self._moves, self._steps)

    def _note(self, news: News, seen: Observation) -> tuple[float, bool]:
        """Return by how much the link's error has just jumped, or 0, and whether the target moved meanwhile."""
        news.record.add_latest(int(seen.cell), seen.error, min(news.seconds / VISIT_SECONDS, 1.0))
        clock, before = self._previous.pop(seen.target, (-math.inf, seen))
        self._previous[seen.target] = news.clock, seen
        if len(self._previous) > MAX_OBSERVATIONS:
            del self._previous[next(iter(self._previous))]
        if not news.stats.timed or news.clock - clock > VISIT_SECONDS + news.seconds:
            return 0.0, True
        step = seen.error - before.error
        dragged = 2 * odds.FAULT_SPREAD * abs(step)  # A jump drags the position along a little.
        has_moved = math.hypot(seen.x - before.x, seen.y - before.y) > news.sigma / 2 + dragged
        has_jumped = abs(step) > WALL_SIGMAS * news.sigma
        self._moves, self._steps = self._moves + has_moved, self._steps + (has_moved and has_jumped)
        return step * has_jumped, has_moved

    def _is_unexpected(self, news: News, seen: Observation) -> bool:
        limit = min(WALL_SIGMAS, news.profile.least_long) * math.sqrt(variance_of(news, seen)) * news.sigma
        if abs(seen.error - self._offset) < limit:
            return False
        place = news.record.at(int(seen.cell))
        return not (place[CHECKED] and abs(seen.error - place[ERROR]) < limit)

    def _weigh(self, news: News, alert: Alert | None) -> None:
        self._weighed, visits = news.clock, self._held.listed()
        building, doubt = news.building.errors(news.name, self._own), OFFSET_PLACES / (OFFSET_PLACES + self._own[0])
        variance = (doubt * odds.OFFSET_SIGMAS) ** 2 + news.profile.drift**2
        sound = odds.Sound(news.profile, building, news.blur, self._offset / news.sigma, variance)
        table = columns(news, visits, (STEADY_ODDS, min(building.steady / 2, STEADY_ODDS)))
        # A fault begins or ends for all targets at once, so not between visits that were last seen together.
        starts = np.flatnonzero(np.diff([visit.last for visit in visits], prepend=-math.inf))
        if alert:
            log_ratios = odds.weigh_mending(table, sound, _effect(news, alert, visits))[starts]
            best = int(log_ratios.argmax())
            start, has_relapsed = starts[best], log_ratios[best:].min() < PRIOR_LOG_ODDS
            is_small = np.median(np.abs(table.errors - table.usual)[start:]) < news.profile.least_long
            self._is_mended = bool(PRIOR_LOG_ODDS + log_ratios[best] > 0 and is_small and not has_relapsed)
            if self._is_mended:
                self.finding = None
                self._held.release(visits[: max(start, len(visits) - odds.MAX_VISITS)], None)
                return
        move = _fit_move(news, visits, table)
        weighed = odds.weigh(table, sound, move[1] if move else None)
        start = starts[weighed.log_ratios[starts].argmax()]
        log_odds, self.finding = PRIOR_LOG_ODDS + float(weighed.log_ratios[start]), self._standing
        if log_odds > (self._standing.log_odds if self._standing else SUSPECT_LOG_ODDS):
            moved = move[0] if move and weighed.is_move[start] else None
            self.finding = _describe(news, log_odds, visits[start:], moved)
        if weighed.likeliest[starts].max() <= 0 and not alert:
            start = len(visits)
        self._held.release(visits[: max(start * (not alert), len(visits) - odds.MAX_VISITS)], None if alert else news)


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0


def _is_usable(seen: Observation) -> bool:
    """Only the sensor's own floor counts. A floor in between, or a wrong guess at it, does as much as a fault."""
    return seen.variance > 0 and seen.status in (UNCHECKED, AGREES, LONG, SHORT) and floors_of(int(seen.cell)) == 0


def _fit_move(news: News, visits: list[Visit], table: odds.Visits) -> tuple[Floats, Floats] | None:
    """The move that explains the visits best, and what it adds to each error, if it is large enough to be a fault."""
    if not news.stats.timed or len({sector_of(visit.cell) for visit in visits}) < MIN_MOVE_SECTORS:
        return None
    seen, changes = [visit.observation for visit in visits], np.array([visit.change for visit in visits])
    move = likely_move(news.position, seen, changes, np.sqrt(table.variances) * news.sigma)
    is_fault = math.hypot(*move) > news.profile.least_long * news.sigma
    return (move, errors_if_moved(news.position, move, seen) / news.sigma) if is_fault else None


def _effect(news: News, alert: Alert, visits: list[Visit]) -> Floats:
    """What the alert's fault adds to each error, in `News.sigma`."""
    if alert.likely_x is not None and alert.likely_y is not None:
        move = np.array([alert.likely_x - news.position[0], alert.likely_y - news.position[1], 0.0])
        return errors_if_moved(news.position, move, [visit.observation for visit in visits]) / news.sigma
    size = (
        alert.offset / news.sigma
        if news.stats.timed
        else WALL_SIGMAS
        if alert.offset > 0
        else -news.profile.least_short
    )
    return np.full(len(visits), size)


def _describe(news: News, log_odds: float, visits: list[Visit], move: Floats | None) -> Finding:
    """The fault's size and onset are those of the visits that it changes much. Time with none does not count."""
    changes = np.array([visit.change for visit in visits])
    is_affected = np.abs(changes) >= min(news.profile.least_long * news.sigma, np.abs(changes).max())
    affected = [visit for visit, chosen in zip(visits, is_affected, strict=True) if chosen]
    first, seconds = min(visit.first for visit in affected), sum(visit.seconds for visit in affected)
    onset, size = max(first - news.seconds, news.clock - seconds), float(np.median(changes[is_affected]))
    seen = [visit.observation for visit in affected]
    return describe_offset(news, log_odds, onset, size, seen, frozenset(visit.cell for visit in affected), move)
