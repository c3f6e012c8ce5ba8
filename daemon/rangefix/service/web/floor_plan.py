"""The picture under the map."""

import re

from msgspec import Struct

from rangefix.config.http import HttpSettings
from rangefix.errors import InputError

MAX_FLOOR_PLAN_BYTES = 10 * 2**20
"""It is held in memory, so that serving it never waits on a disk."""
SIGNATURES = {
    "image/png": rb"\x89PNG",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/webp": rb"RIFF....WEBP",
    "image/svg+xml": rb".{0,4096}?<\0?s\0?v\0?g",
}


class FloorPlan(Struct, frozen=True):
    """An image, and the corners of the site that it spans."""

    content: bytes
    content_type: str
    bounds: tuple[tuple[float, float], tuple[float, float]]


def read_floor_plan(settings: HttpSettings) -> FloorPlan | None:
    """The configured floor plan, if there is one."""
    path, bounds = settings.floor_plan, settings.floor_plan_bounds
    if path is None or bounds is None:
        return None
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FLOOR_PLAN_BYTES + 1)
    except OSError as error:
        raise InputError(f"http.floor_plan: cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_FLOOR_PLAN_BYTES:
        raise InputError(f"http.floor_plan: {path} is over {MAX_FLOOR_PLAN_BYTES >> 20} MiB; scale it down")
    content_type = next((kind for kind, mark in SIGNATURES.items() if re.match(mark, content, re.DOTALL)), None)
    if content_type is None:
        raise InputError(f"http.floor_plan: {path} is not a PNG, JPEG, WebP or SVG image")
    return FloorPlan(content, content_type, bounds)
