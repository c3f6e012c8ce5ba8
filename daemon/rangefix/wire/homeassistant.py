"""The topics and payloads of Home Assistant's MQTT discovery. They are JSON or text, whatever `mqtt.encoding` is."""

import re
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote

import msgspec

from rangefix.engine.events import Alert, Fix, Room
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.settings import Site
from rangefix.engine.site.rooms import is_lost, last_seen
from rangefix.wire.encode import Message
from rangefix.wire.targets import public_name

Kind = Literal["tracker", "room", "floor", "last_room", "last_seen", "problem"]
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


def _attributes_without(*keys: str) -> str:
    """A template. It also takes the empty payload that clears a topic."""
    items = "(value_json.attributes if value_json is defined else {}).items()"
    return f"{{{{ dict({items} | rejectattr('0', 'in', {list(keys)}) | list) | tojson }}}}"


_SENSOR_ATTRIBUTES = _attributes_without("in_zones")
# Coordinates would make Home Assistant work out the tracker's state from its own zones.
_TRACKER_ATTRIBUTES = _attributes_without("latitude", "longitude", "gps_accuracy")
_FORMS: dict[Kind, _Form] = {
    "tracker": _Form("device_tracker", "", "presence", {"json_attributes_template": _TRACKER_ATTRIBUTES}),
    "room": _Form(
        "sensor", "_room", "rooms", {"json_attributes_template": _SENSOR_ATTRIBUTES, "icon": "mdi:floor-plan"}
    ),
    "floor": _Form("sensor", "_floor", "floors", {"icon": "mdi:stairs"}),
    "last_room": _Form("sensor", "_last_room", "last_rooms", {"icon": "mdi:history"}),
    "last_seen": _Form("sensor", "_last_seen", "last_seen", {"device_class": "timestamp"}),
    "problem": _Form(
        "binary_sensor",
        "",
        "sensors",
        {
            "value_template": "{{ value_json.state if value_json is defined else None }}",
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
    key: str
    """What its ids are made of. It stays when a target is renamed."""


def object_id(name: str) -> str:
    """A name in the characters that discovery allows. `_` starts an escape, so no two names collide."""
    return _NOT_IN_AN_ID.sub(lambda match: "".join(f"_{byte:02X}" for byte in match[0].encode()), name)


def target_kinds(site: Site) -> list[Kind]:
    """The entities that each target has. The room's also carries the coordinates."""
    wanted: dict[Kind, object] = {"tracker": True, "room": site.zones or site.origin, "floor": site.floors}
    wanted["last_room"] = wanted["last_seen"] = site.zones
    return [kind for kind, reason in wanted.items() if reason]


class Discovery:
    """Writes the messages of one daemon, whose entities are available while `status_topic` says online."""

    def __init__(self, prefix: str, discovery_prefix: str, status_topic: str) -> None:
        self.prefix, self.root, self.node, self.status_topic = prefix, discovery_prefix, object_id(prefix), status_topic
        self.birth_topic = f"{discovery_prefix}/status"
        components = dict.fromkeys(form.component for form in _FORMS.values())
        self.folders = tuple(f"{discovery_prefix}/{component}/{self.node}/" for component in components)

    def config(self, entity: Entity, site: Site, label: str | None = None) -> Message:
        form = _FORMS[entity.kind]
        body = {
            "name": (label or public_name(entity.name)) + form.suffix.replace("_", " "),
            "unique_id": f"{self.node}__{form.component}__{object_id(entity.key)}{form.suffix}",
            "state_topic": self._state_topic(entity),
            "availability_topic": self.status_topic,
            "device": {"identifiers": [f"rangefix__{self.node}"], "name": self.prefix},
            "origin": {"name": "rangefix"},
            **form.options,
        }
        if "json_attributes_template" in body:
            body["json_attributes_topic"] = self._details_topic(entity)
        if entity.kind == "tracker":  # Anything but `gps`, which would displace a phone's own tracker.
            is_timed = site.radio is not None and not any(map(is_strength, (site.radio, *site.radios.values())))
            body["source_type"] = "router" if is_timed else "bluetooth_le"
        return retained(self._config_topic(entity), msgspec.json.encode(body))

    def details(self, target: str, place: str, fix: Fix | Room | None, on_earth: bool) -> Message:
        """A target's attributes, and its place: a zone's name, `HOME` or `AWAY`. `on_earth` is for an origin."""
        nowhere = {"latitude": None, "longitude": None} if on_earth and place == AWAY else {}
        # A person copies `in_zones` from their tracker, and Home Assistant's zones count by it alone.
        attributes = (_position(fix) if fix else nowhere) | {"in_zones": [] if place == AWAY else ["zone.home"]}
        return self._details(Entity("tracker", target, target), place, attributes)

    def state(self, entity: Entity, present: bool, fix: Fix | Room | None, last: Room | None) -> Message:
        """That of one of a target's entities, as bare text. `last` is its last change of room."""
        states = {"tracker": HOME, "room": (fix and fix.zone) or HOME, "floor": (fix and fix.floor) or UNKNOWN}
        states = states if present else dict.fromkeys(states, AWAY)
        states["last_room"] = (last.last_zone or last.zone or HOME) if last else UNKNOWN
        states["last_seen"] = _moment(last_seen(last)) if last and is_lost(last) and not present else UNKNOWN
        return retained(self._state_topic(entity), states[entity.kind].encode())

    def problem(self, sensor: str, firing: Collection[Alert]) -> Message:
        """A problem sensor's state, from the sensor's alerts."""
        newest = max(firing, key=lambda alert: alert.since, default=None)
        details = {"cause": newest.cause, "message": newest.message} if newest else {}
        return self._details(Entity("problem", sensor, sensor), "ON" if newest else "OFF", details)

    def removal(self, entity: Entity) -> list[Message]:
        """Its config is cleared first, and then its states."""
        topics = [self._config_topic(entity), self._state_topic(entity)]
        topics += [self._details_topic(entity)] * (entity.kind == "tracker")
        return [retained(topic, b"") for topic in topics]

    def is_ours(self, config: bytes) -> bool:
        """Whether this daemon wrote it, now or in an earlier run, and not another worker."""
        try:
            return msgspec.json.decode(config, type=_Config).availability_topic == self.status_topic
        except (msgspec.DecodeError, ValueError, RecursionError):
            return False

    def entity_in(self, topic: str, payload: bytes) -> Entity | None:
        """The entity of a config of ours, with its key for a name."""
        if not self.is_ours(payload):
            return None
        ids = {kind: topic.split("/")[-2].removesuffix(form.suffix) for kind, form in _FORMS.items()}
        keys = {kind: unquote(each.replace("_", "%")) for kind, each in ids.items()}
        entities = (Entity(kind, key, key) for kind, key in keys.items())
        return next((each for each in entities if each.name and self._config_topic(each) == topic), None)

    def _details(self, entity: Entity, state: str, attributes: dict[str, Any]) -> Message:
        return retained(self._details_topic(entity), msgspec.json.encode({"state": state, "attributes": attributes}))

    def _config_topic(self, entity: Entity) -> str:
        form = _FORMS[entity.kind]
        return f"{self.root}/{form.component}/{self.node}/{object_id(entity.key)}{form.suffix}/config"

    def _state_topic(self, entity: Entity) -> str:
        return f"{self.prefix}/homeassistant/{_FORMS[entity.kind].folder}/{object_id(entity.name)}"

    def _details_topic(self, entity: Entity) -> str:
        folder = "sensors" if entity.kind == "problem" else "targets"
        return f"{self.prefix}/homeassistant/{folder}/{object_id(entity.name)}"


class _Config(msgspec.Struct):
    availability_topic: str


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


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


def retained(topic: str, payload: bytes) -> Message:
    # States are retained too: Home Assistant subscribes to one only some time after it reads the config.
    return Message(topic, payload, qos=1, retain=True)
