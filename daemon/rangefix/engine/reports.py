"""What goes into the engine."""

from collections.abc import Sequence

from msgspec import Struct

from rangefix.engine.settings import RadioName

MAX_ID = 256
"""Characters in a target's or sensor's id. An iBeacon's takes about 60."""


class Report(Struct, frozen=True, gc=False):
    """The ranges of one message, all to one target and for one instant.

    `sensors` and `ranges` run in step, and a sensor repeats for stacked samples. Every number is finite.
    """

    target: str
    sensors: Sequence[str]
    ranges: Sequence[float]
    time: float | None = None
    """Seconds by the sender's clock, which may be wrong or only an uptime. None means on arrival."""
    sigma: float | None = None
    """The sender's own estimate of the noise, above zero."""
    radio: RadioName | None = None
    """The radio that the message's format implies for its sensors."""
