"""What comes out of the engine. All but `Forgotten` and `Notice` are payloads as they stand.

Lengths are metres and times are seconds since the Unix epoch. A field that is None is left off the wire.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Quality = Literal["good", "degraded", "ambiguous"]
AlertKind = Literal["outlier", "silent"]
Cause = Literal["offset", "noisy", "stuck", "moved", "silent"]
Symptom = Literal["deaf", "impossible", "loud"]
"""Kinds of `offset`. They have a key of their own, since consumers may know `Cause` as a closed set."""
SensorState = Literal["unheard", "idle", "ok", "pending", "faulty", "silent"]


class Fix(Struct, omit_defaults=True, gc=False):
    """Where a target is."""

    target: str
    time: Annotated[float, Meta(description="That of the newest range used; the position is for then.")]
    x: float
    y: float
    z: Annotated[float, Meta(description="In 2D, the target height of the site, or of the floor.")]
    vx: float
    vy: float
    accuracy: Annotated[float, Meta(description="The horizontal radius that holds the truth 95% of the time.")]
    covariance: Annotated[list[float], Meta(description="Of the position, by rows: 4 in 2D, 9 in 3D.")]
    quality: Quality
    sensors: Annotated[int, Meta(description="Sensors with a range in the window.")]
    samples: Annotated[int, Meta(description="Ranges in the window.")]
    outliers: Annotated[list[str], Meta(description="Sensors whose ranges were rejected.")]
    vz: Annotated[float | None, Meta(description="In 3D only.")] = None
    zone: Annotated[str | None, Meta(description="On a site with zones; empty outside them all.")] = None
    latitude: Annotated[float | None, Meta(description="On a site with an origin; WGS 84.")] = None
    longitude: Annotated[float | None, Meta(description="On a site with an origin; WGS 84.")] = None
    floor: Annotated[str | None, Meta(description="On a site with floors.")] = None
    zone_probability: Annotated[float | None, Meta(description="That `zone` is right; from signal strength.")] = None


class Alert(Struct, frozen=True, omit_defaults=True):
    """A sensor needs mending, or no longer does."""

    sensor: str
    kind: AlertKind
    state: Literal["firing", "resolved"]
    since: Annotated[float, Meta(description="When the fault was first seen.")]
    time: float
    cause: Cause
    offset: Annotated[
        float, Meta(description="How much too long it reads for the targets affected; negative if short.")
    ]
    outlier_share: Annotated[float, Meta(description="The share of its ranges that disagree.")]
    targets: Annotated[int, Meta(description="How many targets the evidence comes from.")]
    message: str
    likely_x: Annotated[float | None, Meta(description="Where a moved sensor seems to be.")] = None
    likely_y: Annotated[float | None, Meta(description="Where a moved sensor seems to be.")] = None
    symptom: Annotated[Symptom | None, Meta(description="What an offset amounts to, if it is no mere length.")] = None
    probability: Annotated[float | None, Meta(description="That the sensor was faulty as this fired.")] = None
    acknowledged: Annotated[float | None, Meta(description="When someone marked it as seen.")] = None
    note: Annotated[str | None, Meta(description="What they wrote then.")] = None
    silenced_until: Annotated[float | None, Meta(description="While its sensor is silenced: until when.")] = None


class SensorHealth(Struct, frozen=True, omit_defaults=True):
    """How a sensor is doing."""

    sensor: str
    time: float
    state: SensorState
    rate: Annotated[float, Meta(description="Ranges a second, over all targets.")]
    offset: Annotated[float, Meta(description="The learned offset that is taken off its ranges.")]
    scale: Annotated[float, Meta(description="The site's learned range scale; 1 is true length.")]
    noise: Annotated[float, Meta(description="The learned standard deviation of its ranges.")]
    residual: Annotated[float, Meta(description="How much too long it reads of late, after calibration.")]
    outlier_share: Annotated[float, Meta(description="The share of its recent ranges that disagree.")]
    targets: Annotated[int, Meta(description="How many targets it hears.")]
    probability: Annotated[float | None, Meta(description="While it is pending: that it is faulty.")] = None
    advice: Annotated[str | None, Meta(description="While it is pending: why, and what would settle it.")] = None
    gain: Annotated[
        float | None, Meta(description="For signal strength on a plan: dB that it hears louder than the others.")
    ] = None


class Presence(Struct, frozen=True, omit_defaults=True):
    """Whether a target is being heard, and why it has no fix."""

    target: str
    state: Literal["present", "lost"]
    time: float
    reason: Annotated[str, Meta(description="Why there is no fix; empty while there are fixes.")]
    worker: Annotated[str | None, Meta(description="In a cluster, the worker that serves it.")] = None


class Crossing(Struct, frozen=True, omit_defaults=True):
    """A target entered or left a zone."""

    target: str
    zone: str
    event: Literal["enter", "leave"]
    time: float
    floor: Annotated[str | None, Meta(description="The zone's floor, if it has one.")] = None


class Room(Struct, frozen=True, omit_defaults=True):
    """The room that a target has come to be in."""

    target: str
    time: float
    zone: Annotated[str, Meta(description="Empty outside all zones, and when the target is lost.")]
    zone_probability: Annotated[float, Meta(description="That `zone` was right at that time; 0 when it is lost.")]
    floor: Annotated[str | None, Meta(description="On a site with floors. When it is lost, its last.")] = None
    last_zone: Annotated[str | None, Meta(description="Only when it is lost: where it was.")] = None
    last_seen: Annotated[float | None, Meta(description="Only when it is lost: when it was last heard.")] = None
    device: Annotated[str | None, Meta(description="Only for a person: the device that tells where they are.")] = None


class Forgotten(Struct, frozen=True):
    """A target is no longer held, so whatever is retained for it must be cleared."""

    target: str


class Notice(Struct, frozen=True):
    """Something for the log. `reason` comes from a small fixed set, by which the log limits its rate."""

    reason: str
    message: str


class RangeDetail(Struct, frozen=True):
    """One sensor's newest range to a target, for the dashboard."""

    sensor: str
    time: float
    range: Annotated[float, Meta(description="After calibration.")]
    radius: Annotated[float, Meta(description="The range's circle at the target's height.")]
    residual: float
    rejected: bool
    rssi: Annotated[float | None, Meta(description="In dBm, if the range stands for a signal strength.")] = None
    excess: Annotated[float | None, Meta(description="How many dB louder that is than the plan has it.")] = None


class LikelyRoom(Struct, frozen=True):
    """One of the rooms that a target may be in just now, for the dashboard. An empty zone is outside them all."""

    zone: str
    floor: str | None
    probability: float


class Patch(Struct, frozen=True):
    """One place of a sensor's record, for the dashboard."""

    polygon: list[tuple[float, float]]
    state: Literal["right", "blocked", "unheard"]
    excess: Annotated[float, Meta(description="How much too long a timed sensor reads there.")]
    floor: str | None


class Place(Struct, frozen=True):
    """A place from which targets gave evidence for an alert."""

    polygon: list[tuple[float, float]]
    floor: str | None


Event = Fix | Alert | SensorHealth | Presence | Crossing | Room | Forgotten | Notice
