"""What a column's heading says: the column's name, in any of the ways that people write it, and its unit."""

import re
import unicodedata
from collections import Counter

HEADING = re.compile(r"#?\s*(.*?)(?:\s*+[(\[]\s*+([^()\[\]]+)[)\]]|_(m|cm|mm|km|ft|s|ms|us|ns|dbm))?")
MAX_HEADING = 100
"""Characters. A longer cell is prose, and not worth the search."""
AXIS = re.compile(r"([xyz])[ _.-]?(?:pos|position|coord|coordinate)|(?:pos|position|coord|coordinate)[ _.-]?([xyz])")
HEIGHTS = frozenset(["height", "elevation", "altitude"])


def folded(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).casefold().strip()


def heading(cell: str) -> tuple[str, str]:
    """The name and unit in a heading such as `Range (mm)` or `range_mm`."""
    match = HEADING.fullmatch(folded(cell[:MAX_HEADING]))
    return (match[1], (match[2] or match[3] or "").strip()) if match else ("", "")


def column_names(header: list[str]) -> list[str]:
    """The name of each column. One such as `z_pos` or `Height` stands for its axis, if no other could."""
    names = [heading(cell)[0] for cell in header]
    axes = [_axis(name) for name in names]
    uses = Counter(axes)
    return [axis if uses[axis] == 1 else name for name, axis in zip(names, axes, strict=True)]


def _axis(name: str) -> str:
    if match := AXIS.fullmatch(name):
        return match[1] or match[2]
    return "z" if name in HEIGHTS else name
