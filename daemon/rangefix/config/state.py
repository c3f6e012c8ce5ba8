"""The `[state]` table."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from rangefix.engine.settings import Section


class StateSettings(Section, frozen=True):
    """Where calibration and firing alerts are kept across a restart."""

    directory: Annotated[
        Path | None, Meta(description="Default: systemd's StateDirectory, else the XDG state folder.")
    ] = None
