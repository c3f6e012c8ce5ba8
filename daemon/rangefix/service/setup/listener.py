"""Stays connected to the broker that the page names, and runs the embedded broker if the page asks for it."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from rangefix.config.mqtt import MqttSettings
from rangefix.errors import InputError, PortTaken, ServiceError
from rangefix.service.broker import EmbeddedBroker
from rangefix.service.mqtt.temporary import subscribe_all, temporary_connection
from rangefix.study.hearing import Hearing
from rangefix.wire.packets import Delivery

RETRY_SECONDS = 2.0
READ_SECONDS = 0.1
"""For which messages may wait to be read in a batch. Waking for each would cost a service more than its engine."""


class BrokerListener:
    """It only listens: nothing is published, so a running daemon is not disturbed."""

    def __init__(self, deliver: Callable[[list[Delivery]], None], broker: EmbeddedBroker) -> None:
        self.state = "idle"
        """One of idle, connecting, connected and failed."""
        self.trouble = ""
        self._deliver, self._broker = deliver, broker
        self._task: asyncio.Task[None] | None = None
        self._lock = asyncio.Lock()

    async def connect(self, settings: MqttSettings, hearing: Hearing, *, embedded: bool) -> None:
        async with self._lock:
            await self.close()
            self.state, self.trouble = "connecting", ""
            self._task = asyncio.create_task(self._keep_connected(settings, hearing, embedded))

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task

    async def _keep_connected(self, settings: MqttSettings, hearing: Hearing, embedded: bool) -> None:
        while True:
            try:
                await self._listen(settings, hearing, embedded)
            except (InputError, ServiceError) as error:
                self.state, self.trouble = "failed", str(error)
            await asyncio.sleep(RETRY_SECONDS)

    async def _listen(self, settings: MqttSettings, hearing: Hearing, embedded: bool) -> None:
        try:
            await self._broker.serve("draft", settings if embedded else None)
        except PortTaken:
            if not settings.embedded:  # If the saved config has it, the daemon is likely serving it.
                raise
        async with temporary_connection(settings, "setup", self._deliver) as connection:
            await subscribe_all(connection, hearing.filters)
            if hearing.other_filters:
                await connection.subscribe(hearing.other_filters, 0)
            connection.set_read_delay(READ_SECONDS)
            self.state, self.trouble = "connected", ""
            await asyncio.Future()
