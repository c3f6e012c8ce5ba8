"""The `[http]` table: the dashboard, metrics and health checks."""

import ipaddress
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

from rangefix.engine.settings import Section

FLOOR_PLAN_TYPES = (".png", ".jpg", ".jpeg", ".webp", ".svg")

Metres = Annotated[float, Meta(ge=-1e9, le=1e9)]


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
        tuple[tuple[Metres, Metres], tuple[Metres, Metres]] | None,
        Meta(description="The `[x, y]` of the floor plan's bottom left and top right corners."),
    ] = None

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
        self._check_floor_plan()

    def _check_floor_plan(self) -> None:
        if (self.floor_plan is None) != (self.floor_plan_bounds is None):
            raise ValueError("`floor_plan` and `floor_plan_bounds` go together: give both")
        if self.floor_plan and self.floor_plan.suffix.lower() not in FLOOR_PLAN_TYPES:
            raise ValueError(f"`floor_plan` must end in one of {', '.join(FLOOR_PLAN_TYPES)}")
        if self.floor_plan_bounds:
            (left, bottom), (right, top) = self.floor_plan_bounds
            if not (left < right and bottom < top):
                raise ValueError("`floor_plan_bounds` must be [[left, bottom], [right, top]], lowest first")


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
