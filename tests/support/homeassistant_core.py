"""Runs Home Assistant core with MQTT and Bluetooth, in Home Assistant's own Python: FOLDER BROKER_PORT.

Each line of JSON on stdin calls a method of `Commands`, and the end of stdin shuts it down. Answers, changes of state
and events go to stdout. Its web server and USB are left out, so its only network socket is the one to the broker.
"""

import asyncio
import importlib
import json
import logging
import sys
from unittest.mock import Mock

from bluetooth_data_tools import get_cipher_for_irk
from homeassistant import bootstrap, config, config_entries, core, loader
from homeassistant.auth import auth_manager_from_config
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import area_registry, device_registry, entity_registry, floor_registry, issue_registry
from homeassistant.setup import async_setup_component

EVENTS = ("homeassistant_start", "automation_triggered", "call_service")


class Commands:
    def __init__(self, hass):
        self.hass = hass

    async def set(self, entity, state, attributes):
        self.hass.states.async_set(entity, state, attributes)

    async def call(self, domain, service, data):
        """Returns the error, if there is one."""
        try:
            await self.hass.services.async_call(domain, service, data, blocking=True)
        except HomeAssistantError as error:
            return str(error)

    async def flow(self, domain, answers, options=False):
        """Returns the last step, with the choices of its list of devices."""
        entries = self.hass.config_entries
        manager, handler = entries.flow, domain
        if options:
            manager, handler = entries.options, entries.async_entries(domain)[0].entry_id
        step = await manager.async_init(handler, context={"source": "user"})
        for answer in answers:
            step = await manager.async_configure(step["flow_id"], answer)
        if step["type"] in ("form", "menu"):
            manager.async_abort(step["flow_id"])
        field = step["data_schema"].schema.get("devices") if step["type"] == "form" else None
        choices = {each["value"]: each["label"] for each in field.config["options"]} if field else {}
        return {"type": step["type"], "errors": step.get("errors"), "reason": step.get("reason"), "choices": choices}

    async def remove(self, domain):
        await self.hass.config_entries.async_remove(self.hass.config_entries.async_entries(domain)[0].entry_id)

    async def area(self, name, floor=None, level=0, new_name=None):
        floors, areas = floor_registry.async_get(self.hass), area_registry.async_get(self.hass)
        storey = floor and (floors.async_get_floor_by_name(floor) or floors.async_create(floor, level=level))
        changes = {"name": new_name} if new_name else {"floor_id": storey and storey.floor_id}
        areas.async_update(areas.async_get_or_create(name).id, **changes)

    async def area_of(self, entity):
        device = entity_registry.async_get(self.hass).async_get(entity).device_id
        return device_registry.async_get(self.hass).async_get(device).area_id

    async def repairs(self):
        issues = issue_registry.async_get(self.hass).issues.values()
        return [[each.translation_key, each.translation_placeholders] for each in issues if each.domain == "rangefix"]

    async def diagnostics(self):
        module = importlib.import_module("custom_components.rangefix.diagnostics")
        entry = self.hass.config_entries.async_entries("rangefix")[0]
        return await module.async_get_config_entry_diagnostics(self.hass, entry)

    async def set_patience(self, seconds):
        """For which the integration waits for the daemon. Five minutes are too long for a test."""
        importlib.import_module("custom_components.rangefix.daemon").PATIENCE_SECONDS = seconds

    async def private_address(self, key):
        """One that resolves to this key."""
        random_part = bytes([0x40, 1, 2])
        hashed = get_cipher_for_irk(bytes.fromhex(key)).encryptor().update(bytes(13) + random_part)
        return (random_part + hashed[-3:]).hex(":").upper()

    async def proxies(self, method, *arguments):
        """Calls the stand-in for ESPHome."""
        return await getattr(self.hass.data["proxies"], method)(*arguments)


async def start(folder, broker_port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    settings = await config.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, settings)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth_manager_from_config(hass, [], [])
    await async_process_ha_core_config(hass, {"latitude": 52.0, "longitude": 4.0})
    hass.bus.async_listen("state_changed", show_state)
    for name in EVENTS:
        hass.bus.async_listen(name, show_event)
    hass.http = hass.data["usb"] = Mock()
    hass.config.components.update(["http", "file_upload", "image_upload", "usb"])
    configured = (key.split()[0] for key in settings)
    for domain in dict.fromkeys(("homeassistant", "mqtt", *configured, *hass.config_entries.async_domains())):
        assert await async_setup_component(hass, domain, settings), domain
    if not hass.config_entries.async_entries("mqtt"):
        answers = {"broker": "127.0.0.1", "port": int(broker_port), "protocol": "5"}
        answers["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        assert (step := await Commands(hass).flow("mqtt", [answers]))["type"] == "create_entry", step
    await hass.async_start()
    return hass


async def main(folder, broker_port):
    hass = await start(folder, broker_port)
    while line := await hass.async_add_executor_job(sys.stdin.readline):
        method, arguments, keywords = json.loads(line)
        say("answer", await getattr(Commands(hass), method)(*arguments, **keywords))
    await hass.async_stop()


def say(*parts):
    print(json.dumps(parts, default=str), flush=True)


@core.callback
def show_state(event):
    new = event.data["new_state"]
    say("state", event.data["entity_id"], new and new.state, new and dict(new.attributes))


@core.callback
def show_event(event):
    say("event", event.event_type, dict(event.data))


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    asyncio.run(main(*sys.argv[1:]))
