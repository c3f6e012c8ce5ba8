"""Checks that the broker forwards a client's messages. Under MQTT 3.1.1 it acknowledges even those that it drops."""

import asyncio

from rangefix.config.mqtt import MqttSettings
from rangefix.errors import ServiceError
from rangefix.service.mqtt.connection import Connection
from rangefix.service.mqtt.temporary import Sender, temporary_connection
from rangefix.service.waiting import is_set_within
from rangefix.wire.encode import Message
from rangefix.wire.packets import Delivery

ECHO_SECONDS = 5.0


class Denied(ServiceError):
    """The broker drops the messages."""


class Echo:
    """Listens for a message of our own among the deliveries."""

    def __init__(self, message: Message, anywhere: bool = False) -> None:
        self.heard = asyncio.Event()
        self._message, self._anywhere = message, anywhere

    def listen(self, deliveries: list[Delivery]) -> None:
        if not self.heard.is_set():
            for topic, payload, retained in deliveries:
                if (
                    payload == self._message.payload
                    and not retained
                    and (self._anywhere or topic == self._message.topic)
                ):
                    self.heard.set()

    async def wait(self) -> bool:
        return await is_set_within(self.heard, ECHO_SECONDS)


async def publish_and_verify(settings: MqttSettings, message: Message, purpose: str) -> bool:
    """Publish a report, once, and return whether it is known to have been passed on. Raises `Denied` if it was not.

    A gateway's login may write ranges but not read them, so the broker is first asked in MQTT 5, where it must say.
    """
    try:
        async with temporary_connection(settings, purpose, mqtt5=True) as connection:
            if refusal := await connection.ask_to_publish(message):
                raise Denied(f"{connection.endpoint}: the broker refuses {message.topic} ({refusal}): check its ACL")
            return True
    except Denied:
        raise
    except ServiceError:
        echo = Echo(message, anywhere=True)
        async with temporary_connection(settings, purpose, echo.listen) as connection:
            return await _publish_and_listen(connection, settings.prefix, message, echo)


async def _publish_and_listen(connection: Connection, prefix: str, message: Message, echo: Echo) -> bool:
    partitioned = f"{prefix}/part/+/{message.topic.removeprefix(f'{prefix}/ranges/')}"  # as a cluster renames it
    refused = await connection.subscribe([message.topic, partitioned])
    sender = Sender(connection)
    await sender.send(message)
    await sender.finish()
    return len(refused) < 2 and await echo.wait()


def publish_summary(count: int, verified: bool) -> str:
    """A sentence that tells the user how many reports were sent, and whether the broker is known to forward them."""
    reports = f"{count:,} report{'s' * (count != 1)}"
    if verified or not count:
        return f"Published {reports}."
    return f"Sent {reports}, but the first never came back: the broker's ACL may have dropped them."
