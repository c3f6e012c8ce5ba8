"""JSON Schemas for the config file and each payload, made from the structs that read and write them."""

from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from rangefix.config.integration.description import Description
from rangefix.config.loader import Document
from rangefix.engine.events import Alert, Crossing, Fix, Presence, Room, SensorHealth
from rangefix.engine.reports import MAX_ID, RSSI_SPAN
from rangefix.wire.limits import MAX_LENGTH, MAX_SAMPLES
from rangefix.wire.occupancy import Occupancy

DIALECT = "https://json-schema.org/draft/2020-12/schema"

Length = Annotated[float, Meta(ge=-MAX_LENGTH, le=MAX_LENGTH, description="Metres.")]
Rssi = Annotated[float, Meta(gt=RSSI_SPAN[0], lt=RSSI_SPAN[1], description="Signal strength in dBm.")]
SensorId = Annotated[str, Meta(min_length=1, max_length=MAX_ID)]
Time = Annotated[
    float | str | None,
    Meta(description="Seconds or milliseconds since 1970, or ISO 8601. Default: the time of arrival."),
]
Sigma = Annotated[
    Annotated[float, Meta(ge=0, le=MAX_LENGTH)] | None,
    Meta(description="The sender's own estimate of the noise, in metres; 0 means that it has none."),
]


class Range(Struct):
    """One sensor's range to a target, or else its signal strength. The decoder is more lenient than this."""

    range: Length | None = None
    rssi: Rssi | None = None
    time: Time = None
    sigma: Sigma = None


class Ranges(Struct):
    """Several sensors' ranges to a target, or else their signal strengths. The decoder is more lenient than this."""

    ranges: Annotated[
        Annotated[dict[SensorId, Length | list[Length]], Meta(min_length=1, max_length=MAX_SAMPLES)] | None,
        Meta(description="By sensor, a range or a list of samples."),
    ] = None
    rssi: Annotated[
        Annotated[dict[SensorId, Rssi | list[Rssi]], Meta(min_length=1, max_length=MAX_SAMPLES)] | None,
        Meta(description="By sensor, a signal strength or a list of samples."),
    ] = None
    time: Time = None
    sigma: Sigma = None


SHAPES = {
    "config": Document,
    "range": Range,
    "ranges": Ranges,
    "fix": Fix,
    "alert": Alert,
    "sensor": SensorHealth,
    "target": Presence,
    "crossing": Crossing,
    "room": Room,
    "occupancy": Occupancy,
    "description": Description,
}


def schemas() -> dict[str, dict[str, Any]]:
    """Each schema by the name of its file. Payloads allow further keys, which a later version may add."""
    return {name: _schema(name, shape) for name, shape in SHAPES.items()}


def _schema(name: str, shape: type) -> dict[str, Any]:
    definitions = msgspec.json.schema(shape, schema_hook=_path)["$defs"]
    root = {"$schema": DIALECT, **definitions.pop(shape.__name__), "title": f"rangefix {name}"}
    if shape in (Range, Ranges):
        root["anyOf"] = [{"required": [name]}, {"required": ["rssi"]}]
    schema: dict[str, Any] = _without_null(root | ({"$defs": definitions} if definitions else {}))
    return schema


def _path(shape: type) -> dict[str, Any]:
    if shape is not Path:
        raise NotImplementedError
    return {"type": "string", "minLength": 1}


def _without_null(node: Any) -> Any:
    """A value that is None is left out, both of TOML and of a payload."""
    if isinstance(node, list):
        return [_without_null(item) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    node = {key: _without_null(value) for key, value in node.items() if value is not None}
    if len(node.get("anyOf", ())) == 1:
        node = node.pop("anyOf")[0] | node
    return node
