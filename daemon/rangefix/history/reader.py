"""Questions about the past. Long answers are iterators, which read only as much as is taken from them."""

import math
from collections.abc import Iterator
from pathlib import Path

from rangefix.config.history import HistorySettings
from rangefix.engine.events import Alert, Place
from rangefix.history import alerts
from rangefix.history.alerts import Fault
from rangefix.history.database import open_to_read
from rangefix.history.health import HEALTH
from rangefix.history.heat import HEAT, heat_of, merged
from rangefix.history.samples import Samples, Series
from rangefix.history.tracks import REACH_SECONDS, TRACKS, Stay, at_times, stays
from rangefix.history.writer import oldest_kept

BLOCK_ROWS = 64  # Of one name, that are decoded together. More would be quicker, but waste more on a short page.
OVERLAPS = "end >= :since AND start <= :until"
SEGMENTS = f"SELECT id FROM segments WHERE series = :series AND {OVERLAPS}"
RECENT = f"FROM recent WHERE series = :series AND {OVERLAPS}"
CHUNKS = f"FROM chunks WHERE segment IN ({SEGMENTS}) AND {OVERLAPS}"


class Reader:
    """It sees the store as it was when first asked. Raises any of `database.FAILURES`.

    What is older than `settings` allow is not shown, even if it has yet to be deleted.
    """

    def __init__(self, path: Path, settings: HistorySettings, now: float) -> None:
        self._database = open_to_read(path)
        self._oldest = {HEALTH: oldest_kept(settings.days, now), TRACKS: oldest_kept(settings.target_days, now)}

    def close(self) -> None:
        self._database.close()

    def alerts(self, since: float, until: float, sensor: str | None = None) -> Iterator[Alert]:
        return alerts.between(self._database, max(since, self._oldest[HEALTH]), until, sensor)

    def evidence(self, fault: Fault) -> list[Place]:
        """For the cause that it last had."""
        found = [each.evidence for each in alerts.of_fault(self._database, fault) if each.evidence]
        return list(found[-1]) if found else []

    def targets(self, since: float, until: float) -> set[str]:
        since = max(since, self._oldest[TRACKS])
        span = _span(TRACKS, since, until)
        names = {name for (name,) in self._database.execute(f"SELECT DISTINCT name {CHUNKS}", span)}
        recent = self._all(RECENT, span).between(since, until)
        return names | {recent.texts[int(code)] or "" for code in set(recent["name"].tolist())}

    def samples(self, series: Series, name: str, since: float, until: float) -> Iterator[Samples]:
        """One name's, in order, a block at a time."""
        since = max(since, self._oldest[series])
        return (block.between(since, until) for block in self._blocks(series, name, since, until))

    def stays(self, target: str, since: float, until: float) -> Iterator[Stay]:
        """Cut off at `since` and `until`."""
        since = max(since, self._oldest[TRACKS])
        for stay in stays(self._blocks(TRACKS, target, since - REACH_SECONDS, until + REACH_SECONDS)):
            stay.start, stay.end = max(stay.start, since), min(stay.end, until)
            if stay.start < stay.end:
                yield stay

    def positions(self, time: float) -> Samples:
        """Of each target that was being followed then."""
        since, until = max(time - REACH_SECONDS, self._oldest[TRACKS]), time + REACH_SECONDS
        span = _span(TRACKS, since, until)
        near = Samples.joined(TRACKS, [self._all(CHUNKS, span), self._all(RECENT, span)])
        return at_times(near.between(since, until).in_order(), time, time + 0.5, time - math.floor(time))

    def heat(self, since: float, until: float, target: str | None = None) -> Samples:
        since = max(since, self._oldest[TRACKS])
        if target is None:
            return merged(self._heat_of_all(since, until))
        blocks = self._blocks(TRACKS, target, since - REACH_SECONDS, until + REACH_SECONDS)
        return merged(heat_of(block, since, until) for block in blocks)

    def _heat_of_all(self, since: float, until: float) -> Iterator[Samples]:
        """A segment that lies wholly in the span has its map stored."""
        span = _span(TRACKS, since, until)
        maps = f"SELECT id, start, end, data FROM segments JOIN heat ON segment = id WHERE {OVERLAPS}"
        for segment, start, end, data in self._database.execute(f"{maps} AND series = :series", span):
            if since <= start and end <= until:
                yield Samples.decode(HEAT, data)
            else:
                part = self._all("FROM chunks WHERE segment = :segment", {"segment": segment})
                yield heat_of(part.in_order(), since, until)
        recent = self._all(RECENT, _span(TRACKS, since - REACH_SECONDS, until + REACH_SECONDS))
        yield heat_of(recent.in_order(), since, until)

    def _all(self, source: str, values: dict[str, str | float]) -> Samples:
        rows = self._database.execute(f"SELECT start, data {source}", values)
        return Samples.joined(TRACKS, (Samples.decode(TRACKS, data, start) for start, data in rows))

    def _blocks(self, series: Series, name: str, since: float, until: float) -> Iterator[Samples]:
        """Rows that overlap in time, as after the clock was set back, go into one block."""
        rows = self._database.execute(
            f"SELECT start, end, 'chunks', rowid {CHUNKS} AND name = :name "
            f"UNION ALL SELECT start, end, 'recent', rowid {RECENT} ORDER BY start",
            _span(series, since, until) | {"name": name},
        )
        parts: list[Samples] = []
        latest = -math.inf
        for start, end, table, row in rows:
            if len(parts) >= BLOCK_ROWS and start > latest:
                yield Samples.joined(series, parts).in_order()
                parts = []
            (data,) = self._database.execute(f"SELECT data FROM {table} WHERE rowid = ?", (row,)).fetchone()
            own = Samples.decode(series, data, start)
            parts.append(own if table == "chunks" else own.named(name))
            latest = max(latest, end)
        yield Samples.joined(series, parts).in_order()


def _span(series: Series, since: float, until: float) -> dict[str, str | float]:
    return {"series": series.label, "since": since, "until": until}
