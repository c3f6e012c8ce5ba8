"""The time column of a table: its unit, what a spreadsheet may have done to it, and a clock that goes back."""

import re
from collections import Counter, deque
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from statistics import median

from rangefix.errors import InputError
from rangefix.files.cells import BadCell
from rangefix.files.tables import Table
from rangefix.files.text import Warn, shown
from rangefix.wire.limits import Refused
from rangefix.wire.values import as_time

DAY = 86_400.0
SPREADSHEET_1970 = 25_569
"""The number that spreadsheets give to 1 January 1970."""
SPREADSHEET_DAYS = (SPREADSHEET_1970, 73_050)
DATES = (1e9, 4.1e9)
"""Times within these spans are dates, up to the year 2100, in days and in seconds."""
SHORTEST_PERIOD = 1e-3
"""Seconds. No radio ranges one target faster, so a shorter period is in days."""
LONG_PERIOD = 20.0
"""Few sites report so seldom in seconds, and few more often in milliseconds."""
MOST_REPEATS = 50
"""More samples than this, of one sensor at one instant, are likelier a time that has lost its last digits."""
EXPONENT = re.compile(r"\d(?:[.,](\d+))?E\+?(\d{1,3})", re.IGNORECASE)

LEAST_STEP = 2.0
"""Seconds. Rows are often out of order by less."""
LEAST_ROWS, LEAST_ROUNDS = 10, 3
"""It takes this many rows, and successive times of one link, to show a clock running on from where it went back to."""
SHUFFLED = 0.1
"""If time goes back at more than this share of the rows, their order means nothing. Shuffling gives a third."""
LONGEST_STEP = 7200.0
"""Of a clock that tells the date. Summer time moves it no further, so beyond this files were joined out of order."""
ZONE_STEP, ZONE_SLACK = 1800.0, 120.0
"""A step that falls short of whole half hours by under the slack is a change of time zone, and is undone exactly."""
RESTART_GAP = 10.0
"""Seconds that are taken to have passed during any other step."""
MAX_LINKS = 100_000
MAX_STEPS = 10_000
NAMED_STEPS = 5


class Clock:
    """Reads the time column: seconds, a finer unit since 1970, a spreadsheet's days, or ISO 8601."""

    def __init__(self, table: Table, warn: Warn, column: str = "time") -> None:
        self._table, self._column = table, column
        self._warn = warn
        self._has_warned = False
        self._in_days = False
        self._refuse_rounded()
        if not table.has_unit(column):
            self._judge_unit()

    def read(self, row: list[str]) -> float:
        cell = self._table.cell(row, self._column)
        try:
            if ":" in cell:
                return as_time(self._moment(cell))
            number = self._table.number(row, self._column)
            return as_time(round((number - SPREADSHEET_1970) * DAY, 3) if self._in_days else number)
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

    def _refuse_rounded(self) -> None:
        """Some programs write a round number with an exponent, so only a majority of them counts."""
        table = self._table
        cells = {line: table.cell(row, self._column) for line, row in table.sample.items()}
        rounded = [line for line, cell in cells.items() if _is_rounded(cell)]
        if 2 * len(rounded) > len(cells):
            raise InputError(
                f"{table.path}, line {rounded[0]}: time {shown(cells[rounded[0]])} has lost its last digits, as in "
                "a spreadsheet. Use the original file, or format the time column as a number before saving"
            )

    def _judge_unit(self) -> None:
        table = self._table
        links: dict[tuple[str, str], Counter[float]] = {}
        for row in table.sample.values():
            with suppress(BadCell, InputError):
                number = table.number(row, self._column)
                links.setdefault((table.cell(row, "target"), table.cell(row, "sensor")), Counter())[number] += 1
        if not links:
            return
        place = f"{table.path}, line {next(iter(table.sample))}"
        numbers = [number for link in links.values() for number in link]
        periods = [b - a for link in links.values() for a, b in pairwise(sorted(link))]
        # A truth file may have a row only where its target turns, and a sample of shuffled rows is as sparse.
        in_order = all(list(link) == sorted(link) for link in links.values())
        shows_rate = "sensor" in table and in_order and len(periods) >= LEAST_ROUNDS
        period, usual = median(periods) if periods else None, median(numbers)
        if period and period < SHORTEST_PERIOD and SPREADSHEET_DAYS[0] < usual < SPREADSHEET_DAYS[1]:
            self._in_days = True
            self._warn(f"{place}: time is read as a spreadsheet's days, in UTC; head the column time_s for seconds")
        elif period and period >= LONG_PERIOD and usual < DATES[0] and shows_rate:
            self._warn(
                f"{place}: time is read as seconds, which puts {period:,.0f} s between reports; "
                "head the column time_ms if it is milliseconds, or else time_s"
            )
        elif (repeats := median(count for link in links.values() for count in link.values())) > MOST_REPEATS:
            self._warn(f"{place}: {repeats:,.0f} rows repeat one time; has the time column lost its last digits?")


