"""Stays connected to the broker, or to any node of a cluster, for as long as the daemon runs."""

import asyncio
import itertools
import random
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol

import structlog

from rangefix.config.mqtt import MqttSettings
from rangefix.errors import InputError, ServiceError
from rangefix.service.logs import Limiter
from rangefix.service.mqtt.connection import Connection, Identity
from rangefix.service.mqtt.outbox import Outbox
from rangefix.wire.packets import Delivery

MIN_BACKOFF_SECONDS, MAX_BACKOFF_SECONDS = 0.1, 2.0
"""The wait between attempts. The longest still reconnects within five seconds of the broker's return."""
STABLE_SECONDS = 5.0
"""A connection that ends sooner than this does not reset the backoff."""
LOG_SECONDS = 300.0

log = structlog.get_logger()


class ConnectionHandler(Protocol):
    """Is told when the link connects and disconnects."""

    async def on_connect(self, connection: Connection) -> None:
        """Subscribe and announce. Raise `ServiceError` to give the connection up."""

    def on_disconnect(self) -> None:
        """The connection is gone."""


class Link:
    """`trouble` says why there is no connection, and is empty while there is one."""

    def __init__(self, settings: MqttSettings, identity: Identity, outbox: Outbox | None = None) -> None:
        self.trouble = "connecting to the broker"
        self.connections = 0
        self._stopping = False
        self._attempts: asyncio.Task[None] | None = None
        self._outbox = outbox or Outbox()
        self._settings, self._identity = settings, identity
        self._log_limiter = Limiter(LOG_SECONDS, burst=1)

    async def run(self, handler: ConnectionHandler, deliver: Callable[[list[Delivery]], None]) -> None:
        """Connect and reconnect, until cancelled or until the connection ends after `stop_reconnecting`."""
        while not self._stopping:
            self._attempts = asyncio.create_task(self._keep_connected(handler, deliver))
            try:
                await asyncio.wait([self._attempts])
            finally:
                self._attempts.cancel()
                await asyncio.wait([self._attempts])
            if not self._attempts.cancelled():
                return self._attempts.result()

    def switch(self, settings: MqttSettings) -> None:
        """Drop the connection, or the attempt at one, and go on with another broker or login."""
        self._settings, self.trouble = settings, "connecting to the broker"
        if self._attempts:
            self._attempts.cancel()

    def stop_reconnecting(self) -> None:
        """Have `run` return quietly when the present connection ends."""
        self._stopping = True

    async def _keep_connected(self, handler: ConnectionHandler, deliver: Callable[[list[Delivery]], None]) -> None:
        endpoints, backoff = self._settings.endpoints, MIN_BACKOFF_SECONDS
        for endpoint in itertools.cycle(endpoints):
            connection, began = Connection(self._settings, endpoint, self._identity), None
            connection.accepted = partial(self._outbox.attach, connection)
            try:
                await connection.open(deliver)
                await handler.on_connect(connection)
                self.trouble, began = "", time.monotonic()
                self.connections += 1
                log.info("connected", broker=str(endpoint))
                await connection.hold()
            except (ServiceError, InputError) as error:
                if self._stopping:
                    return
                self.trouble = "the broker is not connected"
                brief = began is None or time.monotonic() - began < STABLE_SECONDS
                self._log_failure(str(error), lost=began is not None, brief=brief)
                backoff = min(2 * backoff, MAX_BACKOFF_SECONDS) if brief else MIN_BACKOFF_SECONDS
            finally:
                self._outbox.detach()
                handler.on_disconnect()
                connection.close()
            await asyncio.sleep(random.uniform(0.5, 1.0) * backoff / len(endpoints))

    def _log_failure(self, cause: str, lost: bool, brief: bool) -> None:
        if lost:
            self._log_limiter = Limiter(LOG_SECONDS, burst=1)
            hint = {"hint": f"is another daemon using the client id {self._identity.client_id}?"} if brief else {}
            log.warning("connection lost; reconnecting", cause=cause, **hint)
        elif self._log_limiter.admit(cause) is not None:
            log.error("cannot connect; retrying", cause=cause)
