"""The `[http]` table: the dashboard, metrics and health checks."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

from rangefix.engine.settings import Section

FLOOR_PLAN_TYPES = (".png", ".jpg", ".jpeg", ".webp", ".svg")
EVERY_ADDRESS = "0.0.0.0"
MAX_FLOOR_PLANS = 20
"""Each is held in memory."""
MAX_FRAME_ANCESTORS = 20
ORIGIN = re.compile(r"https?://[a-z0-9.-]{1,253}(:[0-9]{1,5})?/?", re.ASCII | re.IGNORECASE)
"""It goes into a header as it is, so it can hold nothing else."""

Metres = Annotated[float, Meta(ge=-1e9, le=1e9)]
Corners = tuple[tuple[Metres, Metres], tuple[Metres, Metres]]


class FloorPlanSettings(Section, frozen=True):
    """The picture under one floor's map, in place of `http.floor_plan`."""

    floor: Annotated[str, Meta(min_length=1, description="The name of the floor.")]
    file: Annotated[Path, Meta(description="A PNG, JPEG, WebP or SVG.")]
    bounds: Annotated[Corners, Meta(description="The `[x, y]` of its bottom left and top right corners.")]

    def __post_init__(self) -> None:
        _check_picture("file", self.file, "bounds", self.bounds)


class HttpSettings(Section, frozen=True):
    """The dashboard, /metrics, /healthz and /readyz."""

    listen: Annotated[str, Meta(description='`host:port`; port 0 takes a free one, and "" turns HTTP off.')] = (
        "127.0.0.1:8787"
    )
    username: Annotated[str, Meta(description="The name to log in with, when there is a password.")] = "rangefix"
    password_file: Annotated[
        Path | None,
        Meta(description="A file that holds the password. Default: the systemd credential `http-password`."),
    ] = None
    password_env: Annotated[
        str | None, Meta(description="The name of an environment variable that holds the password.")
    ] = None
    allow_anonymous: Annotated[bool, Meta(description="Serve an address other than loopback with no password.")] = False
    hosts: Annotated[
        tuple[str, ...],
        Meta(description="Further names by which browsers reach the dashboard, such as a proxy's."),
    ] = ()
    floor_plan: Annotated[Path | None, Meta(description="A PNG, JPEG, WebP or SVG to draw under the map.")] = None
    floor_plan_bounds: Annotated[
        Corners | None,
        Meta(description="The `[x, y]` of the floor plan's bottom left and top right corners."),
    ] = None
    floor_plans: Annotated[
        tuple[FloorPlanSettings, ...], Meta(max_length=MAX_FLOOR_PLANS, description="A picture for each floor.")
    ] = ()
    frame_ancestors: Annotated[
        tuple[str, ...],
        Meta(
            max_length=MAX_FRAME_ANCESTORS,
            description='The sites that may show the pages in a frame, such as "http://homeassistant.local:8123".',
        ),
    ] = ()

    def __post_init__(self) -> None:
        if self.listen:
            split_address(self.listen)
        if not self.username or ":" in self.username:
            raise ValueError("`username` must not be empty or hold a colon")
        if self.password_file and self.password_env:
            raise ValueError("give `password_file` or `password_env`, not both")
        for name in self.hosts:
            if not name or any(mark in name for mark in "/:* "):
                raise ValueError(f'`hosts` takes bare names, like "map.example.org", not {name!r}')
        for site in self.frame_ancestors:
            if not ORIGIN.fullmatch(site):
                raise ValueError(
                    f'`frame_ancestors` takes addresses with no path, like "https://ha.example.org:8123", not {site!r}'
                )
        self._check_floor_plan()

    def _check_floor_plan(self) -> None:
        if (self.floor_plan is None) != (self.floor_plan_bounds is None):
            raise ValueError("`floor_plan` and `floor_plan_bounds` go together: give both")
        if self.floor_plan and self.floor_plan_bounds:
            _check_picture("floor_plan", self.floor_plan, "floor_plan_bounds", self.floor_plan_bounds)
        if len({plan.floor for plan in self.floor_plans}) < len(self.floor_plans):
            raise ValueError("`floor_plans` has two for one floor")


def _check_picture(file_key: str, file: Path, bounds_key: str, bounds: Corners) -> None:
    if file.suffix.lower() not in FLOOR_PLAN_TYPES:
        raise ValueError(f"`{file_key}` must end in one of {', '.join(FLOOR_PLAN_TYPES)}")
    (left, bottom), (right, top) = bounds
    if not (left < right and bottom < top):
        raise ValueError(f"`{bounds_key}` must be [[left, bottom], [right, top]], lowest first")


def split_address(listen: str) -> tuple[str, int]:
    """The host and port of a `listen` value."""
    if "@" in listen:
        raise ValueError("`listen` takes no login: use `username` and `password_file`")
    problem = ValueError(f'`listen` must be like "127.0.0.1:8787" or "[::1]:8787", not {listen!r}')
    try:
        parts = urlsplit(f"//{listen}")
        host, port = parts.hostname, parts.port
    except ValueError:
        raise problem from None
    if not host or port is None or parts.netloc != listen:
        raise problem
    return host, port


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach the host. A name other than localhost may point anywhere."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