def _is_rounded(cell: str) -> bool:
    """Whether an exponent leaves the last digit worth ten seconds or more."""
    match = EXPONENT.fullmatch(cell)
    if match is None:
        return False
    try:
        number = float(cell.replace(",", "."))
        return number > 0 and as_time(number) / number * 10.0 ** (int(match[2]) - len(match[1] or "")) > LEAST_STEP
    except (Refused, OverflowError):
        return False


@dataclass(slots=True)
class _Stretch:
    """The rows from one at which the time went back."""

    row: int
    line: int
    before: float
    start: float
    rounds: Counter[Hashable] = field(default_factory=Counter)
    rows: int = 0
    repeated: int = 0
    """Links whose own time went back, less those whose time did not."""

    @property
    def step(self) -> float:
        return self.before - self.start


class Steps:
    """Finds where a logger's clock went back, so that sorting does not shuffle one stretch into another.

    Rows in any other disorder are only to be sorted. A link is a target and a sensor. In a file that is grouped by
    either, no link's own time goes back; in a shuffled one, time never runs on; after late rows, it leaps forward.
    """

    def __init__(self) -> None:
        self._rows = self._drops = 0
        self._recent: deque[float] = deque(maxlen=2)  # One time that is far ahead is no step.
        self._latest: dict[Hashable, float] = {}
        self._open: _Stretch | None = None
        self._found: list[_Stretch] = []

    def note(self, time: float, link: Hashable, line: int) -> None:
        """Take the next row."""
        recent, stretch = self._recent, self._open
        if recent and time < recent[-1] - LEAST_STEP and time < recent[0] - LEAST_STEP:
            self._close()
            self._drops += 1
            stretch = self._open = _Stretch(self._rows, line, recent[-1], time)
        elif stretch and time >= stretch.before > recent[-1] + stretch.step / 2:
            stretch = self._open = None
        if len(self._latest) >= MAX_LINKS:
            self._latest.clear()
        if stretch and len(stretch.rounds) < MAX_LINKS:
            last = self._latest.get(link)
            if link not in stretch.rounds and last is not None:
                stretch.repeated += 1 if time < last else -1
            stretch.rounds[link] += link not in stretch.rounds or last is None or time > last
            stretch.rows += 1
        self._latest[link] = time
        recent.append(time)
        self._rows += 1

    def shifts(self, table: Table, warn: Warn) -> list[tuple[float, int, int]]:
        """The seconds to add to each span of rows, from one up to another, counting from 0."""
        self._close()
        if self._drops > SHUFFLED * self._rows:
            return []
        found, shifts, total, said = self._found, [], 0.0, 0
        for stretch, end in zip(found, [*(each.row for each in found[1:]), self._rows], strict=False):
            if stretch.repeated <= 0:  # The next group of rows begins.
                total = 0.0
                continue
            if stretch.step > LONGEST_STEP and stretch.start > DATES[0]:
                total, remedy = 0.0, "the rows are sorted, as those of files joined in the wrong order"
            else:
                total += _undoing(stretch.step)
                remedy = f"the rows are kept in order, with {total:,.0f} s added to the times from here on"
                shifts.append((total, stretch.row, end))
            if (said := said + 1) <= NAMED_STEPS:
                warn(f"{table.path}, line {stretch.line}: time goes back by {stretch.step:,.0f} s; {remedy}")
        if said > NAMED_STEPS:
            warn(f"{table.path}: time goes back at {said - NAMED_STEPS:,} more places")
        return shifts

    def _close(self) -> None:
        stretch, self._open = self._open, None
        runs_on = stretch and stretch.rows >= LEAST_ROWS and max(stretch.rounds.values()) >= LEAST_ROUNDS
        if stretch and runs_on and len(self._found) < MAX_STEPS:
            stretch.rounds.clear()
            self._found.append(stretch)


def _undoing(step: float) -> float:
    short = -step % ZONE_STEP
    return step + (short if 0 < short < ZONE_SLACK else min(step, RESTART_GAP))
