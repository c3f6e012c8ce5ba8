"""A custom integration that stands in for ESPHome.

As that does, it gives each proxy an entry and a device, registers a remote scanner while the proxy is connected, and
feeds it raw packets.
"""

from homeassistant.components import bluetooth
from homeassistant.helpers import area_registry, device_registry

from .crowd import measure

DOMAIN = "proxies"
RANDOM = 1


class Proxies:
    def __init__(self, hass):
        self.hass, self.scanners, self._cancels = hass, {}, {}

    async def add(self, name, area):
        number = len(self.hass.config_entries.async_entries(DOMAIN))
        data = {"name": name, "source": f"24:0A:C4:00:{number:02X}:02", "mac": f"24:0a:c4:00:{number:02x}:00"}
        await self.hass.config_entries.flow.async_init(DOMAIN, context={"source": "import"}, data=data | {"area": area})

    async def move(self, name, area, of_bluetooth=False):
        """Either the proxy's own device, or the one that the Bluetooth integration has made for it."""
        registry, entry = device_registry.async_get(self.hass), self._entry(name)
        device = self._device(entry)
        if of_bluetooth:
            (device,) = registry.async_get_devices(connections={("bluetooth", entry.data["source"])})
        registry.async_update_device(device.id, area_id=area_registry.async_get(self.hass).async_get_or_create(area).id)

    async def connect(self, name):
        entry = self._entry(name)
        scanner = self.scanners[name] = bluetooth.BaseHaRemoteScanner(entry.data["source"], name, None, False)
        details = {"source_domain": DOMAIN, "source_model": "esp32", "source_config_entry_id": entry.entry_id}
        self._cancels[name] = [
            bluetooth.async_register_scanner(self.hass, scanner, source_device_id=self._device(entry).id, **details),
            scanner.async_setup(),
        ]

    async def disconnect(self, name):
        del self.scanners[name]
        for cancel in self._cancels.pop(name):
            cancel()

    async def hear(self, packets):
        for name, address, rssi, packet in packets:
            if scanner := self.scanners.get(name):
                self.feed(scanner, address, rssi, bytes.fromhex(packet))

    async def measure(self, devices, passers_by, seconds):
        return await measure(self, devices, passers_by, seconds)

    def feed(self, scanner, address, rssi, packet):
        scanner._async_on_raw_advertisement(address, rssi, packet, {"address_type": RANDOM}, bluetooth.MONOTONIC_TIME())

    def _entry(self, name):
        return next(entry for entry in self.hass.config_entries.async_entries(DOMAIN) if entry.title == name)

    def _device(self, entry):
        return device_registry.async_get(self.hass).async_get_or_create(
            config_entry_id=entry.entry_id,
            connections={("mac", entry.data["mac"])},
            name=entry.title,
            suggested_area=entry.data["area"],
        )


async def async_setup(hass, config):
    hass.data[DOMAIN] = Proxies(hass)
    return True


async def async_setup_entry(hass, entry):
    await hass.data[DOMAIN].connect(entry.title)
    return True
