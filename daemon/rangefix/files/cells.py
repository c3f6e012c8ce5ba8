"""The cells of a CSV file: numbers as each locale writes them, and ids that spreadsheets must not run."""

import math
import re
import unicodedata
from collections.abc import Iterable
from urllib.parse import quote, unquote

from rangefix.files.text import shown

GROUP_SPACES = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")  # noqa: RUF001
GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}(,\d{3})+\.\d*|[+-]?\d{1,3}(,\d{3}){2,}"),
    ",": re.compile(r"[+-]?\d{1,3}(\.\d{3})+,\d*|[+-]?\d{1,3}(\.\d{3}){2,}"),
}
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
ONE_MARK = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?")
CONTROLS = r"\x00-\x1f\x7f-\x9f\u2028\u2029"
# What a spreadsheet would run or a reader would trim, and what would break a line or drive a terminal.
NEEDS_GUARD = re.compile(rf"^['=+\-@\uff1d\uff0b\uff0d\uff20\s]|\s\Z|[{CONTROLS}]")
NEEDS_ESCAPE = re.compile(rf"\s\Z|[%{CONTROLS}]")


class BadCell(ValueError):
    """A cell does not hold what its column needs."""


class AmbiguousCell(ValueError):
    """A cell can be read in two ways, so nothing in its file can be trusted."""


def decimal_marks(cells: Iterable[str], delimiter: str) -> frozenset[str]:
    """The decimal marks that a file uses, going by those of its numbers that can be read only one way."""
    marks = set()
    for cell in map(_plain, cells):
        if (match := ONE_MARK.fullmatch(cell)) and not EITHER_WAY.fullmatch(cell):
            marks.add(match[1])
        marks.update(mark for mark, pattern in GROUPED.items() if pattern.fullmatch(cell))
    return frozenset(marks or (".," if delimiter == ";" else "."))


def parse_number(cell: str, marks: frozenset[str]) -> float:
    """A finite number. `marks` decides whether 1,234 or 1.234 has decimals; it is never taken for 1234."""
    if "." in marks:
        try:
            if math.isfinite(number := float(cell)):
                return number
        except ValueError:
            pass
    text = _plain(cell)
    if EITHER_WAY.fullmatch(text) and text[-4] not in marks:
        raise AmbiguousCell(
            f"{shown(cell)} may have decimals or thousands: write every number like 1234.5, with no grouping"
        )
    for mark, pattern in GROUPED.items():
        if pattern.fullmatch(text):
            text = text.replace("," if mark == "." else ".", "")
            break
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        raise BadCell(f"{shown(cell)} is not a number" if text else "is empty") from None
    if not math.isfinite(number):
        raise BadCell(f"{shown(cell)} is not a finite number")
    return number


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    try:
        parse_number(cell, frozenset(".,"))
    except BadCell:
        return False
    return True


def guard(name: str) -> str:
    """An id as a cell. One such as `=1+1` gets an apostrophe, by which a spreadsheet keeps it as text.

    After an apostrophe, control characters are percent-encoded.
    """
    if not NEEDS_GUARD.search(name):
        return name
    return "'" + NEEDS_ESCAPE.sub(lambda match: quote(match[0]), name)


def unguard(cell: str) -> str:
    """The inverse of `guard`. A cell that it cannot have written, such as `'t Hof`, stands as it is."""
    name = unquote(cell[1:])
    return name if guard(name) == cell else cell


def _plain(cell: str) -> str:
    """A number in ASCII, without spaces between its thousands."""
    return GROUP_SPACES.sub("", unicodedata.normalize("NFKC", cell).replace("−", "-").strip())
