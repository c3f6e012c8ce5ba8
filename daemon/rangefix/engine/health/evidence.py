"""What the targets of one engine say about the sensors at one moment.

Evidence is a snapshot, not a sum over time: a newer one replaces an older, a repeat changes nothing, and
those of several workers merge by adding counts.
"""

from collections.abc import Sequence

from msgspec import Struct

MAX_SIGHTINGS = 8

Sighting = tuple[float, float, float, float, float]
"""A target's x, y and z, how much too long the sensor reads for it, and the variance of that."""


class Testimony(Struct, frozen=True, gc=False):
    """About one sensor."""

    heard: int
    """Targets that it ranges."""
    missed: int
    """Targets that are still where it used to range them, and that it does not."""
    rate: float
    period: float
    """Seconds between its ranges to one target."""
    verdicts: tuple[int, int, int, int, int, int, int]
    """How many targets give each of those in `kernels.records`."""
    turned: int
    """Of those that it reads long for, how many it has agreed with before."""
    error: float
    """The mean over the targets that do not abstain, with what was learned for this sensor alone put back."""
    sightings: list[Sighting]
    offset: float
    own_offset: float
    """The part of `offset` that was learned for this sensor alone."""
    is_off: bool
    """Whether calibration is sure that `own_offset` is more than a healthy sensor has."""
    noise: float

    @property
    def voters(self) -> int:
        return sum(self.verdicts)


class Evidence(Struct, frozen=True):
    """About each sensor that is heard or missed."""

    scale: float
    sensors: dict[str, Testimony]


def combine(parts: Sequence[Testimony]) -> Testimony:
    """The testimony of several engines as one. Each has its own calibration; the busiest one's stands."""
    if len(parts) == 1:
        return parts[0]
    busiest = max(parts, key=lambda part: part.heard)
    counts = [sum(column) for column in zip(*(part.verdicts for part in parts), strict=True)]
    return Testimony(
        heard=sum(part.heard for part in parts),
        missed=sum(part.missed for part in parts),
        rate=sum(part.rate for part in parts),
        period=max(part.period for part in parts),
        verdicts=tuple(counts),  # type: ignore[arg-type]
        turned=sum(part.turned for part in parts),
        error=sum(part.error * part.voters for part in parts) / max(sum(counts), 1),
        sightings=[sighting for part in parts for sighting in part.sightings],
        offset=busiest.offset,
        own_offset=busiest.own_offset,
        is_off=busiest.is_off,
        noise=busiest.noise,
    )
