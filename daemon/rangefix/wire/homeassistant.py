"""The topics and payloads of Home Assistant's MQTT discovery. They are JSON or text, whatever `mqtt.encoding` is."""

import re
from collections.abc import Collection
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote

import msgspec

from rangefix.engine.events import Alert, Fix, Room
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.settings import Site
from rangefix.wire.encode import Message

Kind = Literal["tracker", "room", "floor", "problem"]
HOME = "home"
AWAY = "not_home"
UNKNOWN = "None"


class _Form(NamedTuple):
    component: str
    suffix: str
    """Of its object id. No escape looks like one."""
    folder: str
    """Of its state topic."""
    options: dict[str, str]


_SENSOR_ATTRIBUTES = "{{ value_json.attributes | tojson }}"
# Coordinates would make Home Assistant work out the tracker's state from its own zones.
_TRACKER_ATTRIBUTES = (
    "{{ dict(value_json.attributes.items() | rejectattr('0', 'in', ['latitude', 'longitude', 'gps_accuracy']) | list)"
    " | tojson }}"
)
_FORMS: dict[Kind, _Form] = {
    "tracker": _Form("device_tracker", "", "presence", {"json_attributes_template": _TRACKER_ATTRIBUTES}),
    "room": _Form(
        "sensor", "_room", "rooms", {"json_attributes_template": _SENSOR_ATTRIBUTES, "icon": "mdi:floor-plan"}
    ),
    "floor": _Form("sensor", "_floor", "floors", {"icon": "mdi:stairs"}),
    "problem": _Form(
        "binary_sensor",
        "",
        "sensors",
        {
            "value_template": "{{ value_json.state }}",
            "json_attributes_template": _SENSOR_ATTRIBUTES,
            "device_class": "problem",
        },
    ),
}
_NOT_IN_AN_ID = re.compile(r"[^a-zA-Z0-9-]")
_METRE_DIGITS = 2
_DEGREE_DIGITS = 7  # a centimetre


class Entity(NamedTuple):
    """`name` is a target's, or for a problem a sensor's."""

    kind: Kind
    name: str


def object_id(name: str) -> str:
    """A name in the characters that discovery allows. `_` starts an escape, so no two names collide."""
    return _NOT_IN_AN_ID.sub(lambda match: "".join(f"_{byte:02X}" for byte in match[0].encode()), name)


def target_kinds(site: Site) -> list[Kind]:
    """The entities that each target has. The room's also carries the coordinates."""
    wanted: dict[Kind, object] = {"tracker": True, "room": site.zones or site.origin, "floor": site.floors}
    return [kind for kind, reason in wanted.items() if reason]


