"""The statistics that one engine's targets give about the sensors at one moment.

Evidence is a snapshot, not a sum over time: a newer one replaces an older, a repeat changes nothing, and
those of several workers merge by adding counts and joining lists.
"""

from collections.abc import Sequence
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

MAX_OBSERVATIONS = 8  # Of targets that a sensor hears, and again of those it misses. Bounds a tick; more take turns.
MISSED = -1  # The status of a target that is not heard. Earlier workers send −2 as well.


class Observation(Struct, frozen=True, array_like=True, gc=False):
    """What one target, at (x, y, z), measures of one sensor."""

    x: float
    y: float
    z: float
    error: float
    """How much too long the sensor reads, before its `own_offset` is taken off. For signal strength, in the
    logarithm of the range. If the target is not heard, 1 means that the sensor reports failures for it."""
    variance: float
    """Of `error`; 0 if the target cannot check the sensor. If it is not heard, the chance that it is itself why."""
    status: float  # A link status from `records`, or `MISSED`.
    cell: float  # Of the sensor's residual map.
    target: float  # A number that tells this target from the others.


WIRE_NAMES = {"statuses": "verdicts", "observations": "seen", "impossible_range": "wild", "misconfigured": "excused"}
"""The keys of evidence formats 1 and 2, which a cluster's workers send."""


class SensorStatistics(Struct, frozen=True, gc=False, rename=WIRE_NAMES):
    """One sensor's statistics over all targets. The defaults fill in what evidence format 1 lacks."""

    heard: int  # Targets that it ranges.
    missed: int  # Targets that it used to range, and does not.
    rate: float  # Ranges a second, over all targets.
    period: float  # Seconds between its ranges to one target.
    statuses: tuple[int, int, int, int, int, int, int]  # Targets with each link status of `records`.
    error: float  # The mean over the targets that can check it.
    offset: float
    own_offset: float  # The part of `offset` that was learned for this sensor alone.
    noise: float
    observations: list[Observation] = []  # Those of targets that it hears come first.
    impossible: int = 0  # Targets for which its range cannot be true.
    impossible_range: float = 0.0  # One such range.
    radio: str = ""
    timed: bool = True
    nominal: float = 1.0  # Its radio's nominal sigma.
    scale: float | None = None
    misconfigured: bool = False  # Its whole radio has the wrong unit or height, so the sensor is not at fault.
    gain: float | None = None  # As `SensorHealth` has it.

    @property
    def voters(self) -> int:
        return sum(self.statuses)

    @property
    def is_heard(self) -> bool:
        return bool(self.heard or self.rate or (self.observations and self.observations[0].status >= 0))


class Evidence(Struct, frozen=True):
    """The statistics of each sensor that has news: it has reported, or been missed."""

    scale: float
    sensors: dict[str, SensorStatistics]


def combine(parts: Sequence[SensorStatistics]) -> SensorStatistics:
    """Merge several engines' statistics of one sensor. Each has its own calibration; the busiest one's is kept."""
    if len(parts) == 1:
        return parts[0]
    counts = [sum(column) for column in zip(*(part.statuses for part in parts), strict=True)]
    numbered = ((n, each) for n, part in enumerate(parts) for each in part.observations)
    seen = [replace(each, target=each.target * len(parts) + n) for n, each in numbered]
    return replace(
        max(parts, key=lambda part: (part.heard, len(part.observations))),
        heard=sum(part.heard for part in parts),
        missed=sum(part.missed for part in parts),
        rate=sum(part.rate for part in parts),
        period=max(part.period for part in parts),
        statuses=tuple(counts),
        error=sum(part.error * part.voters for part in parts) / max(sum(counts), 1),
        observations=sorted(seen, key=attrgetter("status"), reverse=True),
        impossible=sum(part.impossible for part in parts),
        impossible_range=max((part.impossible_range for part in parts), key=abs),
    )
