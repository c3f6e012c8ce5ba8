"""Diagnostics. They have no address, no iBeacon's id and no key, nor any name, since one may be made of those."""

from typing import Any

from homeassistant.core import HomeAssistant

from .devices import kind_of
from .forwarder import Entry


async def async_get_config_entry_diagnostics(hass: HomeAssistant, entry: Entry) -> dict[str, Any]:
    forwarder = entry.runtime_data
    daemon, status = forwarder.daemon, forwarder.status
    return {
        "prefix": daemon.prefix,
        "daemon": {"has_answered": daemon.problem is not None, "is_missing": daemon.is_missing},
        "repairs": sorted(key for key, _ in forwarder.issues.raised.values()),
        "scanners": [
            {
                "area": scanner.remembered["area"],
                "listening_seconds": status.listening.get(scanner.source),
                "is_offline": scanner.source in status.offline,
            }
            for scanner in forwarder.scanners
        ],
        "devices": [
            {
                "kind": kind_of(device.id),
                "has_person": device.person is not None,
                "readings": forwarder.readings.counts[device.name],
                "at_home": daemon.at_home.get(device.name),
            }
            for device in forwarder.devices
        ],
    }
