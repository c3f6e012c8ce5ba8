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
from rangefix.service.mqtt.pipe import Pipe, describe
from rangefix.service.threads import in_thread
from rangefix.wire.encode import Message
from rangefix.wire.packets import Delivery, publish_packet

CONNECT_SECONDS = 3.0
ANSWER_SECONDS = 10.0
"""For the broker to accept a login or a subscription."""
LOGIN_REFUSALS = ("Not authorized", "Bad user name or password")


class Identity(NamedTuple):
    """Who connects."""

    client_id: str
    persistent: bool = False
    will: Message | None = None
    modern: bool = False
    """MQTT 5, on which nothing can be received."""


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
        self._pipe = pipe = Pipe(
            CallbackAPIVersion.VERSION2,
            identity.client_id,
            clean_session=None if identity.modern else not identity.persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if identity.modern else MQTTProtocolVersion.MQTTv311,
            transport="websockets" if endpoint.websocket else "tcp",
            reconnect_on_failure=False,
        )
        pipe.connect_timeout = CONNECT_SECONDS
        pipe.max_inflight_messages = 0  # The outbox limits them.
        pipe.on_connect = lambda _client, _data, _flags, code, _properties: self._log_in(code)
        pipe.on_subscribe = lambda _client, _data, number, codes, _properties: self._answer(number, codes)
        pipe.on_publish = lambda _client, _data, number, code, _properties: self._published(number, code)

    async def open(self, deliver: Callable[[list[Delivery]], None]) -> None:
        """Connect and log in, or raise `ServiceError`; `InputError` if a password or certificate is missing."""
        try:
            await in_thread(self._dial)
        except WebsocketConnectionError:
            raise self._error("it does not take WebSocket connections at that path") from None
        except (OSError, ValueError) as error:
            raise self._error(describe(error)) from None
        self._pipe.attach(deliver, self._end)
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
        number = self._pipe.subscribe([(each, qos) for each in filters])[1]
        self._pipe.flush()
        codes: list[ReasonCode] = await self._answer_to(number or -1)
        return [each for each, code in zip(filters, codes, strict=False) if code.is_failure]

    def unsubscribe(self, filters: Sequence[str]) -> None:
        if filters:
            self._pipe.unsubscribe(list(filters))
            self._pipe.flush()

    def stream(self, messages: Iterable[Message]) -> None:
        """Queue messages at QoS 0, not retained."""
        self._pipe.write(b"".join([publish_packet(message.topic, message.payload) for message in messages]))

    def publish(self, message: Message) -> int:
        """Queue a message at QoS 1, and return the number that `acknowledged` will be given."""
        return self._pipe.publish(message.topic, message.payload, 1, message.retain).mid

    async def ask_to_publish(self, message: Message) -> str:
        """Publish, and return why the broker refused, if it did. Only MQTT 5 tells."""
        number = self.publish(message)
        self.flush()
        code: ReasonCode = await self._answer_to(number)
        return str(code).lower() if code.is_failure else ""

    def let_gather(self, seconds: float) -> None:
        """Deliveries at QoS 0 may wait this long to be read."""
        self._pipe.patience = seconds

    def flush(self) -> None:
        self._pipe.flush()

    @property
    def backlog(self) -> int:
        return self._pipe.backlog

    @property
    def is_open(self) -> bool:
        return not self._ended.is_set()

    async def hold(self) -> None:
        """Keep the connection alive, and raise `ServiceError` when it ends."""
        while self.is_open:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._ended.wait(), 1.0)
            if self.is_open and self._pipe.loop_misc():
                self._pipe.failure = "the broker stopped answering"
            self._pipe.flush()
        raise self._error(self._pipe.failure or "the broker stopped answering")

    def close(self, *, politely: bool = False) -> None:
        self._pipe.close(politely=politely)

    def _dial(self) -> None:
        pipe, endpoint = self._pipe, self.endpoint
        username, password = mqtt_login(self._settings, endpoint)
        pipe.username_pw_set(username, password)
        if endpoint.tls:
            pipe.tls_set_context(tls_context(self._settings))
        if endpoint.websocket:
            pipe.ws_set_options(endpoint.path)
        if will := self._identity.will:
            pipe.will_set(will.topic, will.payload, will.qos, will.retain)
        pipe.connect(endpoint.host, endpoint.port, self._settings.keepalive)

    async def _answer_to(self, number: int) -> Any:
        answer = self._answers[number] = asyncio.get_running_loop().create_future()
        try:
            if self.is_open:
                with suppress(TimeoutError):
                    if (result := await asyncio.wait_for(answer, ANSWER_SECONDS)) is not None:
                        return result
        finally:
            del self._answers[number]
        self.close()
        raise self._error(self._pipe.failure or "no answer")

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
