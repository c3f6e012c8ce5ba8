"""The `[[sources]]` and `[targets]` tables: other devices' messages, and which targets are wanted."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from msgspec import Meta, field, structs

from rangefix.engine.radio.kinds import RSSI_RADIO
from rangefix.engine.settings import RadioName, Section, Unit

Text = Annotated[str, Meta(min_length=1, max_length=256)]
PLACEHOLDERS = ("{target}", "{sensor}", "{range}", "{rssi}", "{time}", "{variance}")

PRESETS: dict[str, dict[str, Any]] = {
    "espresense": {
        "topic": "espresense/devices/{target}/{sensor}",
        "range": "distance",
        "variance": "var",
        "exclude": ("node:*", "iBeacon:e5ca1ade-f007-ba11-*"),  # a node's beacon, after and before it is known
    },
    "openmqttgateway": {
        "topic": "home/{sensor}/BTtoMQTT/+",
        "target": "id",
        "range": "distance",
        "rssi": "rssi",  # a gateway sends a distance only with presence turned on
        "uppercase": True,
    },
    "mqtt_room": {
        "topic": "room-assistant/mqtt-room/{sensor}",
        "target": "id",
        "range": "distance",
    },
    "makerfabs": {
        "topic": "makerfabs/{target}",
        "items": "links",
        "sensor": "A",
        "range": "R",
        "missing": 0.0,
        "default_target": "tag",
    },
}
PRESET_RADIOS: dict[str | None, RadioName] = {"espresense": "ble", "openmqttgateway": "ble", "mqtt_room": "ble"}


class Source(Section, frozen=True):
    """Where the ranges are in another device's messages. A field is a key, or keys joined by dots."""

    format: Annotated[
        Literal["espresense", "openmqttgateway", "mqtt_room", "makerfabs"] | None,
        Meta(description="A preset for the keys below; any that you give replace its own."),
    ] = None
    topic: Annotated[
        Text | None,
        Meta(
            description="An MQTT filter. A level written `{target}`, `{sensor}`, `{range}`, `{rssi}`, `{time}` or "
            "`{variance}` gives that value, in place of a field."
        ),
    ] = None
    target: Annotated[Text | None, Meta(description="The field that names the target.")] = None
    sensor: Annotated[Text | None, Meta(description="The field that names the sensor.")] = None
    range: Annotated[
        Text | None, Meta(description="The field with the range. Default: the payload or item is the number.")
    ] = None
    time: Annotated[Text | None, Meta(description="The field with the time. Default: on arrival.")] = None
    variance: Annotated[Text | None, Meta(description="The field with the range's variance, in `unit` squared.")] = None
    items: Annotated[
        Text | None,
        Meta(description="The field with a list of ranges, or a map of them by sensor; `.` is the payload."),
    ] = None
    unit: Annotated[Unit | None, Meta(description="The unit of the ranges. Default: `m`.")] = None
    missing: Annotated[float | str | None, Meta(description="A value that the device sends when it has no range.")] = (
        None
    )
    default_target: Annotated[
        Text | None, Meta(description="The target, when neither the topic nor the payload names one.")
    ] = None
    uppercase: Annotated[
        bool | None, Meta(description="Turn target ids to upper case, as for MAC addresses. Default: false.")
    ] = None
    exclude: Annotated[
        tuple[Text, ...] | None, Meta(description="Patterns for ids in this source that are not targets.")
    ] = None
    rssi: Annotated[
        Text | None, Meta(description="The field with the signal strength in dBm, for messages with no range field.")
    ] = None

    def __post_init__(self) -> None:
        if self.format is not None:
            self.expanded()  # which checks itself as it is built
            return
        if self.topic is None:
            raise ValueError("a source needs a `format` or a `topic`")
        levels = self.topic.split("/")
        _check_levels(levels)
        if not ("{target}" in levels or self.target or self.default_target):
            raise ValueError("nothing names the target: put {target} in `topic`, or set `target` to a field")
        if not ("{sensor}" in levels or self.sensor or self.items):
            raise ValueError("nothing names the sensor: put {sensor} in `topic`, or set `sensor` to a field")

    @property
    def radio(self) -> RadioName | None:
        """That of its preset, or BLE if it gives only signal strengths."""
        return PRESET_RADIOS.get(self.format) or (None if self.expanded().has_ranges else RSSI_RADIO)

    @property
    def has_ranges(self) -> bool:
        """With neither `range` nor `rssi` named, the payload itself is a range."""
        levels = (self.topic or "").split("/")
        return bool(self.range or "{range}" in levels or not (self.rssi or "{rssi}" in levels))

    def expanded(self) -> "Source":
        """The same source with its preset written out, and no `format`."""
        given = {key: value for key, value in structs.asdict(self).items() if value is not None}
        preset = PRESETS.get(given.pop("format", ""), {})
        return Source(**preset | given)


def implied_radio(sources: Sequence[Source]) -> RadioName | None:
    """The radio of every sensor, if all the sources imply the same one."""
    radios = {source.radio for source in sources}
    return radios.pop() if len(radios) == 1 else None


def refuse_sharing(levels: list[str]) -> None:
    if levels[0] in ("$share", "$queue"):
        raise ValueError(
            "a shared subscription deals messages out one by one, so no daemon would see all of a "
            "target's ranges; partition by target instead, with [cluster]"
        )


def _check_levels(levels: list[str]) -> None:
    refuse_sharing(levels)
    for position, level in enumerate(levels, start=1):
        if level in PLACEHOLDERS:
            if levels.count(level) > 1:
                raise ValueError(f"`topic` has {level} twice")
        elif {"{", "}"} & set(level):
            raise ValueError(f"`topic` has {level!r}; a whole level may be one of {', '.join(PLACEHOLDERS)}")
        elif ("+" in level and level != "+") or ("#" in level and (level != "#" or position < len(levels))):
            raise ValueError("in `topic`, + must be a whole level, and # the whole of the last one")
        elif not level.isprintable():
            raise ValueError("`topic` has a control character")


class TargetRules(Section, frozen=True):
    """Which targets are tracked, from any source. Patterns take `*`, `?` and `[a-z]`, and ignore case."""

    include: Annotated[
        tuple[Text, ...],
        Meta(description="Track only ids that match one of these, or have a name below. Default: all."),
    ] = ()
    exclude: Annotated[tuple[Text, ...], Meta(description="Never track ids that match one of these.")] = ()
    names: Annotated[
        dict[Text, Text],
        Meta(description="By pattern, the name that a target goes by in all output. The first match counts."),
    ] = field(default_factory=dict)
