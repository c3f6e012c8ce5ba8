"""Forwards what Home Assistant's Bluetooth scanners hear to the rangefix daemon, which works out the rooms."""

from homeassistant.components import mqtt
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import ConfigEntryNotReady
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.typing import ConfigType

from .const import CONF_PREFIX, DOMAIN
from .daemon import integration_topic, try_to_publish
from .forwarder import Entry, Forwarder
from .services import register_services

PLATFORMS = [Platform.DEVICE_TRACKER]
CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    register_services(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: Entry) -> bool:
    if not await mqtt.async_wait_for_mqtt_client(hass):
        raise ConfigEntryNotReady(translation_domain=DOMAIN, translation_key="no_mqtt")
    entry.runtime_data = forwarder = Forwarder(hass, entry)
    await forwarder.start()
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    return True


async def async_unload_entry(hass: HomeAssistant, entry: Entry) -> bool:
    return await hass.config_entries.async_unload_platforms(entry, PLATFORMS)


async def async_remove_entry(hass: HomeAssistant, entry: Entry) -> None:
    """Have the daemon drop the scanners and devices."""
    await try_to_publish(hass, integration_topic(entry.data[CONF_PREFIX], "site"), None, retain=True)