class Discovery:
    """Writes the messages of one daemon, whose entities are available while `status_topic` says online."""

    def __init__(self, prefix: str, discovery_prefix: str, status_topic: str) -> None:
        self._prefix = prefix
        self._root = discovery_prefix
        self._node = object_id(prefix)
        self._status_topic = status_topic
        self.birth_topic = f"{discovery_prefix}/status"
        components = dict.fromkeys(form.component for form in _FORMS.values())
        self.folders = tuple(f"{discovery_prefix}/{component}/{self._node}/" for component in components)

    def config(self, entity: Entity, site: Site) -> Message:
        form = _FORMS[entity.kind]
        body = {
            "name": entity.name + form.suffix.replace("_", " "),
            "unique_id": f"{self._node}__{form.component}__{object_id(entity.name)}{form.suffix}",
            "state_topic": self._state_topic(entity),
            "availability_topic": self._status_topic,
            "device": {"identifiers": [f"rangefix__{self._node}"], "name": self._prefix},
            "origin": {"name": "rangefix"},
            **form.options,
        }
        if "json_attributes_template" in body:
            body["json_attributes_topic"] = self._details_topic(entity)
        if entity.kind == "tracker":  # Anything but `gps`, which would displace a phone's own tracker.
            is_timed = site.radio is not None and not any(map(is_strength, (site.radio, *site.radios.values())))
            body["source_type"] = "router" if is_timed else "bluetooth_le"
        return _retained(self._config_topic(entity), msgspec.json.encode(body))

    def details(self, target: str, place: str, fix: Fix | Room | None, on_earth: bool) -> Message:
        """A target's attributes, and its place: a zone's name, `HOME` or `AWAY`. `on_earth` is for an origin."""
        nowhere = {"latitude": None, "longitude": None} if on_earth and place == AWAY else {}
        return self._details(Entity("tracker", target), place, _position(fix) if fix else nowhere)

    def state(self, entity: Entity, present: bool, fix: Fix | Room | None) -> Message:
        """That of one of a target's entities, as bare text."""
        states = {"tracker": HOME, "room": (fix and fix.zone) or HOME, "floor": (fix and fix.floor) or UNKNOWN}
        return _retained(self._state_topic(entity), (states[entity.kind] if present else AWAY).encode())

    def problem(self, sensor: str, firing: Collection[Alert]) -> Message:
        """A problem sensor's state, from the sensor's alerts."""
        newest = max(firing, key=lambda alert: alert.since, default=None)
        details = {"cause": newest.cause, "message": newest.message} if newest else {}
        return self._details(Entity("problem", sensor), "ON" if newest else "OFF", details)

    def removal(self, entity: Entity) -> list[Message]:
        topics = [self._config_topic(entity), self._state_topic(entity)]
        topics += [self._details_topic(entity)] * (entity.kind == "tracker")
        return [_retained(topic, b"") for topic in topics]

    def entity_in(self, topic: str, payload: bytes) -> Entity | None:
        """The entity of a config that this daemon wrote, now or in an earlier run."""
        try:
            body = msgspec.json.decode(payload, type=_Config)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return None
        if body.availability_topic != self._status_topic:
            return None  # another worker's
        ids = {kind: topic.split("/")[-2].removesuffix(form.suffix) for kind, form in _FORMS.items()}
        entities = (Entity(kind, unquote(each.replace("_", "%"))) for kind, each in ids.items())
        return next((each for each in entities if each.name and self._config_topic(each) == topic), None)

    def _details(self, entity: Entity, state: str, attributes: dict[str, Any]) -> Message:
        return _retained(self._details_topic(entity), msgspec.json.encode({"state": state, "attributes": attributes}))

    def _config_topic(self, entity: Entity) -> str:
        form = _FORMS[entity.kind]
        return f"{self._root}/{form.component}/{self._node}/{object_id(entity.name)}{form.suffix}/config"

    def _state_topic(self, entity: Entity) -> str:
        return f"{self._prefix}/homeassistant/{_FORMS[entity.kind].folder}/{object_id(entity.name)}"

    def _details_topic(self, entity: Entity) -> str:
        folder = "sensors" if entity.kind == "problem" else "targets"
        return f"{self._prefix}/homeassistant/{folder}/{object_id(entity.name)}"


class _Config(msgspec.Struct):
    availability_topic: str


def _position(fix: Fix | Room) -> dict[str, Any]:
    if isinstance(fix, Room):
        known = {"zone": fix.zone, "zone_probability": fix.zone_probability or None, "floor": fix.floor}
        return {key: value for key, value in known.items() if value is not None}
    lengths = {"x": fix.x, "y": fix.y, "z": fix.z, "accuracy": fix.accuracy}
    attributes: dict[str, Any] = {key: round(value, _METRE_DIGITS) for key, value in lengths.items()}
    attributes["quality"] = fix.quality
    attributes["zone"] = fix.zone or ""
    if fix.zone_probability is not None:
        attributes["zone_probability"] = fix.zone_probability
    if fix.floor is not None:
        attributes["floor"] = fix.floor
    if fix.latitude is not None and fix.longitude is not None:
        attributes["latitude"] = round(fix.latitude, _DEGREE_DIGITS)
        attributes["longitude"] = round(fix.longitude, _DEGREE_DIGITS)
        attributes["gps_accuracy"] = attributes["accuracy"]
    return attributes


def _retained(topic: str, payload: bytes) -> Message:
    # States are retained too: Home Assistant subscribes to one only some time after it reads the config.
    return Message(topic, payload, qos=1, retain=True)
