"""A file of JSON lines that is added to before each alert and zone event goes out, so that a kill loses none."""

from collections.abc import Iterable
from pathlib import Path

import msgspec
import structlog
from msgspec import Struct

from rangefix.engine.events import Alert, Crossing

FORMAT = 1
MAX_BYTES = 64 << 20

log = structlog.get_logger()


class Entry(Struct, frozen=True, omit_defaults=True):
    """One line. The first holds only `format`."""

    format: int = 0
    alert: Alert | None = None
    crossing: Crossing | None = None
    number: int = 0
    """Of an alert or crossing that the broker has yet to acknowledge."""
    sent: int = 0
    """The number of one that it now has."""
    discovery_prefix: str = ""
    partitions: frozenset[int] | None = None
    """Those that a worker serves from here on."""


_decode, _encode = msgspec.json.Decoder(Entry).decode, msgspec.json.Encoder().encode_lines


def read_entries(content: bytes) -> list[Entry]:
    """Raises `ValueError` unless it is a journal. A line that a power cut or a full disk has damaged is left out."""
    entries = []
    for line in content.splitlines():
        try:
            entries.append(_decode(line))
        except (msgspec.DecodeError, ValueError, RecursionError):
            continue
    if entries and entries[0].format != FORMAT:
        raise ValueError(f"it has format {entries[0].format}; this rangefix reads format {FORMAT}")
    return entries[1:]


class Journal:
    """Writes go to the kernel at once, which outlives the daemon, but are not waited for on the disk.

    `whole` is whether the file holds all that it was given. If not, nothing is added until a `rewrite` succeeds.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.whole = False

    def read(self) -> list[Entry]:
        """A file that cannot be read is left as it is, and none is kept."""
        if self.path is None:
            return []
        try:
            with self.path.open("rb") as file:
                return read_entries(file.read(MAX_BYTES))
        except (FileNotFoundError, NotADirectoryError):
            return []
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or str(error)
            log.error("cannot read the journal; it is left as it is", path=str(self.path), cause=cause)
            self.path = None
            return []

    def add(self, entries: Iterable[Entry]) -> None:
        """Raises `OSError`."""
        if self.path and self.whole:
            self.whole = False
            with self.path.open("r+b") as file:
                file.seek(0, 2)
                file.write(_encode(entries))
            self.whole = True

    def rewrite(self, entries: Iterable[Entry]) -> None:
        """Replace the file in one step. Raises `OSError`."""
        if self.path is None:
            return
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = self.path.with_name(f"{self.path.name}.tmp")
        try:
            draft.touch(0o600)  # It tells where people are.
            draft.write_bytes(_encode([Entry(FORMAT), *entries]))
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)
        self.whole = True
