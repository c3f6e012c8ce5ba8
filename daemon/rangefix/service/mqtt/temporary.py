"""A temporary connection, for a command that runs for a while and then exits."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from rangefix.config.mqtt import MqttSettings
from rangefix.errors import ServiceError, first_cause
from rangefix.service.mqtt.connection import Connection, Identity
from rangefix.service.mqtt.outbox import MAX_IN_FLIGHT, Outbox
from rangefix.wire.encode import Message
from rangefix.wire.packets import Delivery

DRAIN_SECONDS = 10.0


def temporary_identity(purpose: str, mqtt5: bool = False) -> Identity:
    return Identity(f"rangefix-{purpose}-{secrets.token_hex(4)}", mqtt5=mqtt5)


async def subscribe_all(connection: Connection, filters: Sequence[str], qos: int = 0) -> None:
    if refused := await connection.subscribe(filters, qos):
        raise ServiceError(
            f"{connection.endpoint}: the broker refused the subscription to {', '.join(refused)}: check its ACL"
        )


@asynccontextmanager
async def temporary_connection(
    settings: MqttSettings,
    purpose: str,
    deliver: Callable[[list[Delivery]], None] = lambda _: None,
    mqtt5: bool = False,
) -> AsyncIterator[Connection]:
    """Connect to the first node that accepts. If the connection breaks, the block ends in a `ServiceError`."""
    failures = []
    for endpoint in settings.endpoints:
        connection = Connection(settings, endpoint, temporary_identity(purpose, mqtt5))
        try:
            await connection.open(deliver)
            break
        except ServiceError as error:
            failures.append(str(error))
    else:
        raise ServiceError(f"cannot connect to {'; '.join(failures)}")
    try:
        async with asyncio.TaskGroup() as tasks:
            holding = tasks.create_task(connection.hold())
            yield connection
            holding.cancel()
    except BaseExceptionGroup as group:
        raise first_cause(group) from None
    finally:
        connection.close(graceful=True)


async def check_broker(settings: MqttSettings) -> None:
    """Fail at once on a wrong address or login, before a command that would go on retrying."""
    async with temporary_connection(settings, "check"):
        pass


class Sender:
    """Publishes in order at QoS 1, waiting for the broker rather than dropping anything."""

    def __init__(self, connection: Connection) -> None:
        self._outbox = Outbox()
        self._outbox.attach(connection)

    async def send(self, message: Message) -> None:
        self._outbox.event(message)
        self._outbox.flush()
        while self._outbox.depth >= MAX_IN_FLIGHT:
            await self._outbox.drain(DRAIN_SECONDS)

    async def finish(self) -> None:
        if not await self._outbox.drain(DRAIN_SECONDS):
            raise ServiceError(f"the broker did not acknowledge the last {self._outbox.depth} messages")
