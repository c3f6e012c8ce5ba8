"""The `[homeassistant]` table."""

from typing import Annotated

from msgspec import Meta

from rangefix.engine.settings import Section


class HomeAssistantSettings(Section, frozen=True):
    """Home Assistant's entities, by MQTT discovery, and its Bluetooth proxies."""

    enabled: Annotated[bool, Meta(description="Announce targets, rooms and sensors to Home Assistant.")] = False
    discovery_prefix: Annotated[str, Meta(description="As set in Home Assistant's MQTT options.")] = "homeassistant"
    interval: Annotated[
        float,
        Meta(ge=0, le=3600, description="Least seconds between a tracker's positions; a new zone goes at once."),
    ] = 10.0
    integration: Annotated[
        bool, Meta(description="When `enabled`, take scanners, devices and lessons from the custom integration.")
    ] = True

    def __post_init__(self) -> None:
        levels = self.discovery_prefix.split("/")
        if not all(level and level.isprintable() and not {"+", "#"} & set(level) for level in levels):
            raise ValueError("discovery_prefix must be a topic with no wildcard and no empty level")
