"""Writes the companion's config as ours, and says what could not be carried over."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rangefix.config.companion.schema import Companion, Floor, Named, Room, read_companion
from rangefix.config.layout import MAX_CORNERS, MAX_ZONE_NAME
from rangefix.config.site import CARRIED_HEIGHT, MIN_ZONE_AREA, listed
from rangefix.engine.site.polygons import Polygon
from rangefix.errors import InputError
from rangefix.files.text import Warn, shown
from rangefix.files.toml import key, quoted
from rangefix.files.yaml import read_yaml

STOREY = 3.0
"""Metres, for a floor that gives no heights."""
LEAST_STOREY = 1.5
"""Floors that overlap, and start closer than this, are one."""
LONGEST_AWAY = 86_400.0
PASSWORD_FILE = "mqtt-password"


class _Storey(NamedTuple):
    name: str
    low: float
    high: float
    floors: list[Floor]
    """The companion may draw one level, such as a house and its garage, as several floors."""


def translate(path: Path, warn: Warn) -> str:
    """A config's text, not yet checked."""
    companion, unused = read_companion(read_yaml(path, warn), path)
    storeys = _storeys(companion.floors, warn)
    sensors = list(_sensors(companion, storeys, warn))
    if not sensors:
        raise InputError(f"{path}: none of its `nodes` has a fixed `point`, so there is no sensor to import")
    away = min(max(companion.away_timeout, 1.0), LONGEST_AWAY)
    prefix = companion.mqtt.discovery_topic
    tables = [
        ["[mqtt]", *_broker(companion, warn)],
        ["[[sources]]", 'format = "espresense"'],
        ["[site]", *_site(companion, storeys)],
        ["[sensors]", *sensors],
        ["[targets]", *_targets(companion, warn)],
        ["[tracking]", f"lost_after = {away}"],
        ["[homeassistant]", "enabled = true", *([f"discovery_prefix = {quoted(prefix)}"] if prefix else [])],
        *(["[[floors]]", f"name = {quoted(name)}", f"heights = [{low}, {high}]"] for name, low, high, _ in storeys),
        *(zone for storey in storeys for zone in _zones(storey, warn)),
    ]
    if unused:
        warn(f"left out, since rangefix has no such setting or works it out: {listed(unused, len(unused))}")
    return "\n\n".join("\n".join(table) for table in tables if len(table) > 1) + "\n"


def _broker(companion: Companion, warn: Warn) -> Iterator[str]:
    mqtt = companion.mqtt
    if not mqtt.host:
        warn("mqtt.host is empty, as in Home Assistant's add-on, so this machine is assumed: set mqtt.url and a login")
    host = mqtt.host.strip() or "127.0.0.1"
    host = f"[{host}]" if host.count(":") > 1 and not host.startswith("[") else host
    scheme, port = ("mqtts", mqtt.port or 8883) if mqtt.ssl else ("mqtt", mqtt.port or 1883)
    yield f"url = {quoted(f'{scheme}://{host}:{port}')}"
    if mqtt.ssl and mqtt.ca_cert_path:
        yield f"ca_file = {quoted(mqtt.ca_cert_path)}"
    if mqtt.username:
        yield f"username = {quoted(mqtt.username)}"
    if mqtt.username and mqtt.password:
        yield f"password_file = {quoted(PASSWORD_FILE)}"
        warn(f"left out mqtt.password, since a config holds no secret: put it in the file {PASSWORD_FILE}, beside it")


def _site(companion: Companion, storeys: list[_Storey]) -> Iterator[str]:
    if not storeys:
        yield f"target_height = {CARRIED_HEIGHT}"
    floors = companion.floors
    if floors and all(len(floor.bounds) == 2 for floor in floors):
        corners = [each for floor in floors for room in floor.rooms for each in room.points]
        corners += [each for floor in floors for each in floor.bounds]
        x, y = ([min(each[axis] for each in corners), max(each[axis] for each in corners)] for axis in (0, 1))
        if x[0] < x[1] and y[0] < y[1]:
            yield f"bounds = {{ x = {x}, y = {y} }}"
    gps = companion.gps
    if gps.latitude is not None and gps.longitude is not None:
        yield f"origin = {{ latitude = {gps.latitude}, longitude = {gps.longitude}, rotation = {gps.rotation} }}"


