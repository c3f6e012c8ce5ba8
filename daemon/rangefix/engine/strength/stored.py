"""What has been learned of signal strength, as it is stored."""

from typing import Annotated

from msgspec import Meta, Struct

from rangefix.engine.settings import Point

Term = Annotated[float, Meta(ge=-20, le=20)]
Variance = Annotated[float, Meta(gt=0, le=400)]


class StrengthMemory(Struct, frozen=True):
    """In units of ln(range). Discarded if another map is taught."""

    taught: int
    """A checksum of the map that it was learned with, or 0."""
    slope: Term
    wall: Term
    floor: Term
    usual_gain: Term
    gain_variance: Variance
    sensors: dict[str, tuple[Point, Term]]
    """Each one's gain, which is discarded if its position has changed."""
    devices: dict[str, tuple[Term, Variance]]
