"""Recordings: CSV files of ranges, with the columns time, target, sensor and range, and perhaps sigma."""

import csv
import sqlite3
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import datetime
from itertools import groupby, islice
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import TextIO, TypeVar

from tqdm import tqdm

from rangefix.engine.reports import Report
from rangefix.errors import InputError, ServiceError
from rangefix.files.cells import BadCell, guard
from rangefix.files.tables import Kind, Table, open_table
from rangefix.files.text import Warn, shown
from rangefix.wire.limits import MAX_LENGTH, MAX_SAMPLES, Refused
from rangefix.wire.values import as_sigma, as_time, unusable_range

T = TypeVar("T")
Row = tuple[float, str, str, float, float | None]

HEADER = ("time", "target", "sensor", "range")
COLUMNS: dict[str, Kind] = {
    "time": "time",
    "target": "id",
    "sensor": "id",
    "range": "length",
    "sigma": "length",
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
        with open_table(Path(path), COLUMNS, [HEADER], warn) as table:
            store.execute("CREATE TABLE ranges (time, target, sensor, range, sigma)")
            rows = _with_bar(_usable_rows(table, warn), progress, "reading")
            count = store.executemany("INSERT INTO ranges VALUES (?, ?, ?, ?, ?)", rows).rowcount
        ordered = store.execute("SELECT * FROM ranges ORDER BY time, target, sigma, sensor, rowid")
    except BaseException as error:
        store.close()
        if isinstance(error, sqlite3.OperationalError):
            raise ServiceError(f"{path}: cannot sort it: {error}; set TMPDIR to a folder with room") from None
        raise
    return _reports(store, _with_bar(ordered, progress, Path(path).name, count))


class RecordingWriter:
    """Writes the header, then each report as rows. Open the file as UTF-8, with `newline=""`."""

    def __init__(self, file: TextIO, *, sigma: bool = False) -> None:
        self._sigma = sigma
        self._rows = csv.writer(file, lineterminator="\n")
        self._rows.writerow([*HEADER, "sigma"] if sigma else HEADER)

    def write(self, report: Report, arrival: float | None = None) -> None:
        """Add a report. One with no time of its own is given `arrival`."""
        time = arrival if report.time is None else report.time
        if time is None:
            raise ValueError("a report with no time needs its time of arrival")
        target = guard(report.target)
        extra = [report.sigma] if self._sigma else []
        for sensor, distance in zip(report.sensors, report.ranges, strict=True):
            self._rows.writerow([time, target, guard(sensor), distance, *extra])


class Clock:
    """Reads the time column of a table: seconds, a finer unit since 1970, or ISO 8601."""

    def __init__(self, table: Table, warn: Warn) -> None:
        self._table = table
        self._warn = warn
        self._has_warned = False

    def read(self, row: list[str]) -> float:
        cell = self._table.cell(row, "time")
        try:
            return as_time(self._moment(cell) if ":" in cell else self._table.number(row, "time"))
        except Refused as error:
            raise BadCell(error.detail) from None

    def _moment(self, cell: str) -> datetime:
        try:
            moment = datetime.fromisoformat(cell.upper().replace(" UTC", "Z"))
        except ValueError:
            raise BadCell(f"time {shown(cell)} is not seconds, or like 2026-12-21T12:00:00.25Z") from None
        if moment.tzinfo is None and not self._has_warned:
            self._has_warned = True
            self._warn(f"{self._table.place}: time {shown(cell)} names no time zone, so it is taken as UTC")
        return moment


def _usable_rows(table: Table, warn: Warn) -> Iterator[Row]:
    clock = Clock(table, warn)
    has_sigma = "sigma" in table
    counts: Counter[str] = Counter()
    problems: list[str] = []
    for row in table:
        try:
            table.check_width(row)
            yield (
                clock.read(row),
                table.id(row, "target"),
                table.id(row, "sensor"),
                _range(table, row),
                _sigma(table, row) if has_sigma else None,
            )
            counts["good"] += 1
        except (BadCell, Refused) as error:
            counts["missing" if table.cell(row, "range").lower() in NO_VALUE else "bad"] += 1
            if len(problems) < NAMED_ROWS:
                problems.append(f"\n  line {table.line}: {error}")
    _sum_up(table.path, counts, problems, warn)


def _range(table: Table, row: list[str]) -> float:
    distance = table.number(row, "range")
    if abs(distance) > MAX_LENGTH:
        raise unusable_range()
    return distance


def _sigma(table: Table, row: list[str]) -> float | None:
    return None if table.cell(row, "sigma").lower() in NO_VALUE else as_sigma(table.number(row, "sigma"))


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
        for (time, target, sigma), group in groupby(rows, itemgetter(0, 1, 4)):
            while part := list(islice(group, MAX_SAMPLES)):
                yield Report(target, [row[2] for row in part], [row[3] for row in part], time, sigma)


def _with_bar(rows: Iterable[T], progress: bool, label: str, total: int | None = None) -> Iterable[T]:
    if not (progress and sys.stderr.isatty()):
        return rows
    return tqdm(rows, label, total, leave=False, unit=" ranges", unit_scale=True, delay=BAR_DELAY)
