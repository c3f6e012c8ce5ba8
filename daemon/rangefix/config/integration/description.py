"""The integration's description of a home, and the files that keep it and the lessons taught from there."""

import os
from pathlib import Path
from typing import Annotated, Literal, NamedTuple
from urllib.parse import quote

import msgspec
from msgspec import Meta, Struct

from rangefix.config.layout import MAX_FLOORS, Name
from rangefix.config.rooms import MAX_SENSORS
from rangefix.config.sources import Text
from rangefix.config.state import StateSettings, state_folder
from rangefix.config.taught import Lesson, read_lessons
from rangefix.config.validation import Invalid
from rangefix.errors import InputError
from rangefix.files.text import Warn

MAX_BYTES = 1 << 20
MAX_AREAS = 1000
MAX_DEVICES = 1000


class Floor(Struct, frozen=True):
    name: Name
    level: Annotated[int, Meta(description="Floors are ordered by it. The ground floor's is 0.")] = 0


class Area(Struct, frozen=True):
    id: Annotated[Text, Meta(description="It stays when the area is renamed.")]
    name: Name
    floor: Annotated[Name | None, Meta(description="The name of its floor.")] = None


class Scanner(Struct, frozen=True):
    id: Annotated[Text, Meta(description="The sensor's id in its readings.")]
    name: Text
    area: Annotated[Text | None, Meta(description="The id of its area.")] = None


class Device(Struct, frozen=True):
    id: Annotated[Text, Meta(description="It stays when the device is renamed.")]
    name: Annotated[Text, Meta(description="The target's id in its readings.")]
    person: Annotated[Text | None, Meta(description="Who carries it, if they have several.")] = None


class Description(Struct, frozen=True):
    """A home's floors, areas, Bluetooth scanners and chosen devices."""

    format: Literal[1]
    floors: Annotated[tuple[Floor, ...], Meta(max_length=MAX_FLOORS)] = ()
    areas: Annotated[tuple[Area, ...], Meta(max_length=MAX_AREAS)] = ()
    scanners: Annotated[tuple[Scanner, ...], Meta(max_length=MAX_SENSORS)] = ()
    devices: Annotated[tuple[Device, ...], Meta(max_length=MAX_DEVICES)] = ()


def decode_description(content: bytes) -> Description:
    """Raises `InputError`."""
    if len(content) > MAX_BYTES:
        raise InputError(f"it is over {MAX_BYTES >> 20} MiB")
    try:
        return msgspec.json.decode(content, type=Description)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        is_newer = str(error).endswith("`$.format`")
        raise InputError("it is from a newer integration: update rangefix" if is_newer else str(error)) from None


class Files(NamedTuple):
    description: Path
    lessons: Path
    """A map, as `rangefix teach` writes."""

    @classmethod
    def of(cls, state: StateSettings, prefix: str) -> "Files":
        """Daemons with different prefixes can share a folder."""
        folder, end = state_folder(state), "" if prefix == "rangefix" else f"-{quote(prefix, safe='')[:120]}"
        return cls(folder / f"integration{end}.json", folder / f"lessons{end}.json")

    @property
    def is_described(self) -> bool:
        return os.access(self.description, os.R_OK)

    def read_description(self, warn: Warn) -> Description | None:
        try:
            with self.description.open("rb") as file:
                return decode_description(file.read(MAX_BYTES + 1))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, InputError) as error:
            warn(f"{self.description} is not used: {getattr(error, 'strerror', None) or error}")
            return None

    def read_lessons(self, warn: Warn) -> list[Lesson]:
        try:
            return read_lessons(self.lessons, may_be_absent=True)
        except Invalid as error:
            warn(f"the lessons from Home Assistant are not used: {error.cause}")
            return []
