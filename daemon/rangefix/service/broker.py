"""The embedded broker, amqtt, for a demo or a small site with no broker of its own."""

import asyncio
import errno
import hmac
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin

from rangefix.config.http import is_loopback
from rangefix.config.mqtt import MqttSettings
from rangefix.errors import InputError, PortTaken, ServiceError
from rangefix.service.credentials import mqtt_login
from rangefix.service.mqtt.pipe import describe

MAX_CLIENTS = 1000
STOP_SECONDS = 2.0


class Login(BaseAuthPlugin):  # type: ignore[misc]
    """Admits the daemon's own login, or anyone if it has no password."""

    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Any) -> bool:
        username, password = self._get_config_option("username"), self._get_config_option("password")
        offered = f"{session.username}\0{session.password}"
        return not password or hmac.compare_digest(offered.encode(), f"{username}\0{password}".encode())


class _Broker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(self, subscription: tuple[str, int], session: Any) -> None:
        """amqtt 0.12 sends each new client what is retained under every other client's filters."""
        if any(holder is session for holder, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@asynccontextmanager
async def embedded_broker(settings: MqttSettings) -> AsyncIterator[None]:
    """Serve MQTT at the address of `mqtt.url`."""
    endpoint, *others = settings.endpoints
    if others or endpoint.scheme != "mqtt":
        raise InputError("--embedded-broker serves one mqtt:// address; use Mosquitto for TLS or WebSockets")
    username, password = mqtt_login(settings, endpoint)
    if not (is_loopback(endpoint.host) or password or settings.allow_anonymous):
        raise InputError(
            f"mqtt.url: the embedded broker at {endpoint.host} would show positions to other machines with no "
            "login; set mqtt.username and mqtt.password_file, or mqtt.allow_anonymous = true"
        )
    # amqtt logs each client's slip with a traceback, and may quote what it sent.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    host = f"[{endpoint.host}]" if ":" in endpoint.host else endpoint.host
    listener = {"type": "tcp", "bind": f"{host}:{endpoint.port}", "max_connections": MAX_CLIENTS}
    login = {"username": username or "", "password": password or ""}
    broker = _Broker({"listeners": {"default": listener}, "plugins": {f"{__name__}.Login": login}})
    try:
        await broker.start()
    except BrokerError as error:
        cause = describe(error.__cause__) if isinstance(error.__cause__, OSError) else "it would not start"
        failure = PortTaken if getattr(error.__cause__, "errno", None) == errno.EADDRINUSE else ServiceError
        raise failure(f"cannot serve MQTT at {endpoint}: {cause.rpartition(': ')[2]}") from None
    try:
        yield
    finally:
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), STOP_SECONDS)


def free_port() -> int:
    """On loopback."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
