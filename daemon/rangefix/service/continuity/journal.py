"""The file that is added to before each alert and zone event goes out, so that a kill loses none."""

from pathlib import Path

from msgspec import Struct, field

from rangefix.config.sources import TargetRules
from rangefix.engine.events import Alert, Crossing, Room
from rangefix.service.line_file import Line, LineFile

FORMAT = 1


class Naming(Struct, frozen=True):
    """What targets were last called."""

    rules: TargetRules = field(default_factory=TargetRules)
    keys: dict[str, str] = {}
    """By name, what the ids of a target's entities are made of, if that is not the name."""


class Silence(Struct, frozen=True):
    """A sensor whose alerts are to wake nobody."""

    sensor: str
    until: float
    note: str = ""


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
    room: Room | None = None
    """Where a person or a chosen target is, or was last."""
    naming: Naming | None = None
    silence: Silence | None = None
    """One until 0 ends the sensor's last."""


class Journal(LineFile[Entry]):
    def __init__(self, path: Path | None) -> None:
        super().__init__(path, Entry, FORMAT, "journal")
