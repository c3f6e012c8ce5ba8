"""Queues ranges while the solver compiles, and hands the connection to the session once there is one."""

import asyncio
from typing import Any

from rangefix.service.mqtt.connection import Connection
from rangefix.service.mqtt.inbox import Inbox
from rangefix.service.mqtt.temporary import subscribe_all
from rangefix.service.session import Session
from rangefix.wire.packets import Delivery


class StartupBuffer:
    """The link's connection handler. It publishes nothing, so the daemon is not `online` before it can give fixes."""

    def __init__(self, filters: list[str], qos: int, inbox: Inbox) -> None:
        self._filters, self._qos, self._inbox = filters, qos, inbox
        self._session: asyncio.Future[Session] = asyncio.get_running_loop().create_future()

    def hand_over(self, session: Session) -> None:
        self._session.set_result(session)

    def deliver(self, deliveries: list[Delivery]) -> None:
        if self._session.done():
            self._session.result().deliver(deliveries)
        else:
            self._inbox.put(deliveries)

    async def on_connect(self, connection: Connection) -> None:
        if not self._session.done():
            await subscribe_all(connection, self._filters, self._qos)
            holding = asyncio.create_task(connection.hold())
            try:
                either: list[asyncio.Future[Any]] = [holding, self._session]
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
                if holding.done():
                    holding.result()
            finally:
                holding.cancel()
        await self._session.result().on_connect(connection)

    def on_disconnect(self) -> None:
        if self._session.done():
            self._session.result().on_disconnect()
