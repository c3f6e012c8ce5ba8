"""Recordings: CSV files of ranges, with the columns time, target, sensor and range or rssi, and perhaps sigma."""

import csv
import sqlite3
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby, islice
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import TextIO, TypeVar

from tqdm import tqdm

from rangefix.engine.radio.kinds import RSSI_RADIO
from rangefix.engine.reports import Report, range_of, rssi_of
from rangefix.errors import InputError, ServiceError
from rangefix.files.cells import BadCell, guard
from rangefix.files.tables import Kind, Table, open_table
from rangefix.files.text import Warn
from rangefix.wire.limits import MAX_LENGTH, MAX_SAMPLES, Refused
from rangefix.wire.native import unusable_rssi
from rangefix.wire.times import Clock, Steps
from rangefix.wire.values import as_sigma, unusable_range

T = TypeVar("T")
Row = tuple[float, str, str, float, float | None, bool]
"""A time, target, sensor, range and sigma, and whether the range stands for a signal strength."""

HEADER = ("time", "target", "sensor", "range")
LAYOUTS = (HEADER, ("time", "target", "sensor", "rssi"))
COLUMNS: dict[str, Kind] = {
    "time": "time",
    "target": "id",
    "sensor": "id",
    "range": "length",
    "sigma": "length",
    "rssi": "power",
}
NO_VALUE = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none", "-"])
NAMED_ROWS = 5
BAR_DELAY = 0.5  # seconds; a short job shows no bar


def print_warning(message: str) -> None:
    """Write a warning to stderr, above any progress bar."""
    tqdm.write(f"warning: {message}", file=sys.stderr)


def read_reports(path: str | PathLike[str], *, warn: Warn = print_warning, progress: bool = False) -> Iterator[Report]:
    """A recording's reports in time order. Rows with the same time and target form one report.

    The whole file is checked before this returns. Rows that cannot be used are skipped and summed up
    through `warn`; a file that is ambiguous, or mostly such rows, is an `InputError`. With `progress`, a
    bar is shown if stderr is a terminal.
    """
    # With no name, SQLite keeps a few megabytes in memory and the rest in a file that it has unlinked.
    store = sqlite3.connect("", check_same_thread=False)
    try:
        with open_table(Path(path), COLUMNS, LAYOUTS, warn) as table:
            store.execute("CREATE TABLE ranges (time, target, sensor, range, sigma, from_rssi)")
            steps = Steps()
            rows = _with_bar(_usable_rows(table, steps, warn), progress, "reading")
            count = store.executemany("INSERT INTO ranges VALUES (?, ?, ?, ?, ?, ?)", rows).rowcount
            shifts = steps.shifts(table, warn)
            store.executemany("UPDATE ranges SET time = time + ? WHERE rowid > ? AND rowid <= ?", shifts)
            if "range" in table and "rssi" in table:
                count -= _drop_failed_ranges(store, table.path, warn)
        ordered = store.execute("SELECT * FROM ranges ORDER BY time, target, from_rssi, sigma, sensor, rowid")
    except BaseException as error:
        store.close()
        if isinstance(error, sqlite3.OperationalError):
            raise ServiceError(f"{path}: cannot sort it: {error}; set TMPDIR to a folder with room") from None
        raise
    return _reports(store, _with_bar(ordered, progress, Path(path).name, count))


class RecordingWriter:
    """Writes the header, then each report as rows. Open the file as UTF-8, with `newline=""`.

    Without an `rssi` column, signal strengths are written as the ranges that they stand for.
    """

    def __init__(self, file: TextIO, *, sigma: bool = False, rssi: bool = False) -> None:
        self._sigma, self._rssi = sigma, rssi
        self._rows = csv.writer(file, lineterminator="\n")
        self._rows.writerow([*HEADER, *["sigma"] * sigma, *["rssi"] * rssi])

    def write(self, report: Report, arrival: float | None = None) -> None:
        """Add a report. One with no time of its own is given `arrival`."""
        time = arrival if report.time is None else report.time
        if time is None:
            raise ValueError("a report with no time needs its time of arrival")
        target = guard(report.target)
        extra = [report.sigma] if self._sigma else []
        for sensor, distance in zip(report.sensors, report.ranges, strict=True):
            if self._rssi and report.from_rssi:
                self._rows.writerow([time, target, guard(sensor), None, *extra, rssi_of(distance)])
            else:
                self._rows.writerow([time, target, guard(sensor), distance, *extra, *[None] * self._rssi])


