"""The discovery of rooms, floors and the whole site. Each is a device of its own, so that it can be put in an area."""

from collections.abc import Iterable, Mapping

import msgspec

from rangefix.wire.encode import Message
from rangefix.wire.homeassistant import Discovery, object_id, retained
from rangefix.wire.occupancy import Occupancy, Space

MAX_STATE = 255
"""Characters that Home Assistant allows."""
NOBODY = "nobody"

_COMPONENTS = {
    "occupancy": {"platform": "binary_sensor", "device_class": "occupancy"},
    "count": {"platform": "sensor", "state_class": "measurement", "icon": "mdi:account-multiple"},
    "who": {"platform": "sensor", "icon": "mdi:account-search"},
}
_ATTRIBUTES = "{{ value_json.attributes | tojson if value_json is defined else '{}' }}"


def space_ids(spaces: Iterable[Space], area_ids: Mapping[str, str]) -> dict[Space, str]:
    """A room's is made of its area's id, which outlasts a renaming, or else of what that id would most likely be."""
    ids: dict[str, Space] = {}
    for space in spaces:
        if space.zone is None:
            key = f"floor-{space.floor}" if space.floor else "site"
        else:
            key = f"room-{area_ids.get(space.zone.casefold()) or space.zone.casefold().replace(' ', '_')}"
        while key in ids:
            key += f"-{space.floor or ''}"
        ids[key] = space
    return {space: object_id(key) for key, space in ids.items()}


class SpaceDiscovery:
    def __init__(self, discovery: Discovery) -> None:
        self._discovery = discovery
        self.folder = f"{discovery.root}/device/{discovery.node}/"

    def config(self, space: Space, key: str, label: str) -> Message:
        own, topic = self._discovery, self._state_topic(key)
        device = {"identifiers": [f"rangefix__{own.node}__{key}"], "name": f"{own.prefix} {label}"}
        components = {
            name: {
                "name": name.capitalize(),
                "unique_id": f"{own.node}__{key}__{name}",
                "default_entity_id": f"{options['platform']}.{own.prefix} {label} {name}",
                "value_template": f"{{{{ value_json.{name} if value_json is defined else None }}}}",
                "json_attributes_topic": topic,
                "json_attributes_template": _ATTRIBUTES,
                **options,
            }
            for name, options in _COMPONENTS.items()
        }
        body = {
            "device": device | ({"suggested_area": space.zone} if space.zone else {}),
            "origin": {"name": "rangefix"},
            "availability_topic": own.status_topic,
            "state_topic": topic,
            "components": components,
        }
        return retained(f"{self.folder}{key}/config", msgspec.json.encode(body))

    def state(self, key: str, occupancy: Occupancy) -> Message:
        count, who = occupancy.count, occupancy.who
        body = {
            "occupancy": "ON" if count else "OFF",
            "count": count,
            "who": ", ".join(who)[:MAX_STATE] or NOBODY,
            "attributes": {"count": count, "who": who},
        }
        return retained(self._state_topic(key), msgspec.json.encode(body))

    def removal(self, key: str) -> list[Message]:
        return [retained(f"{self.folder}{key}/config", b""), retained(self._state_topic(key), b"")]

    def _state_topic(self, key: str) -> str:
        return f"{self._discovery.prefix}/homeassistant/occupancy/{key}"
