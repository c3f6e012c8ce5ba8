"""What an engine has learned and said, which outlives it. The service stores this as it stands."""

from typing import Annotated

from msgspec import Meta, Struct

from rangefix.engine.events import Alert
from rangefix.engine.settings import Point, RadioName

Variance = Annotated[float, Meta(gt=0, le=1e18)]
Gain = Annotated[float, Meta(ge=0.01, le=100)]
Term = Annotated[float, Meta(ge=-20, le=20)]
TermVariance = Annotated[float, Meta(gt=0, le=400)]


class Learned(Struct, frozen=True):
    """A parameter, relative to the configured one that it started from."""

    value: Annotated[float, Meta(ge=-1e9, le=1e9)]
    variance: Variance
    seed: float


class SensorMemory(Struct, frozen=True):
    """Discarded if the sensor's position or radio has changed."""

    position: Point
    offset: Learned | None
    jitter_gain: Gain
    bias_gain: Gain
    radio: str = ""
    implied: RadioName | None = None
    """The radio that its reports' format implied, where the config gave another or none."""


class NoiseMemory(Struct, frozen=True):
    """A radio's range noise. Discarded if the configured σ has changed."""

    sigma: float | None
    nominal: Annotated[float, Meta(gt=0, le=1e9)]
    jitter: Variance
    jitter_slope: Variance
    bias: Variance
    bias_slope: Variance


class RadioMemory(Struct, frozen=True):
    """What its sensors share."""

    scale: Learned | None = None
    common_offset: Learned | None = None
    noise: NoiseMemory | None = None


class TargetMemory(Struct, frozen=True):
    """A target's own offset in metres, and the information about it."""

    radio: str
    offset: Annotated[float, Meta(ge=-1e9, le=1e9)]
    weight: Annotated[float, Meta(gt=0, le=1e30)]


class StoredResidualMap(Struct, frozen=True):
    """A sensor's residual map, as rows of `health.residual_map.STORED`. Discarded if its position has changed."""

    position: Point
    places: bytes


class StrengthMemory(Struct, frozen=True):
    """What has been learned of signal strength, in units of ln(range). Discarded if another map is taught."""

    taught: int
    """A checksum of the map that it was learned with, or 0."""
    slope: Term
    wall: Term
    floor: Term
    usual_gain: Term
    gain_variance: TermVariance
    sensors: dict[str, tuple[Point, Term]]
    """Each one's gain, which is discarded if its position has changed."""
    devices: dict[str, tuple[Term, TermVariance]]
    misfit: Gain | None = None


class Memory(Struct, frozen=True):
    """Empty for a site that is new."""

    radios: dict[str, RadioMemory] = {}
    """By name, which is empty for sensors whose radio was not given."""
    sensors: dict[str, SensorMemory] = {}
    alerts: list[Alert] = []
    """Those that are firing."""
    targets: dict[str, TargetMemory] = {}
    ledger: dict[str, StoredResidualMap] = {}
    strength: StrengthMemory | None = None
