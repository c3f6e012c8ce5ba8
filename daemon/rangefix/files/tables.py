"""CSV files as people and spreadsheets save them: any usual separator, column order, title or locale."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Literal

from rangefix.engine.reports import MAX_ID
from rangefix.errors import InputError
from rangefix.files.cells import AmbiguousCell, BadCell, decimal_marks, is_number, parse_number, unguard
from rangefix.files.headings import column_names, folded, heading
from rangefix.files.text import Warn, open_text, read_lines, repair, shown

Kind = Literal["id", "length", "time", "angle", "power"]

DELIMITERS = ",;\t|"
MAX_HEADER_LINE = 100
SAMPLED_LINES = 1000  # enough to meet a number that shows the decimal mark
MAX_REMEMBERED_IDS = 100_000
UNITS: dict[Kind, dict[str, float]] = {  # how many of each make a metre, second or degree
    "id": {},
    "length": {"m": 1, "metres": 1, "meters": 1, "cm": 100, "mm": 1000, "km": 1e-3, "ft": 1 / 0.3048},
    "time": {"s": 1, "sec": 1, "seconds": 1, "utc": 1, "ms": 1e3, "us": 1e6, "μs": 1e6, "ns": 1e9},
    "angle": {"°": 1, "deg": 1, "degrees": 1},
    "power": {"dbm": 1, "db": 1},
}
MISSED = {"z": "height", "range": "distance"}
"""Columns that a file may lack, but is misread without if it has them under another heading."""
HARMLESS = frozenset(["uncertainty", "sigma", "accuracy", "moved", "latitude", "longitude"])
"""Numeric columns that are known to be neither."""


class Table:
    """The rows below a header. `columns` gives the kind of each column of interest; others are ignored.

    `layouts` lists the sets of columns that make a header, the most usual first.
    """

    def __init__(
        self,
        path: Path,
        lines: Iterator[str],
        columns: Mapping[str, Kind],
        layouts: Sequence[Sequence[str]],
        warn: Warn,
    ) -> None:
        self.path = path
        self._kinds = columns
        self._warn = warn
        self._ids: dict[str, str] = {}
        self._index: dict[str, int] = {}
        self._units: dict[str, float] = {}
        self.line, self._delimiter, self._header = _find_header(path, lines, layouts)
        self._read_header()
        sample = list(islice(lines, SAMPLED_LINES))
        if sample and self._read_units_row(_split(sample[0], self._delimiter)):
            sample[0] = "\n"
        rows = enumerate((_split(line, self._delimiter) for line in sample), self.line + 1)
        self.sample = {number: row for number, row in rows if not self._is_filler(row)}
        """The first rows by their lines, from which to tell how the rest are written."""
        self._marks = decimal_marks(self._numeric_cells(), self._delimiter)
        self._lines = chain(sample, lines)
        for column in MISSED.keys() & columns.keys() - self._index.keys():
            self._warn_of_ignored_numbers(column)

    @property
    def place(self) -> str:
        """The file and the line on which the current row starts."""
        return f"{self.path}, line {self.line}"

    def __contains__(self, column: str) -> bool:
        return column in self._index

    def has_unit(self, column: str) -> bool:
        """Whether the file states the column's unit."""
        return column in self._units

    def __iter__(self) -> Iterator[list[str]]:
        """Each row that holds anything, but for comments and repeats of the header."""
        above = last = self.line
        reader = csv.reader(self._lines, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for row in reader:
                self.line, last = last + 1, above + reader.line_num
                if last > self.line and any(self._holds_rows(cell) for cell in row):
                    raise InputError(f"{self.place}: a quote opens here and is not closed")
                if not self._is_filler(row):
                    yield row
        except csv.Error as error:
            raise InputError(f"{self.path}, line {last + 1}: {error}; is a quote not closed?") from None

    def check_width(self, row: list[str]) -> None:
        """Refuse a row whose cells may have slipped into other columns."""
        if len(row) > len(self._header) and "".join(row[len(self._header) :]).strip():
            hint = "; decimal commas need quotes, or semicolons between cells" * (self._delimiter == ",")
            raise BadCell(f"it has {len(row)} cells and the header has {len(self._header)}{hint}")

    def cell(self, row: list[str], column: str) -> str:
        """A cell's text, which is empty if the file or the row lacks the column."""
        try:
            return row[self._index[column]].strip()
        except LookupError:
            return ""

    def number(self, row: list[str], column: str) -> float:
        """A cell in metres, seconds or degrees."""
        try:
            return parse_number(self.cell(row, column), self._marks) / self._units.get(column, 1.0)
        except BadCell as error:
            raise BadCell(f"{column} {error}") from None
        except AmbiguousCell as error:
            raise InputError(f"{self.place}: {column} {error}") from None

    def id(self, row: list[str], column: str) -> str:
        """A cell as the name of a sensor or target."""
        cell = self.cell(row, column)
        if (name := self._ids.get(cell)) is None:
            name = repair(unguard(cell.rstrip("\0")), self.place, self._warn)
            if not name:
                raise BadCell(f"{column} is empty")
            if len(name) > MAX_ID:
                raise BadCell(f"{column} {shown(name)} is longer than {MAX_ID} characters")
            if len(self._ids) >= MAX_REMEMBERED_IDS:
                self._ids.clear()
            self._ids[cell] = name
        return name

    def _read_header(self) -> None:
        for index, name in enumerate(column_names(self._header)):
            if name not in self._kinds:
                continue
            if name in self._index:
                raise InputError(f"{self.place}: there are two {name} columns; rename or remove one")
            self._index[name] = index
            self._set_unit(name, heading(self._header[index])[1])

    def _warn_of_ignored_numbers(self, missing: str) -> None:
        for index, title in enumerate(self._header):
            cells = [cell for row in self.sample.values() if index < len(row) and (cell := row[index].strip())]
            is_other = index not in self._index.values() and heading(title)[0] not in HARMLESS
            if is_other and 2 * sum(map(is_number, cells)) > len(cells):
                advice = f"if it is the {MISSED[missing]}, head it {missing}"
                self._warn(f"{self.place}: the column {shown(title)} is ignored; {advice}")

    def _read_units_row(self, row: list[str]) -> bool:
        """Take the units from the row below the header, if that is what it holds."""
        units = {name: folded(self.cell(row, name)).strip("()[]") for name in self._index if self._kinds[name] != "id"}
        is_units = any(unit in UNITS[self._kinds[name]] for name, unit in units.items())
        if not is_units or any(re.search(r"\d", unit) for unit in units.values()):
            return False
        for name, unit in units.items():
            self._set_unit(name, unit)
        return True

    def _set_unit(self, column: str, unit: str) -> None:
        known = UNITS[self._kinds[column]]
        if unit in known:
            self._units[column] = known[unit]
        elif unit and known:
            raise InputError(f"{self.place}: the unit of {column}, {shown(unit)}, is not one of {', '.join(known)}")

    def _numeric_cells(self) -> Iterator[str]:
        numeric = [name for name in self._index if self._kinds[name] != "id"]
        return (self.cell(row, name) for row in self.sample.values() for name in numeric)

    def _is_filler(self, row: list[str]) -> bool:
        if not "".join(row).strip() or row == self._header:
            return True
        return len(row) < len(self._index) and row[0].startswith(("#", "```"))

    def _holds_rows(self, cell: str) -> bool:
        """Whether a cell that spans lines has swallowed whole rows, as it does after a stray quote."""
        lines = cell.splitlines()[1:]
        return any(line.count(self._delimiter) == len(self._header) - 1 for line in lines)


@contextmanager
def open_table(
    path: Path, columns: Mapping[str, Kind], layouts: Sequence[Sequence[str]], warn: Warn
) -> Iterator[Table]:
    """Open a table whose every row must be good: a `BadCell` becomes an `InputError` that names its line."""
    with open_text(path) as file:
        table = Table(path, read_lines(path, file), columns, layouts, warn)
        try:
            yield table
        except BadCell as error:
            raise InputError(f"{table.place}: {error}") from None


def _find_header(path: Path, lines: Iterator[str], layouts: Sequence[Sequence[str]]) -> tuple[int, str, list[str]]:
    """Read up to the header, and give its line number, the delimiter and its cells."""
    wanted = ",".join(layouts[0])
    best, problem = -1, f"{path}: it is empty; it needs the columns {wanted}"
    for number, line in enumerate(islice(lines, MAX_HEADER_LINE), 1):
        for delimiter in DELIMITERS if line.strip() else "":
            cells = _split(line, delimiter)
            names = set(column_names(cells))
            for layout in layouts:
                missing = [name for name in layout if name not in names]
                if not missing:
                    return number, delimiter, cells
                if len(layout) - len(missing) > best:
                    best = len(layout) - len(missing)
                    problem = (
                        f"{path}, line {number}: the header needs the columns {','.join(layout)}, "
                        f"but {shown(line.strip())} has no {' or '.join(missing)}"
                    )
    raise InputError(problem)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
