"""The state file: calibration, firing alerts, and alerts that the broker has not had yet."""

import os
from pathlib import Path

import msgspec
import structlog
from msgspec import Struct, field
from msgspec.structs import replace

from rangefix.config import Config
from rangefix.config.loader import Document
from rangefix.config.state import state_folder
from rangefix.engine.events import Alert
from rangefix.engine.memory import Memory, RadioMemory
from rangefix.engine.radio.kinds import INFERRED
from rangefix.wire.topics import escape

FORMAT = 2
MAX_BYTES = 64 << 20
SPARES = 10
"""Files that are tried in turn when one cannot be read."""

log = structlog.get_logger()


class Saved(Struct, frozen=True):
    """The file, as JSON."""

    format: int
    memory: Memory = field(default_factory=Memory)
    unsent: list[Alert] = []


class _Header(Struct):
    format: int


class _SharedOfFormat1(Struct):
    """Format 1 knew of one radio, whose keys stood in `memory` itself."""

    memory: RadioMemory = field(default_factory=RadioMemory)


def state_path(config: Config | Document, role: str | None = None) -> Path:
    """Daemons with different prefixes or roles can share a folder."""
    prefix = "" if config.mqtt.prefix == "rangefix" else f"-{escape(config.mqtt.prefix)[:120]}"
    return state_folder(config.state) / f"state{prefix}{f'@{role}' if role else ''}.json"


def retained_path(config: Config | Document) -> Path:
    """Of the embedded broker's retained messages."""
    return state_path(config).with_suffix(".retained")


def history_path(config: Config | Document) -> Path:
    """Of a cluster's roles only the monitor has one, so its name has no role."""
    return state_path(config).with_suffix(".sqlite")


class Store:
    """A file that cannot be read is left as it is, and the next name is used: state.1.json, and so on."""

    def __init__(self, path: Path) -> None:
        self._names = [path, *(path.with_suffix(f".{number}.json") for number in range(1, SPARES))]
        self.path: Path | None = None
        self._written = b""

    def load(self) -> Saved:
        for path in self._names:
            try:
                saved = _read(path)
            except (FileNotFoundError, NotADirectoryError):
                saved = Saved(FORMAT)
            except (OSError, ValueError, msgspec.DecodeError, RecursionError) as error:
                cause = getattr(error, "strerror", None) or str(error)
                log.error("cannot read the state file; it is left as it is", path=str(path), cause=cause)
                continue
            self.path = path
            return saved
        log.error("no state will be saved: mend or move the files that cannot be read")
        return Saved(FORMAT)

    def save(self, saved: Saved) -> None:
        """Replace the file in one step, so that a crash leaves the old one or the new. Raises `OSError`."""
        content = msgspec.json.format(msgspec.json.encode(saved), indent=1) + b"\n"
        if self.path is None or content == self._written:
            return
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = self.path.with_suffix(".tmp")
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
        self._written = content


def _read(path: Path) -> Saved:
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise ValueError(f"it is over {MAX_BYTES >> 20} MiB")
    version = msgspec.json.decode(content, type=_Header).format
    if not 1 <= version <= FORMAT:
        raise ValueError(f"it has format {version}, from a newer rangefix; this one reads formats up to {FORMAT}")
    saved = msgspec.json.decode(content, type=Saved)
    if version == 1:
        radios = {INFERRED: msgspec.json.decode(content, type=_SharedOfFormat1).memory}
        saved = Saved(FORMAT, replace(saved.memory, radios=radios), saved.unsent)
    return saved
