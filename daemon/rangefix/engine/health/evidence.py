"""What the targets of one engine say about the sensors at one moment.

Evidence is a snapshot, not a sum over time: a newer one replaces an older, a repeat changes nothing, and
those of several workers merge by adding counts and joining lists.
"""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

MAX_OBSERVATIONS = 8
"""Of targets that a sensor hears, and again of those that it does not. More take turns."""
OBSERVATION_NUMBERS = 8

STILL, MISSED = -2, -1
"""How a target is not heard: though it stays where it was heard, or elsewhere."""


class Observation(Struct, frozen=True, array_like=True, gc=False):
    """One target's word on one sensor."""

    x: float
    y: float
    z: float
    error: float
    """How much too long the sensor reads, with what was learned for it alone put back. For signal strength, in the
    logarithm of the range. If the target is not heard, 1 says that the sensor reports failures for it."""
    variance: float
    """Of that; 0 if the target cannot check the sensor."""
    status: float
    """One of `store.records`, or how it is not heard."""
    cell: float
    target: float
    """A number that tells it from the others."""


WIRE_NAMES = {"statuses": "verdicts", "observations": "seen", "impossible_range": "wild", "misconfigured": "excused"}
"""The keys of evidence formats 1 and 2, which a cluster's workers send."""


class SensorStatistics(Struct, frozen=True, gc=False, rename=WIRE_NAMES):
    """About one sensor. The defaults stand for what a worker of evidence format 1 does not say."""

    heard: int
    """Targets that it ranges."""
    missed: int
    """Targets that it used to range, and does not."""
    rate: float
    period: float
    """Seconds between its ranges to one target."""
    statuses: tuple[int, int, int, int, int, int, int]
    """How many targets give each of those in `store.records`."""
    error: float
    """The mean over the targets that do not abstain."""
    offset: float
    own_offset: float
    """The part of `offset` that was learned for this sensor alone."""
    noise: float
    observations: list[Observation] = []
    impossible: int = 0
    """Targets for which its range cannot be true."""
    impossible_range: float = 0.0
    """One such range."""
    radio: str = ""
    timed: bool = True
    nominal: float = 1.0
    scale: float | None = None
    misconfigured: bool = False
    """Its whole radio is in the wrong unit or at the wrong height, so its errors are not its own."""

    @property
    def voters(self) -> int:
        return sum(self.statuses)


class Evidence(Struct, frozen=True):
    """About each sensor that is heard or missed."""

    scale: float
    sensors: dict[str, SensorStatistics]


def combine(parts: Sequence[SensorStatistics]) -> SensorStatistics:
    """The testimony of several engines as one. Each has its own calibration; the busiest one's stands."""
    if len(parts) == 1:
        return parts[0]
    counts = [sum(column) for column in zip(*(part.statuses for part in parts), strict=True)]
    return replace(
        max(parts, key=lambda part: (part.heard, len(part.observations))),
        heard=sum(part.heard for part in parts),
        missed=sum(part.missed for part in parts),
        rate=sum(part.rate for part in parts),
        period=max(part.period for part in parts),
        statuses=tuple(counts),
        error=sum(part.error * part.voters for part in parts) / max(sum(counts), 1),
        observations=[
            replace(each, target=each.target * len(parts) + n)
            for n, part in enumerate(parts)
            for each in part.observations
        ],
        impossible=sum(part.impossible for part in parts),
        impossible_range=max((part.impossible_range for part in parts), key=abs),
    )
