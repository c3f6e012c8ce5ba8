"""What the registries say of the scanners, the areas and the floors."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

from homeassistant.components import bluetooth
from homeassistant.core import HomeAssistant
from homeassistant.helpers import area_registry as ar
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import floor_registry as fr
from homeassistant.util import slugify

from .const import MAX_NAME
from .devices import ADDRESS, Chosen

FORMAT = 1
_BRACKETED_ADDRESS = re.compile(rf"(?i) ?\({ADDRESS.pattern.removeprefix('(?i)')}\)")


class Remembered(TypedDict):
    """Of a scanner, in the config entry."""

    id: str
    """Its name as a sensor. It stays, since lessons and alerts go by it."""
    area: str | None
    areas: list[str | None]
    """Those of its proxy's device and of its Bluetooth device, when they were last looked at."""


class Scanner(NamedTuple):
    source: str
    name: str
    remembered: Remembered


def find_scanners(hass: HomeAssistant, known: Mapping[str, Remembered]) -> list[Scanner]:
    """Each has an entry of the Bluetooth integration, whether it is connected or not. `known` is by address."""
    registry, scanners = dr.async_get(hass), []
    for entry in hass.config_entries.async_entries(bluetooth.DOMAIN, include_ignore=False, include_disabled=False):
        own = next(iter(dr.async_entries_for_config_entry(registry, entry.entry_id)), None)
        if own is None or (source := entry.unique_id) is None:
            continue
        proxy = registry.async_get(own.via_device_id) if own.via_device_id else None
        given = (proxy and proxy.name_by_user) or own.name_by_user or (proxy and proxy.name) or own.name
        name = _BRACKETED_ADDRESS.sub("", given or "")[:MAX_NAME] or "Scanner"
        before = known.get(source)
        # The end of the address tells it from a namesake, and from an ESPresense node that is named for its room.
        sensor = before["id"] if before else f"{slugify(name, separator='-')}-{source[-5:].replace(':', '').lower()}"
        areas = [proxy.area_id if proxy else None, own.area_id]
        scanners.append(Scanner(source, name, Remembered(id=sensor, area=_area_of(areas, before), areas=areas)))
    return sorted(scanners, key=lambda scanner: scanner.source)


def _area_of(areas: list[str | None], before: Remembered | None) -> str | None:
    """The Bluetooth device takes its proxy's area only once, and a user may move either. The last one moved counts."""
    moved = [now for now, was in zip(areas, before["areas"], strict=True) if now != was] if before else []
    kept = [before["area"]] if before and before["area"] in areas else []
    return next(filter(None, (*moved, *kept, *areas)), None)


def describe(hass: HomeAssistant, scanners: Sequence[Scanner], devices: Sequence[Chosen]) -> dict[str, Any]:
    floors = {floor.floor_id: floor for floor in fr.async_get(hass).async_list_floors()}
    names = {floor_id: floor.name[:MAX_NAME] for floor_id, floor in floors.items()}
    return {
        "format": FORMAT,
        "floors": [{"name": names[key], "level": floor.level or 0} for key, floor in floors.items()],
        "areas": [
            {"id": area.id, "name": area.name[:MAX_NAME], "floor": names.get(area.floor_id or "")}
            for area in ar.async_get(hass).async_list_areas()
        ],
        "scanners": [
            {"id": each.remembered["id"], "name": each.name, "area": each.remembered["area"]} for each in scanners
        ],
        "devices": [device._asdict() for device in devices],
    }
