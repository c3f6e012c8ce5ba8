"""All that changes the store. Each method is one transaction, so a kill leaves it whole."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from rangefix.config.history import HistorySettings
from rangefix.history import alerts, health, tracks
from rangefix.history.alerts import Fault, StoredAlert
from rangefix.history.database import LOG_BYTES, open_to_write
from rangefix.history.health import HEALTH
from rangefix.history.heat import HEAT, heat_of, without
from rangefix.history.samples import Samples, Series
from rangefix.history.tracks import TRACKS

DAY_SECONDS = 86400
SEAL_SECONDS = 3600.0  # Longer makes fewer and smaller chunks, but more rows for a question about today to read.
SEAL_SAMPLES = 200_000  # Bounds the memory of sealing, and of such a question, to about 80 MB.
RECENT_SHARE = 0.2  # Of the limit in bytes, for each series. Only sealed data can make room.
ALERTS_AT_ONCE = 100  # That make room together.
THINNING = {TRACKS: tracks.thinned, HEALTH: health.thinned}


def oldest_kept(days: float, now: float) -> float:
    return now - days * DAY_SECONDS if days else math.inf


class Writer:
    """Raises any of `database.FAILURES`."""

    def __init__(self, path: Path) -> None:
        self._database = open_to_write(path)

    def close(self) -> None:
        self._database.close()

    @property
    def size(self) -> int:
        """In bytes, without the write-ahead log."""
        return int(self._one("PRAGMA page_count") * self._one("PRAGMA page_size"))

    def add(self, batches: Iterable[Samples], stored: Iterable[StoredAlert] = ()) -> None:
        with self._database:
            alerts.add(self._database, stored)
            for samples in filter(len, batches):
                start, end = _span(samples)
                row = samples.series.label, start, end, len(samples), samples.in_order().encode(start)
                self._database.execute("INSERT INTO recent VALUES (?, ?, ?, ?, ?)", row)

    def tidy(self, settings: HistorySettings, now: float) -> bool:
        """Seal what is due, and delete what is too old. Return whether younger data had to make room."""
        database, was_full = self._database, False
        with database:
            database.execute("DELETE FROM alerts WHERE time < ?", (oldest_kept(settings.days, now),))
            for series, days in ((HEALTH, settings.days), (TRACKS, settings.target_days)):
                for table in ("recent", "segments"):
                    old = series.label, oldest_kept(days, now)
                    database.execute(f"DELETE FROM {table} WHERE series = ? AND end < ?", old)
                if self._is_due(series, settings, now):
                    self._seal(series)
        while self.size > settings.max_bytes - 2 * LOG_BYTES and self._make_room():
            was_full = True
        return was_full

    def acknowledge(self, fault: Fault, time: float, note: str) -> bool:
        """Return whether the store has that alert."""
        with self._database:
            stored = alerts.of_fault(self._database, fault)
            marked = (replace(each.alert, acknowledged=time, note=note or None) for each in stored)
            alerts.add(self._database, map(StoredAlert, marked))
        return bool(stored)

    def erase(self, target: str) -> int:
        """Delete a target's rooms and track, and its part in each heat map. Return how many samples it had."""
        database, count = self._database, 0
        with database:
            database.execute("BEGIN IMMEDIATE")
            self._seal(TRACKS)
            found = "SELECT chunks.rowid FROM segments JOIN chunks ON segment = id WHERE series = ? AND name = ?"
            for (row,) in database.execute(found, (TRACKS.label, target)).fetchall():
                count += self._erase_chunk(row)
        self.empty_log()
        return count

    def empty_log(self) -> None:
        """Until then, the file and its write-ahead log still hold what has been deleted."""
        self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _erase_chunk(self, row: int) -> int:
        execute = self._database.execute
        chunk = "SELECT segment, start, chunks.data, heat.data FROM chunks JOIN heat USING (segment)"
        segment, start, data, heat = execute(f"{chunk} WHERE chunks.rowid = ?", (row,)).fetchone()
        track = Samples.decode(TRACKS, data, start)
        rest = without(Samples.decode(HEAT, heat), heat_of(track))
        execute("UPDATE heat SET data = ? WHERE segment = ?", (rest.encode(), segment))
        execute("UPDATE segments SET bytes = bytes - ? WHERE id = ?", (len(data), segment))
        execute("DELETE FROM chunks WHERE rowid = ?", (row,))
        return len(track)

    def _is_due(self, series: Series, settings: HistorySettings, now: float) -> bool:
        totals = "SELECT min(start), total(samples), total(length(data)) FROM recent WHERE series = ?"
        start, count, size = self._database.execute(totals, (series.label,)).fetchone()
        is_large = count >= SEAL_SAMPLES or size >= RECENT_SHARE * settings.max_bytes
        return bool(count and (is_large or abs(now - start) >= SEAL_SECONDS))

    def _seal(self, series: Series) -> None:
        execute = self._database.execute
        rows = execute("SELECT start, data FROM recent WHERE series = ?", (series.label,))
        samples = Samples.joined(series, (Samples.decode(series, data, start) for start, data in rows))
        execute("DELETE FROM recent WHERE series = ?", (series.label,))
        if len(samples):
            self._add_segment(THINNING[series](samples.in_order()))

    def _add_segment(self, samples: Samples) -> None:
        chunks = []
        for own in samples.runs(samples.changes("name")):
            start, end = _span(own)
            chunks.append((own.texts[int(own["name"][0])], start, end, own.encode(start)))
        row = samples.series.label, *_span(samples), sum(len(chunk[-1]) for chunk in chunks)
        segment = self._database.execute("INSERT INTO segments VALUES (NULL, ?, ?, ?, ?)", row).lastrowid
        self._database.executemany("INSERT INTO chunks VALUES (?, ?, ?, ?, ?)", [(segment, *each) for each in chunks])
        if samples.series is TRACKS:
            self._database.execute("INSERT INTO heat VALUES (?, ?)", (segment, heat_of(samples).encode()))

    def _make_room(self) -> bool:
        """Delete the oldest of whatever takes the most, so that tracks do not crowd out alerts."""
        largest = self._one(
            "SELECT series FROM (SELECT series, total(bytes) AS size FROM segments GROUP BY series "
            "UNION SELECT NULL, total(length(payload) + length(evidence)) FROM alerts) ORDER BY size DESC"
        )
        with self._database as database:
            if largest:
                oldest = "SELECT id FROM segments WHERE series = ? ORDER BY end LIMIT 1"
                return bool(database.execute(f"DELETE FROM segments WHERE id = ({oldest})", (largest,)).rowcount)
            oldest = f"SELECT rowid FROM alerts ORDER BY time LIMIT {ALERTS_AT_ONCE}"
            return bool(database.execute(f"DELETE FROM alerts WHERE rowid IN ({oldest})").rowcount)

    def _one(self, query: str) -> Any:
        return self._database.execute(query).fetchall()[0][0]


def _span(samples: Samples) -> tuple[float, float]:
    return round(float(samples["time"].min()), 3), round(float(samples["time"].max()), 3)
