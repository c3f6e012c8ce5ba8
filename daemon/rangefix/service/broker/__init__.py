"""The embedded broker, for a demo or a small site with no broker of its own. It keeps everything in memory."""

import asyncio
import errno
import hmac
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from rangefix.config.http import is_loopback
from rangefix.config.mqtt import MqttSettings
from rangefix.errors import InputError, PortTaken, ServiceError
from rangefix.service.broker.client import Broker, Client
from rangefix.service.broker.codec import Login
from rangefix.service.credentials import mqtt_login
from rangefix.service.mqtt.buffered_client import describe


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

    def authenticate(login: Login) -> bool:
        """The daemon's own login, or anyone if it has no password."""
        offered = login.username + b"\0" + login.password
        return not password or hmac.compare_digest(offered, f"{username}\0{password}".encode())

    broker = Broker(authenticate)
    try:
        server = await asyncio.get_running_loop().create_server(lambda: Client(broker), endpoint.host, endpoint.port)
    except OSError as error:
        failure = PortTaken if error.errno == errno.EADDRINUSE else ServiceError
        raise failure(f"cannot serve MQTT at {endpoint}: {describe(error).rpartition(': ')[2]}") from None
    try:
        yield
    finally:
        server.close()
        for client in [*broker.pending, *broker.connected]:
            client.close()


def free_port() -> int:
    """On loopback."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
