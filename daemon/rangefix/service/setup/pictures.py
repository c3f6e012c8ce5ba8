"""The floor plans of a draft: those that the config names, and uploads that wait to be saved."""

import hashlib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from rangefix.errors import InputError
from rangefix.service.web.floor_plan import picture_type, read_picture

MAX_UPLOADED_BYTES = 100 * 2**20
"""Beyond it, uploads that the draft does not use are dropped, the oldest first."""
SUFFIXES = {"image/png": ".png", "image/jpeg": ".jpg", "image/webp": ".webp", "image/svg+xml": ".svg"}


class Picture(NamedTuple):
    content: bytes
    content_type: str
    file: str
    """As the config has it, or will."""
    is_upload: bool


class Pictures:
    """By an id that is made from the content. An upload's file is named here, never by the browser."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._held: dict[str, Picture] = {}

    def __getitem__(self, picture: str) -> Picture:
        if picture not in self._held:
            raise InputError("a floor plan is no longer held: load its picture again")
        return self._held[picture]

    def uploads(self, pictures: Iterable[str]) -> list[Picture]:
        """Those of these that the config did not name."""
        return [held for each in pictures if (held := self._held.get(each)) and held.is_upload]

    def read(self, path: Path) -> str:
        content, content_type = read_picture(path, "a floor plan")
        file = path.relative_to(self._folder) if path.is_relative_to(self._folder) else path
        self._held[_id(content)] = Picture(content, content_type, str(file), is_upload=False)
        return _id(content)

    def upload(self, content: bytes, in_use: Collection[str]) -> str:
        content_type, picture = picture_type(content, "the picture"), _id(content)
        spare = [each for each, held in self._held.items() if held.is_upload and each not in in_use]
        while (
            sum(len(held.content) for held in self._held.values() if held.is_upload) + len(content) > MAX_UPLOADED_BYTES
        ):
            if not spare:
                raise InputError(f"the floor plans come to over {MAX_UPLOADED_BYTES >> 20} MiB; scale them down")
            del self._held[spare.pop(0)]
        file = f"floor-plan-{picture}{SUFFIXES[content_type]}"
        self._held.setdefault(picture, Picture(content, content_type, file, is_upload=True))
        return picture


def _id(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
