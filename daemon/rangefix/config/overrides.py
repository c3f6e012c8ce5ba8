"""Settings that come from outside the config file: flags, the environment, and Home Assistant's Supervisor."""

import os
from dataclasses import dataclass, field
from typing import Any

from rangefix.config.mqtt import LOGIN_KEYS, parse_url
from rangefix.errors import InputError

URL_VARIABLE = "RANGEFIX_MQTT_URL"


@dataclass
class Overrides:
    """They are laid over the file at each reading of it, and are never written to it."""

    listen: str | None = None
    embedded: bool = False
    url: str = field(default_factory=lambda: os.environ.get(URL_VARIABLE, "").strip(), repr=False)
    default_url: str = field(default="", repr=False)
    """For a file that names no broker."""

    def __post_init__(self) -> None:
        try:
            if self.url:
                parse_url(self.url)
        except ValueError as error:
            raise InputError(str(error).replace("`url`", URL_VARIABLE)) from None

    def apply(self, tables: dict[str, Any]) -> dict[str, Any]:
        """To a file's parsed text. A table of the wrong type is left for validation to refuse."""
        mqtt, http = tables.setdefault("mqtt", {}), tables.setdefault("http", {})
        if isinstance(http, dict) and self.listen is not None:
            http["listen"] = self.listen
        if not isinstance(mqtt, dict):
            return tables
        if self.embedded:
            mqtt["embedded"] = True
        if url := self.url or ("" if "url" in mqtt else self.default_url):
            mqtt["url"], endpoint = url, parse_url(url)
            for key in LOGIN_KEYS if endpoint.password else ("username",) * bool(endpoint.username):
                mqtt.pop(key, None)
        return tables
