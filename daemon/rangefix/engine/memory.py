"""What an engine has learned and said, which outlives it. The service stores this as it stands."""

from typing import Annotated

from msgspec import Meta, Struct

from rangefix.engine.events import Alert
from rangefix.engine.settings import Point, RadioName
from rangefix.engine.strength.stored import StrengthMemory

Variance = Annotated[float, Meta(gt=0, le=1e18)]
Gain = Annotated[float, Meta(ge=0.01, le=100)]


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
    """A sensor's record, as rows of `health.ledger.STORED`. Discarded if its position has changed."""

    position: Point
    places: bytes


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
