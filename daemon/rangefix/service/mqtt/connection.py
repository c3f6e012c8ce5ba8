"""One connection to one broker, from the handshake to its end."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from rangefix.config.mqtt import Endpoint, MqttSettings
from rangefix.errors import ServiceError
from rangefix.service.credentials import mqtt_login, tls_context
from rangefix.service.mqtt.buffered_client import BufferedClient, describe
from rangefix.service.threads import in_thread
from rangefix.service.waiting import is_set_within
from rangefix.wire.encode import Message
from rangefix.wire.packets import Delivery, publish_packet

CONNECT_SECONDS = 3.0
ANSWER_SECONDS = 10.0
"""How long the broker has to answer a login or a subscription."""
LOGIN_REFUSALS = ("Not authorized", "Bad user name or password")


class Identity(NamedTuple):
    """The client id, session and will that a connection logs in with."""

    client_id: str
    persistent: bool = False
    will: Message | None = None
    mqtt5: bool = False
    """Use MQTT 5. Such a connection can publish, but cannot receive."""


class Connection:
    """Each has a paho client of its own, so nothing that was queued for an earlier one is ever sent."""

    def __init__(self, settings: MqttSettings, endpoint: Endpoint, identity: Identity) -> None:
        self.endpoint = endpoint
        self.acknowledged: Callable[[int], None] = lambda number: None
        self.accepted: Callable[[], None] = lambda: None
        """Called on login, before any delivery: a stored session's backlog follows at once."""
        self._settings, self._identity = settings, identity
        self._ended = asyncio.Event()
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._client = client = BufferedClient(
            CallbackAPIVersion.VERSION2,
            identity.client_id,
            clean_session=None if identity.mqtt5 else not identity.persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if identity.mqtt5 else MQTTProtocolVersion.MQTTv311,
            transport="websockets" if endpoint.websocket else "tcp",
            reconnect_on_failure=False,
        )
        client.connect_timeout = CONNECT_SECONDS
        client.max_inflight_messages = 0  # The outbox limits them.
        client.on_connect = lambda _client, _data, _flags, code, _properties: self._log_in(code)
        client.on_subscribe = lambda _client, _data, number, codes, _properties: self._answer(number, codes)
        client.on_publish = lambda _client, _data, number, code, _properties: self._published(number, code)

    async def open(self, deliver: Callable[[list[Delivery]], None]) -> None:
        """Connect and log in, or raise `ServiceError`; `InputError` if a password or certificate is missing."""
        try:
            await in_thread(self._connect)
        except WebsocketConnectionError:
            raise self._error("it does not take WebSocket connections at that path") from None
        except (OSError, ValueError) as error:
            raise self._error(describe(error)) from None
        self._client.attach(deliver, self._end)
        code: ReasonCode = await self._answer_to(0)
        if code.is_failure:
            self.close()
            if str(code) in LOGIN_REFUSALS:
                raise self._error(
                    f"the broker refused the login ({str(code).lower()}): check mqtt.username and its password"
                )
            raise self._error(f"the broker refused the connection: {str(code).lower()}")

    async def subscribe(self, filters: Sequence[str], qos: int = 0) -> list[str]:
        """Return the filters that the broker refused."""
        if not filters:
            return []
        number = self._client.subscribe([(each, qos) for each in filters])[1]
        self._client.flush()
        codes: list[ReasonCode] = await self._answer_to(number or -1)
        return [each for each, code in zip(filters, codes, strict=False) if code.is_failure]

    def unsubscribe(self, filters: Sequence[str]) -> None:
        if filters:
            self._client.unsubscribe(list(filters))
            self._client.flush()

    def stream(self, messages: Iterable[Message]) -> None:
        """Queue messages at QoS 0, not retained."""
        self._client.write(b"".join([publish_packet(message.topic, message.payload) for message in messages]))

    def publish(self, message: Message) -> int:
        """Queue a message at QoS 1, and return the number that `acknowledged` will be given."""
        return self._client.publish(message.topic, message.payload, 1, message.retain).mid

    async def ask_to_publish(self, message: Message) -> str:
        """Publish, and return why the broker refused, if it did. Only MQTT 5 tells."""
        number = self.publish(message)
        self.flush()
        code: ReasonCode = await self._answer_to(number)
        return str(code).lower() if code.is_failure else ""

    def set_read_delay(self, seconds: float) -> None:
        """Let deliveries at QoS 0 wait in the socket for this long, so that they are read in batches."""
        self._client.read_delay = seconds

    def flush(self) -> None:
        self._client.flush()

    @property
    def backlog(self) -> int:
        return self._client.backlog

    @property
    def is_open(self) -> bool:
        return not self._ended.is_set()

    async def hold(self) -> None:
        """Keep the connection alive, and raise `ServiceError` when it ends."""
        while self.is_open:
            await is_set_within(self._ended, 1.0)
            if self.is_open and self._client.loop_misc():
                self._client.failure = "the broker stopped answering"
            self._client.flush()
        raise self._error(self._client.failure or "the broker stopped answering")

    def close(self, *, graceful: bool = False) -> None:
        self._client.close(graceful=graceful)

    def _connect(self) -> None:
        client, endpoint = self._client, self.endpoint
        username, password = mqtt_login(self._settings, endpoint)
        client.username_pw_set(username, password)
        if endpoint.tls:
            client.tls_set_context(tls_context(self._settings))
        if endpoint.websocket:
            client.ws_set_options(endpoint.path)
        if will := self._identity.will:
            client.will_set(will.topic, will.payload, will.qos, will.retain)
        client.connect(endpoint.host, endpoint.port, self._settings.keepalive)

    async def _answer_to(self, number: int) -> Any:
        answer = self._answers[number] = asyncio.get_running_loop().create_future()
        try:
            if self.is_open:
                with suppress(TimeoutError):
                    async with asyncio.timeout(ANSWER_SECONDS):
                        if (result := await answer) is not None:
                            return result
        finally:
            del self._answers[number]
        self.close()
        raise self._error(self._client.failure or "no answer")

    def _log_in(self, code: ReasonCode) -> None:
        if not code.is_failure:
            self.accepted()
        self._answer(0, code)

    def _published(self, number: int, code: ReasonCode) -> None:
        self._answer(number, code)
        self.acknowledged(number)

    def _answer(self, number: int, result: Any) -> None:
        if (answer := self._answers.get(number)) and not answer.done():
            answer.set_result(result)

    def _end(self) -> None:
        self._ended.set()
        for number in self._answers:
            self._answer(number, None)

    def _error(self, cause: str) -> ServiceError:
        return ServiceError(f"{self.endpoint}: {cause}")
