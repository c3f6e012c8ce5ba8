"""The devices that can be chosen, and their ids.

An id is a fixed address, `iBeacon:UUID-MAJOR-MINOR` as ESPresense writes it, or `private:` and the id of an entry of
Private BLE Device. It never holds a phone's key.
"""

import re
import struct
from typing import Literal, NamedTuple
from uuid import UUID

from homeassistant.components import bluetooth
from homeassistant.components.bluetooth import BluetoothServiceInfoBleak
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr

PRIVATE_DOMAIN = "private_ble_device"
APPLE = 76
IBEACON_START = bytes([2, 21])
MAX_OFFERED = 200
"""Of the devices that are heard, the loudest first. The id of any other can be typed."""
ADDRESS = re.compile(r"(?i)[0-9a-f]{2}(?:[:_-]?[0-9a-f]{2}){5}")

_IBEACON_FRAME = struct.Struct(">2s16sHH")
_IBEACON_ID = re.compile(r"(?i)(?:ibeacon:)?([0-9a-f-]{36})[-_](\d{1,5})[-_](\d{1,5})")

Kind = Literal["private", "ibeacon", "address"]


class Chosen(NamedTuple):
    id: str
    name: str
    person: str | None = None


class Offer(NamedTuple):
    id: str
    name: str
    label: str


def kind_of(device_id: str) -> Kind:
    return "private" if device_id.startswith("private:") else "ibeacon" if "-" in device_id else "address"


def private_entry(hass: HomeAssistant, device_id: str) -> ConfigEntry | None:
    entry = hass.config_entries.async_get_entry(device_id.removeprefix("private:"))
    return entry if entry and entry.domain == PRIVATE_DOMAIN else None


def ibeacon_id(info: BluetoothServiceInfoBleak) -> str | None:
    frame = info.manufacturer_data.get(APPLE, b"")
    if not frame.startswith(IBEACON_START) or len(frame) < _IBEACON_FRAME.size:
        return None
    _, uuid, major, minor = _IBEACON_FRAME.unpack_from(frame)
    return _ibeacon_id(UUID(bytes=uuid), major, minor)


def typed_id(text: str) -> str | None:
    """The id of an address or an iBeacon as a user may write it, or None."""
    text = text.strip()
    if ADDRESS.fullmatch(text):
        return bytes.fromhex(re.sub("[:_-]", "", text)).hex(":").upper()
    try:
        return (
            _ibeacon_id(UUID(found[1]), int(found[2]), int(found[3]))
            if (found := _IBEACON_ID.fullmatch(text))
            else None
        )
    except ValueError:
        return None


def offers(hass: HomeAssistant) -> list[Offer]:
    """The phones that Private BLE Device knows, and then what is heard."""
    heard = sorted(bluetooth.async_discovered_service_info(hass, connectable=False), key=lambda info: -info.rssi)
    found: dict[str, Offer] = {}
    for info in heard:
        name = _plain_name(info.name)
        if len(found) < MAX_OFFERED and (device_id := ibeacon_id(info) or _fixed_address(info)):
            label = f"{name} ({device_id}, {info.rssi} dBm)" if name else f"{device_id} ({info.rssi} dBm)"
            found.setdefault(device_id, Offer(device_id, name, label))
    phones = hass.config_entries.async_entries(PRIVATE_DOMAIN, include_ignore=False, include_disabled=False)
    return [*(_phone(hass, entry) for entry in phones), *found.values()]


def _ibeacon_id(uuid: UUID, major: int, minor: int) -> str:
    return f"iBeacon:{uuid}-{major}-{minor}"


def _phone(hass: HomeAssistant, entry: ConfigEntry) -> Offer:
    """Its device's default name has part of the key, so only one that the user gave is taken."""
    devices = dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)
    name = next((each.name_by_user for each in devices if each.name_by_user), _plain_name(entry.title))
    return Offer(f"private:{entry.entry_id}", name, f"{name or entry.title} (Private BLE Device)")


def _plain_name(name: str) -> str:
    """A device with no name goes by its address."""
    return "" if ADDRESS.fullmatch(name) else name


def _fixed_address(info: BluetoothServiceInfoBleak) -> str | None:
    """None if it is known to change: a random address is static only if its two highest bits are set."""
    details = info.device.details if isinstance(info.device.details, dict) else {}
    is_random = details.get("address_type") == 1 or details.get("props", {}).get("AddressType") == "random"
    return None if is_random and info.address[0] not in "CDEF" else info.address
