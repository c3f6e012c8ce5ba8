"""The `[state]` table."""

import os
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from rangefix.engine.settings import Section


class StateSettings(Section, frozen=True):
    """Where calibration and firing alerts are kept across a restart."""

    directory: Annotated[
        Path | None, Meta(description="Default: systemd's StateDirectory, else the XDG state folder.")
    ] = None


def state_folder(settings: StateSettings) -> Path:
    if settings.directory:
        return settings.directory
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.split(":")[0])
    base = Path(os.environ.get("XDG_STATE_HOME", ""))
    return (base if base.is_absolute() else Path(os.path.expanduser("~/.local/state"))) / "rangefix"  # noqa: PTH111 (never raises)
