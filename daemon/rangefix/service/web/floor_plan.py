"""The picture under the map."""

import re
from pathlib import Path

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


FloorPlans = dict[str, FloorPlan]
"""By floor. That under "" serves every floor with none of its own, and a site with no floors."""


def read_floor_plans(settings: HttpSettings) -> FloorPlans:
    """Those that are configured."""
    plans = {
        plan.floor: FloorPlan(*read_picture(plan.file, "http.floor_plans"), plan.bounds)
        for plan in settings.floor_plans
    }
    if settings.floor_plan and settings.floor_plan_bounds:
        plans[""] = FloorPlan(*read_picture(settings.floor_plan, "http.floor_plan"), settings.floor_plan_bounds)
    return plans


def read_picture(path: Path, key: str) -> tuple[bytes, str]:
    """Its content and its type."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FLOOR_PLAN_BYTES + 1)
    except OSError as error:
        raise InputError(f"{key}: cannot read {path}: {error.strerror}") from None
    return content, picture_type(content, f"{key}: {path}")


def picture_type(content: bytes, what: str) -> str:
    """Told by the content, never by a name."""
    if len(content) > MAX_FLOOR_PLAN_BYTES:
        raise InputError(f"{what} is over {MAX_FLOOR_PLAN_BYTES >> 20} MiB; scale it down")
    content_type = next((kind for kind, mark in SIGNATURES.items() if re.match(mark, content, re.DOTALL)), None)
    if content_type is None:
        raise InputError(f"{what} is not a PNG, JPEG, WebP or SVG image")
    return content_type