def _usable_rows(table: Table, steps: Steps, warn: Warn) -> Iterator[Row]:
    clock = Clock(table, warn)
    has_sigma, has_range, has_rssi = (name in table for name in ("sigma", "range", "rssi"))
    counts: Counter[str] = Counter()
    problems: list[str] = []
    for row in table:
        from_rssi = has_rssi and not table.cell(row, "range") and not (has_range and _is_blank(table, row, "rssi"))
        try:
            table.check_width(row)
            usable = (
                clock.read(row),
                table.id(row, "target"),
                table.id(row, "sensor"),
                _strength(table, row) if from_rssi else _range(table, row),
                _sigma(table, row) if has_sigma else None,
                from_rssi,
            )
            steps.note(usable[0], usable[1:3], table.line)
            counts["good"] += 1
            yield usable
        except (BadCell, Refused) as error:
            counts["missing" if _is_blank(table, row, "rssi" if from_rssi else "range") else "bad"] += 1
            if len(problems) < NAMED_ROWS:
                problems.append(f"\n  line {table.line}: {error}")
    _sum_up(table.path, counts, problems, warn)


def _range(table: Table, row: list[str]) -> float:
    distance = table.number(row, "range")
    if abs(distance) > MAX_LENGTH:
        raise unusable_range()
    return distance


def _strength(table: Table, row: list[str]) -> float:
    distance = range_of(table.number(row, "rssi"))
    if distance is None:
        raise unusable_rssi()
    return distance


def _is_blank(table: Table, row: list[str], column: str) -> bool:
    return table.cell(row, column).lower() in NO_VALUE


def _drop_failed_ranges(store: sqlite3.Connection, path: Path, warn: Warn) -> int:
    """A sensor that measures ranges may log a strength when it gets none. That is no stand-in for one."""
    ranging = "SELECT DISTINCT sensor FROM ranges WHERE NOT from_rssi"
    count = store.execute(f"DELETE FROM ranges WHERE from_rssi AND sensor IN ({ranging})").rowcount
    if count:
        warn(f"{path}: skipped {count:,} rows that have only an rssi, from sensors that give ranges in other rows")
    return count


def _sigma(table: Table, row: list[str]) -> float | None:
    return None if _is_blank(table, row, "sigma") else as_sigma(table.number(row, "sigma"))


def _sum_up(path: Path, counts: Counter[str], problems: list[str], warn: Warn) -> None:
    """Radios often give no range, so only other faults count towards giving up on the file."""
    skipped = counts.total() - counts["good"]
    details = "".join(problems) + ("\n  ..." if skipped > len(problems) else "")
    if not counts.total():
        raise InputError(f"{path}: it has a header but no ranges")
    if not counts["good"] or counts["bad"] > counts["good"]:
        raise InputError(f"{path}: {skipped:,} of its {counts.total():,} rows cannot be used:{details}")
    if skipped:
        warn(f"{path}: skipped {skipped:,} of {counts.total():,} rows:{details}")


def _reports(store: sqlite3.Connection, rows: Iterable[Row]) -> Iterator[Report]:
    with closing(store):
        for (time, target, sigma, from_rssi), group in groupby(rows, itemgetter(0, 1, 4, 5)):
            while part := list(islice(group, MAX_SAMPLES)):
                sensors, ranges = [row[2] for row in part], [row[3] for row in part]
                yield Report(target, sensors, ranges, time, sigma, RSSI_RADIO if from_rssi else None, bool(from_rssi))


def _with_bar(rows: Iterable[T], progress: bool, label: str, total: int | None = None) -> Iterable[T]:
    if not (progress and sys.stderr.isatty()):
        return rows
    return tqdm(rows, label, total, leave=False, unit=" ranges", unit_scale=True, delay=BAR_DELAY)