def _storeys(floors: list[Floor], warn: Warn) -> list[_Storey]:
    """From the lowest up, with no overlap."""
    spans: list[_Storey] = []
    for number, floor in enumerate(floors, 1):
        name, heights = (floor.label or f"Floor {number}")[:MAX_ZONE_NAME], _heights(floor)
        if heights is None:
            low = max((storey.high for storey in spans), default=0.0)
            heights = low, low + STOREY
            warn(
                f"floor {shown(name)} has no heights in `bounds`, so it is taken to span z = {low:g} to {heights[1]:g}"
            )
        spans.append(_Storey(name, *heights, [floor]))
    storeys: list[_Storey] = []
    for storey in sorted(spans, key=lambda each: (each.low, -each.high)):
        below = storeys[-1] if storeys else None
        if below and storey.low < min(below.high, below.low + LEAST_STOREY):
            below.floors.extend(storey.floors)
            warn(f"floor {shown(storey.name)} is level with {shown(below.name)}, so its rooms are put on that")
            continue
        if below and storey.low < below.high:
            storeys[-1] = below._replace(high=storey.low)
            warn(f"floor {shown(below.name)} is cut off at z = {storey.low:g}, where {shown(storey.name)} starts")
        storeys.append(storey._replace(name=_unique(storey.name, [each.name for each in storeys], warn)))
    return storeys


def _heights(floor: Floor) -> tuple[float, float] | None:
    heights = sorted(corner[2] for corner in floor.bounds if len(corner) == 3)
    return (heights[0], heights[-1]) if heights and heights[0] < heights[-1] else None


def _unique(name: str, taken: list[str], warn: Warn) -> str:
    free, number = name, 1
    while free in taken:
        number += 1
        free = f"{name[: MAX_ZONE_NAME - 6]} {number}"
    if free != name:
        warn(f"two are named {shown(name)}, so one becomes {shown(free)}")
    return free


def _id(thing: Named) -> str:
    """The companion's default is the name in lower snake case."""
    words = re.findall(r"\w+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", thing.name))
    return thing.id.strip() or "_".join(words).lower()


def _sensors(companion: Companion, storeys: list[_Storey], warn: Warn) -> Iterator[str]:
    bases = {_id(floor): storey.low for storey in storeys for floor in storey.floors}
    seen = set()
    for node in companion.nodes:
        faults = {
            "it has no id": not _id(node),
            "it has no `point`": node.point is None,
            "it is not enabled": not node.enabled,
            "it is not stationary": not node.stationary,
            "an earlier node has its id": _id(node) in seen,
        }
        if fault := next((cause for cause, holds in faults.items() if holds), None):
            warn(f"left out node {shown(node.label)}: {fault}")
            continue
        seen.add(_id(node))
        point = list(node.point or ())
        if len(point) == 2:
            base = next((bases[name] for name in node.floors if name in bases), storeys[0].low if storeys else 0.0)
            point.append(base + CARRIED_HEIGHT)
            warn(f"node {shown(node.label)} has no height, so it is put at z = {point[2]:g}")
        yield f"{key(_id(node))} = {point}"


def _zones(storey: _Storey, warn: Warn) -> Iterator[list[str]]:
    names: list[str] = []
    for room in (room for floor in storey.floors for room in floor.rooms):
        corners = _corners(room)
        if fault := _fault(corners):
            warn(f"left out room {shown(room.label)} of {shown(storey.name)}: {fault}")
            continue
        names.append(_unique(room.label[:MAX_ZONE_NAME] or "Room", names, warn))
        polygon = [list(corner) for corner in corners]
        yield ["[[zones]]", f"name = {quoted(names[-1])}", f"floor = {quoted(storey.name)}", f"polygon = {polygon}"]


def _corners(room: Room) -> list[tuple[float, float]]:
    """Each once, whether the ring was open or closed."""
    points = [(point[0], point[1]) for point in room.points]
    return [point for point, after in zip(points, points[1:] + points[:1], strict=True) if point != after]


def _fault(corners: list[tuple[float, float]]) -> str | None:
    if not 3 <= len(corners) <= MAX_CORNERS:
        return f"it needs 3 to {MAX_CORNERS} corners"
    if Polygon(corners).crosses_itself():
        return "its sides cross"
    return "it has no area" if Polygon(corners).area < MIN_ZONE_AREA else None


def _targets(companion: Companion, warn: Warn) -> Iterator[str]:
    for name, devices in (("include", companion.devices), ("exclude", companion.exclude_devices)):
        if ids := list(dict.fromkeys(device.id for device in devices if device.id)):
            yield f"{name} = [{', '.join(map(quoted, ids))}]"
        if nameless := [device.name for device in devices if device.name and not device.id]:
            warn(
                f"left out the devices to {name} by name, {listed(nameless, len(nameless))}, since [targets] goes by "
                "id: `rangefix setup` and `rangefix check --live` show the id of each name"
            )
    if not any(device.id for device in companion.devices):
        warn("no device is given by id, so every passing one will be followed: list yours under [targets]")
    named = {each.id: each.name for each in companion.devices if each.id and each.name}
    # A name on a pattern would make one target of all the devices that match it.
    if names := {target: name for target, name in named.items() if not set(target) & set("*?[")}:
        yield from ("", "[targets.names]")
        taken: list[str] = []
        for target, name in names.items():
            taken.append(_unique(name, taken, warn))
            yield f"{key(target)} = {quoted(taken[-1])}"
    if patterns := [target for target in named if target not in names]:
        warn(f"left out the names of {listed(patterns)}, since each may match several devices")
