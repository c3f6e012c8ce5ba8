"""Sensors and devices that are heard but not in the config, and adding one of them."""

from heapq import nsmallest

from msgspec import Struct
from msgspec.structs import replace

from rangefix.config import Config
from rangefix.errors import InputError
from rangefix.files.text import canonical
from rangefix.service.setup.draft import Choice, Draft, Home, Room, chosen
from rangefix.service.web.views import MAX_LISTED, View
from rangefix.study.hearing import Device, Hearing
from rangefix.wire.targets import Patterns, Roster

RECENT_SECONDS = 120.0
"""Within which it must have been heard. OpenMQTTGateway pauses for 55 s between scans."""
MAX_DEVICES = 3
"""On the dashboard, since most are passers-by. The setup page lists the rest."""
MAX_NAME = 128


class Addition(Struct, frozen=True):
    """A sensor, on a floor if the site has floors, or else a device."""

    sensor: str | None = None
    floor: str | None = None
    device: str | None = None


def unknown_view(config: Config, hearing: Hearing, now: float) -> View:
    """A device that `targets.exclude` names is known, and unwanted."""
    known, roster, dropped = config.engine.site.sensors, Roster(config.targets), Patterns(config.targets.exclude)
    sensors = [
        name for name in hearing.read_sensors if name not in known and now - hearing.sensors[name] < RECENT_SECONDS
    ]
    devices = {
        target: device
        for target, device in hearing.devices.items()
        if device.is_read and now - device.heard < RECENT_SECONDS
        if roster.name_of(target) is None and target not in dropped and target not in known
    }
    # They are listed by id, so that they do not change places under a finger.
    nearest = sorted(nsmallest(MAX_DEVICES, devices, lambda target: by_nearness(devices[target])))
    return {
        "sensors": [
            {"name": name, "label": hearing.sensor_names.get(name, "")} for name in nsmallest(MAX_LISTED, sensors)
        ],
        "devices": [{"id": each, "label": devices[each].name, "nearest": devices[each].nearest()} for each in nearest],
        "moreDevices": len(devices) - len(nearest),
        "canAdd": True,
    }


def by_nearness(device: Device) -> float:
    nearest = device.nearest()
    return nearest[1] if nearest else float("inf")


def room_for(sensor: str, hearing: Hearing) -> str:
    """ESPresense's nodes are named for their rooms."""
    from_id = sensor[:1].upper() + sensor[1:].replace("_", " ")
    return (hearing.sensor_names.get(sensor, "").strip() or from_id)[:MAX_NAME]


def added(draft: Draft, addition: Addition, hearing: Hearing) -> Draft:
    if addition.sensor is not None:
        return _with_sensor(draft, addition.sensor, addition.floor, room_for(addition.sensor, hearing))
    if addition.device is None:
        raise InputError("name a sensor or a device")
    if Roster(draft.targets).name_of(addition.device) is not None:
        return draft
    label = hearing.devices.get(addition.device, Device()).name[:MAX_NAME]
    taken = set(draft.targets.names.values())
    names = (label if number == 1 else f"{label} {number}" for number in range(1, len(taken) + 2))
    name = label and next(each for each in names if each not in taken)
    return replace(draft, targets=chosen(draft.targets, Choice(addition.device, "follow", name)))


def _with_sensor(draft: Draft, sensor: str, floor: str | None, zone: str) -> Draft:
    """It joins a room of that name if there is one, whatever the case of its letters."""
    if sensor in {canonical(each.name) for each in draft.homes} | {each.name for each in draft.sensors}:
        return draft
    alike = (room for room in draft.rooms if room.name.casefold() == zone.casefold() and room.floor in (floor, None))
    room = next(alike, Room(zone, floor, ()))
    rooms = draft.rooms if room in draft.rooms else (*draft.rooms, room)
    return replace(draft, homes=(*draft.homes, Home(sensor, room.name, floor)), rooms=rooms)
