"""Runs Home Assistant core with MQTT and one person, in Home Assistant's own Python: FOLDER BROKER_PORT.

Each change of state is printed as a line of JSON. A line of JSON on stdin sets a state, as a phone's own app would.
The end of stdin shuts it down. Its web server is left out, so its only socket is the one to the broker.
"""

import asyncio
import json
import logging
import sys
from unittest.mock import Mock

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.auth import auth_manager_from_config
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.setup import async_setup_component

PERSON = {"id": "kim", "name": "Kim", "device_trackers": ["device_tracker.rangefix_kim", "device_tracker.gps"]}


async def main(folder, broker_port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    config = {"person": [PERSON]}
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth_manager_from_config(hass, [], [])
    await async_process_ha_core_config(hass, {"latitude": 52.0, "longitude": 4.0})
    hass.bus.async_listen("state_changed", show)
    hass.http = Mock()
    hass.config.components.update(["http", "file_upload", "image_upload"])
    for domain in ("homeassistant", "person", "mqtt"):
        assert await async_setup_component(hass, domain, config), domain
    if not hass.config_entries.async_entries("mqtt"):
        flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        answers = {"broker": "127.0.0.1", "port": int(broker_port), "protocol": "5"}
        answers["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        flow = await hass.config_entries.flow.async_configure(flow["flow_id"], answers)
        assert flow["type"] == "create_entry", flow
    await hass.async_start()
    while line := await hass.async_add_executor_job(sys.stdin.readline):
        hass.states.async_set(*json.loads(line))
    await hass.async_stop()


@core.callback
def show(event):
    new = event.data["new_state"]
    print(
        json.dumps([event.data["entity_id"], new and new.state, new and dict(new.attributes)], default=str), flush=True
    )


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    asyncio.run(main(*sys.argv[1:]))
