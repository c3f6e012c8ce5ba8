"""A file of JSON lines that is added to as things happen, so that a kill loses none of them."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

import msgspec
import structlog
from msgspec import Struct

MAX_BYTES = 128 << 20
"""That are read. The largest is a walk of 500,000 ranges."""

log = structlog.get_logger()


class Line(Struct, frozen=True, omit_defaults=True):
    """Each field of a subclass has a default, since a file's first line holds only `format`."""

    format: int = 0


L = TypeVar("L", bound=Line)


class LineFile(Generic[L]):
    """Added lines go to the kernel at once, which outlives the process, but are not waited for on the disk.

    `whole` is whether the file holds all that it was given. If not, nothing is added until a `rewrite` succeeds.
    Only its owner can read it, since each such file tells where people are.
    """

    def __init__(self, path: Path | None, shape: type[L], version: int, name: str) -> None:
        """`name` is what the log calls it."""
        self.path = path
        self.whole = False
        self._version, self._name = version, name
        self._decode, self._encode = msgspec.json.Decoder(shape).decode, msgspec.json.Encoder().encode_lines

    def read(self) -> list[L]:
        """A file that cannot be read is left as it is, and none is kept."""
        if self.path is None:
            return []
        try:
            with self.path.open("rb") as file:
                return self._lines(file.read(MAX_BYTES))
        except (FileNotFoundError, NotADirectoryError):
            return []
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or str(error)
            log.error(f"cannot read the {self._name}; it is left as it is", path=str(self.path), cause=cause)
            self.path = None
            return []

    def add(self, lines: Iterable[L]) -> None:
        """Raises `OSError`."""
        if self.path and self.whole:
            self.whole = False
            with self.path.open("r+b") as file:
                file.seek(0, os.SEEK_END)
                file.write(self._encode(lines))
            self.whole = True

    def rewrite(self, lines: Iterable[L], *, durable: bool = False) -> None:
        """Replace the file in one step. If `durable`, wait for the disk. Raises `OSError`."""
        if self.path is None:
            return
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = self.path.with_name(f"{self.path.name}.tmp")
        try:
            draft.touch(0o600)
            with draft.open("wb") as file:
                file.write(self._encode([Line(self._version), *lines]))
                file.flush()
                if durable:
                    os.fsync(file.fileno())
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)
        self.whole = True

    def _lines(self, content: bytes) -> list[L]:
        """A line that a power cut or a full disk has damaged is left out."""
        lines = []
        for line in content.splitlines():
            with suppress(msgspec.DecodeError, ValueError, RecursionError):
                lines.append(self._decode(line))
        if lines and lines[0].format != self._version:
            raise ValueError(f"it has format {lines[0].format}; this rangefix reads format {self._version}")
        return lines[1:]
