"""The topics and payloads of Home Assistant's MQTT discovery. They are JSON, whatever `mqtt.encoding` is."""

import re
from collections.abc import Collection
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote

import msgspec

from rangefix.engine.events import Alert, Fix
from rangefix.wire.encode import Message

Component = Literal["device_tracker", "binary_sensor"]
HOME = "home"
AWAY = "not_home"

_FOLDERS: dict[Component, str] = {"device_tracker": "targets", "binary_sensor": "sensors"}
_NOT_IN_AN_ID = re.compile(r"[^a-zA-Z0-9-]")
_METRE_DIGITS = 2
_DEGREE_DIGITS = 7  # a centimetre


class Entity(NamedTuple):
    """A target's tracker, or a sensor's problem sensor."""

    component: Component
    name: str


def object_id(name: str) -> str:
    """A name in the characters that discovery allows. `_` starts an escape, so no two names collide."""
    return _NOT_IN_AN_ID.sub(lambda match: "".join(f"_{byte:02X}" for byte in match[0].encode()), name)


class Discovery:
    """Writes the messages of one daemon, whose entities are available while `status_topic` says online."""

    def __init__(self, prefix: str, discovery_prefix: str, status_topic: str) -> None:
        self._prefix = prefix
        self._root = discovery_prefix
        self._node = object_id(prefix)
        self._status_topic = status_topic
        self.birth_topic = f"{discovery_prefix}/status"
        self.folders = tuple(f"{discovery_prefix}/{component}/{self._node}/" for component in _FOLDERS)

    def config(self, entity: Entity) -> Message:
        state_topic = self._state_topic(entity)
        body = {
            "name": entity.name,
            "unique_id": f"{self._node}__{entity.component}__{object_id(entity.name)}",
            "state_topic": state_topic,
            "value_template": "{{ value_json.state }}",
            "json_attributes_topic": state_topic,
            "json_attributes_template": "{{ value_json.attributes | tojson }}",
            "availability_topic": self._status_topic,
            "device": {"identifiers": [f"rangefix__{self._node}"], "name": self._prefix},
            "origin": {"name": "rangefix"},
        }
        if entity.component == "binary_sensor":
            body["device_class"] = "problem"
        return _retained(self._config_topic(entity), msgspec.json.encode(body))

    def place(self, target: str, place: str, fix: Fix | None, on_earth: bool) -> Message:
        """A tracker's state: a zone's name, `HOME` or `AWAY`. `on_earth` is for a site with an origin."""
        # Recent releases keep a tracker's last coordinates, and so count it as home, until told otherwise.
        nowhere = {"latitude": None, "longitude": None} if on_earth and place == AWAY else {}
        return self._state(Entity("device_tracker", target), place, _position(fix) if fix else nowhere)

    def problem(self, sensor: str, firing: Collection[Alert]) -> Message:
        """A problem sensor's state, from the sensor's alerts."""
        newest = max(firing, key=lambda alert: alert.since, default=None)
        details = {"cause": newest.cause, "message": newest.message} if newest else {}
        return self._state(Entity("binary_sensor", sensor), "ON" if newest else "OFF", details)

    def removal(self, entity: Entity) -> list[Message]:
        return [_retained(self._config_topic(entity), b""), _retained(self._state_topic(entity), b"")]

    def entity_in(self, topic: str, payload: bytes) -> Entity | None:
        """The entity of a config that this daemon wrote, now or in an earlier run."""
        try:
            body = msgspec.json.decode(payload, type=_Config)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return None
        if body.availability_topic != self._status_topic:
            return None  # another worker's
        name = unquote(topic.split("/")[-2].replace("_", "%"))
        entities = (Entity(component, name) for component in _FOLDERS)
        return next((each for each in entities if name and self._config_topic(each) == topic), None)

    def _state(self, entity: Entity, state: str, attributes: dict[str, Any]) -> Message:
        body = {"state": state, "attributes": attributes}
        return _retained(self._state_topic(entity), msgspec.json.encode(body))

    def _config_topic(self, entity: Entity) -> str:
        return f"{self._root}/{entity.component}/{self._node}/{object_id(entity.name)}/config"

    def _state_topic(self, entity: Entity) -> str:
        return f"{self._prefix}/homeassistant/{_FOLDERS[entity.component]}/{object_id(entity.name)}"


class _Config(msgspec.Struct):
    availability_topic: str


def _position(fix: Fix) -> dict[str, Any]:
    lengths = {"x": fix.x, "y": fix.y, "z": fix.z, "accuracy": fix.accuracy}
    attributes: dict[str, Any] = {key: round(value, _METRE_DIGITS) for key, value in lengths.items()}
    attributes["quality"] = fix.quality
    attributes["zone"] = fix.zone or ""
    if fix.latitude is not None and fix.longitude is not None:
        attributes["latitude"] = round(fix.latitude, _DEGREE_DIGITS)
        attributes["longitude"] = round(fix.longitude, _DEGREE_DIGITS)
        attributes["gps_accuracy"] = attributes["accuracy"]
    return attributes


def _retained(topic: str, payload: bytes) -> Message:
    # States are retained too: Home Assistant subscribes to one only some time after it reads the config.
    return Message(topic, payload, qos=1, retain=True)
