"""The `[history]` table."""

from typing import Annotated

from msgspec import Meta

from rangefix.engine.settings import Section

MAX_DAYS = 3660
MIN_BYTES = 4_000_000  # The write-ahead log takes up to half of this.


class HistorySettings(Section, frozen=True):
    """What is kept of the past, and for how long. Lowering a value deletes what it no longer allows."""

    days: Annotated[
        float, Meta(ge=0, le=MAX_DAYS, description="Days for which alerts and sensor health are kept; 0 keeps none.")
    ] = 90
    target_days: Annotated[
        float,
        Meta(ge=0, le=MAX_DAYS, description="Days for which rooms and tracks are kept. They are personal data."),
    ] = 0
    max_bytes: Annotated[
        int, Meta(ge=MIN_BYTES, le=10**13, description="The most that it takes on disk. The oldest data makes room.")
    ] = 1_000_000_000

    @property
    def is_on(self) -> bool:
        return bool(self.days or self.target_days)
