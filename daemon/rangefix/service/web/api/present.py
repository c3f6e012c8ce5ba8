"""The endpoints for the present state. They run on the event loop."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, Struct

from rangefix.engine.events import Alert, Quality, SensorHealth
from rangefix.service.continuity.journal import Silence
from rangefix.service.continuity.marks import Marks
from rangefix.service.web.api.endpoint import Endpoint, Query, first_names
from rangefix.service.web.site_state import SiteState


class Present(NamedTuple):
    site_state: SiteState
    marks: Marks | None


class Target(Struct, omit_defaults=True):
    """A target, and where it was last placed."""

    target: str
    state: Literal["present", "lost"]
    reason: Annotated[str, Meta(description="Why there is no fix; empty while there are fixes.")]
    time: Annotated[float | None, Meta(description="Of its last fix; with no plan, of its last change of room.")] = None
    zone: str | None = None
    floor: str | None = None
    x: float | None = None
    y: float | None = None
    z: float | None = None
    accuracy: float | None = None
    quality: Quality | None = None


def _targets(present: Present, query: Query) -> Iterator[Target]:
    state = present.site_state
    for name in first_names(state.placed.keys() | state.unfixed.keys(), query):
        presence = state.unfixed.get(name)
        target = Target(name, presence.state, presence.reason) if presence else Target(name, "present", "")
        if room := state.rooms.get(name):
            target.time, target.zone, target.floor = room.time, room.last_zone or room.zone, room.floor
        elif fix := state.fixes.get(name):
            for field in ("time", "zone", "floor", "x", "y", "z", "accuracy", "quality"):
                setattr(target, field, getattr(fix, field))
        yield target


PRESENT: dict[str, Endpoint[Present]] = {
    "/api/targets": Endpoint("Each target, and where it is", Query, Target, _targets, names=("target",)),
    "/api/sensors": Endpoint(
        "Each sensor's health",
        Query,
        SensorHealth,
        lambda present, _: present.site_state.health.values(),
        names=("sensor",),
    ),
    "/api/alerts": Endpoint(
        "The alerts that are firing",
        Query,
        Alert,
        lambda present, _: present.site_state.firing.values(),
        names=("sensor", "kind"),
    ),
    "/api/silences": Endpoint(
        "The sensors that are silenced",
        Query,
        Silence,
        lambda present, _: present.marks.silences.values() if present.marks else (),
        names=("sensor",),
    ),
}
