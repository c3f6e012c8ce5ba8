"""The file that is added to before each alert and zone event goes out, so that a kill loses none."""

from pathlib import Path

from rangefix.engine.events import Alert, Crossing
from rangefix.service.line_file import Line, LineFile

FORMAT = 1


class Entry(Line, frozen=True):
    alert: Alert | None = None
    crossing: Crossing | None = None
    number: int = 0
    """Of an alert or crossing that the broker has yet to acknowledge."""
    sent: int = 0
    """The number of one that it now has."""
    discovery_prefix: str = ""
    partitions: frozenset[int] | None = None
    """Those that a worker serves from here on."""


class Journal(LineFile[Entry]):
    def __init__(self, path: Path | None) -> None:
        super().__init__(path, Entry, FORMAT, "journal")
