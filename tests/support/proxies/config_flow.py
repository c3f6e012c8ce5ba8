"""An entry for each proxy."""

from homeassistant.config_entries import ConfigFlow


class Flow(ConfigFlow, domain="proxies"):
    async def async_step_import(self, data):
        return self.async_create_entry(title=data["name"], data=data)
