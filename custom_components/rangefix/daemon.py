"""What is said to the daemon over Home Assistant's MQTT connection, and what it answers."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote

from homeassistant.components import mqtt
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers.json import json_bytes
from homeassistant.util.json import json_loads_object
from homeassistant.util.ulid import ulid_now

from .const import CONF_PREFIX, DOMAIN

ANSWER_SECONDS = 10.0
PATIENCE_SECONDS = 300.0
"""For which the daemon may be away before that is shown. It covers a restart or an update of it or of the broker."""

_LOGGER = logging.getLogger(__name__)


def integration_topic(prefix: str, name: str) -> str:
    return f"{prefix}/integration/{name}"


def ranges_topic(prefix: str, target: str) -> str:
    """The daemon takes a level for percent-encoded only if it is encoded just as the daemon would do it."""
    level = "".join(quote(each, safe="").replace(".", "%2E") if each in "%/+#.*> " else each for each in target)
    return f"{prefix}/ranges/{level}"


async def try_to_publish(hass: HomeAssistant, topic: str, body: Any, *, qos: int = 1, retain: bool = False) -> bool:
    """Return whether it went out. With None the payload is empty."""
    try:
        await mqtt.async_publish(hass, topic, b"" if body is None else json_bytes(body), qos, retain)
    except HomeAssistantError as error:
        _LOGGER.debug("Cannot publish on %s: %s", topic, error)
        return False
    return True


class Daemon:
    """`on_change` is called when `at_home` or `is_missing` has changed."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, on_change: Callable[[], None]) -> None:
        self.prefix: str = entry.data[CONF_PREFIX]
        self.problem: str | None = None
        """Why it cannot use the description. It is None until it has said, and empty if it can."""
        self.at_home: dict[str, bool] = {}
        """By the name of a device or a person."""
        self.is_missing = False
        self._hass, self._entry, self._on_change = hass, entry, on_change
        self._is_online, self._last_online = False, time.monotonic()
        self._answers: dict[str, asyncio.Future[str]] = {}

    async def subscribe(self) -> None:
        handlers = {
            f"{self.prefix}/status": self._on_status,
            f"{self.prefix}/homeassistant/presence/+": self._on_presence,
            integration_topic(self.prefix, "result"): self._on_result,
            integration_topic(self.prefix, "answer"): self._on_answer,
        }
        for topic, handler in handlers.items():
            self._entry.async_on_unload(await mqtt.async_subscribe(self._hass, topic, handler, qos=1))

    def check(self, is_connected: bool) -> None:
        """Call every second or so."""
        self._is_online &= is_connected
        if self._is_online and self.problem is not None:
            self._last_online = time.monotonic()
        if (is_missing := time.monotonic() - self._last_online > PATIENCE_SECONDS) != self.is_missing:
            self.is_missing = is_missing
            self._on_change()

    async def ask(self, name: str, request: dict[str, Any]) -> None:
        """Raises `HomeAssistantError` if the daemon refuses, or does not answer."""
        key = ulid_now()
        self._answers[key] = answer = self._hass.loop.create_future()
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                # At QoS 0, so that it is not kept for a broker that is away, and carried out when no longer true.
                await try_to_publish(self._hass, integration_topic(self.prefix, name), request | {"id": key}, qos=0)
                problem = await answer
        except TimeoutError:
            raise HomeAssistantError(translation_domain=DOMAIN, translation_key="no_answer") from None
        finally:
            del self._answers[key]
        if problem:
            raise ServiceValidationError(
                translation_domain=DOMAIN, translation_key="refused", translation_placeholders={"problem": problem}
            )

    @callback
    def _on_status(self, message: mqtt.ReceiveMessage) -> None:
        self._is_online = message.payload == "online"

    @callback
    def _on_presence(self, message: mqtt.ReceiveMessage) -> None:
        name = unquote(message.topic.rpartition("/")[2].replace("_", "%"))
        if message.payload:
            self.at_home[name] = message.payload == "home"
            self._on_change()
        else:
            self.at_home.pop(name, None)

    @callback
    def _on_result(self, message: mqtt.ReceiveMessage) -> None:
        self.problem = _read_answer(message)[1]

    @callback
    def _on_answer(self, message: mqtt.ReceiveMessage) -> None:
        key, problem = _read_answer(message)
        if (answer := self._answers.get(key)) and not answer.done():
            answer.set_result(problem or "")


def _read_answer(message: mqtt.ReceiveMessage) -> tuple[str, str | None]:
    """The id of its request, and the problem. That is None if the message cannot be read."""
    with suppress(ValueError, KeyError):
        body = json_loads_object(message.payload)
        return str(body.get("id")), str(body["problem"])
    return "", None
