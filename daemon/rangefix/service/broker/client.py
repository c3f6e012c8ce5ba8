"""One client's connection to the broker, from its login to its will."""

import asyncio
import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import cast

from rangefix.service.broker import codec
from rangefix.service.broker.codec import Kind, Login, Options, Property, Publication, Reader, packet
from rangefix.service.broker.refusals import MQTT3_RETURN_CODES, Cause, Reason, Refusal, RefusalLog
from rangefix.service.broker.router import Router, Session
from rangefix.wire.packets import ProtocolError, long_length

PROTOCOLS = {("MQIsdp", 3): False, ("MQTT", 4): False, ("MQTT", 5): True}
"""By name and level: whether it is MQTT 5."""
MAX_PACKET = 1 << 20  # Bytes after the fixed header. A packet is held whole until it has arrived.
MAX_PENDING = 256
"""Connections that have not logged in. Past this the oldest is closed, so that they can never lock a client out."""
LOGIN_SECONDS = 10.0  # A client sends CONNECT at once, so this allows for a few retransmissions.
KEEPALIVE_GRACE = 1.5
"""As MQTT specifies, a client that is silent for this many of its keepalive periods is disconnected."""
MAX_IN_FLIGHT = 64  # Unacknowledged messages to one client, which the limit on its queue does not count.
WRITE_BYTES = 1 << 16  # Written to one client before the others have a turn.
MAX_UNREAD = 4 << 20
"""Bytes in the transport. Messages stop long before; this is for a client that never reads its acknowledgements."""
MQTT3_SUBACK_FAILURE = 0x80  # Its only code for a refused subscription.


@dataclass
class Broker:
    """The state that all connections share. `pending` holds those that have not logged in, oldest first."""

    authenticate: Callable[[Login, str], bool]
    """It is given the client's address too."""
    router: Router = field(default_factory=Router)
    pending: dict["Client", None] = field(default_factory=dict)
    connected: set["Client"] = field(default_factory=set)
    refusals: RefusalLog = field(default_factory=RefusalLog)

    def close(self) -> None:
        self.router.publish_waiting_wills()
        for client in [*self.pending, *self.connected]:
            client.close()
        self.router.retained.close()


class Client(asyncio.Protocol):
    """One connection. It cannot reach the router until its login has been accepted."""

    def __init__(self, broker: Broker) -> None:
        self._broker, self._router = broker, broker.router
        self._loop = asyncio.get_running_loop()
        self._session: Session | None = None
        self.address = ""
        self._client_id: str | None = None
        self._unread, self._answers = bytearray(), bytearray()
        self._mqtt5 = self._paused = self._woken = False
        self._timeout, self._last_packet = LOGIN_SECONDS, self._loop.time()
        self._window, self._largest, self._number = MAX_IN_FLIGHT, math.inf, 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.address = (transport.get_extra_info("peername") or [""])[0]
        self._timer = self._loop.call_later(LOGIN_SECONDS, self._check_keepalive)
        self._broker.pending[self] = None
        if len(self._broker.pending) > MAX_PENDING:
            next(iter(self._broker.pending)).evict(Cause.TOO_MANY_PENDING, limit=MAX_PENDING)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._broker.pending.pop(self, None)
        self._broker.connected.discard(self)
        if session := self._session:
            self._session = None
            self._router.leave(session)

    def data_received(self, data: bytes) -> None:
        self._unread += data
        try:
            self._take_packets()
        except Refusal as refusal:
            self.evict(refusal.cause, **refusal.details)
        except ProtocolError:
            self.evict(Cause.BAD_LENGTH)
        self._write()

    def pause_writing(self) -> None:
        self._paused = True

    def resume_writing(self) -> None:
        self._paused = False
        self.wake()

    def wake(self) -> None:
        if not self._woken:
            self._woken = True
            self._loop.call_soon(self._write)

    def close(self) -> None:
        """The broker is stopping. What is queued, such as the daemon's `offline`, goes out first."""
        self._write()
        if session := self._session:
            self._say_why(Reason.SHUTTING_DOWN, "the broker is stopping")
        self._hang_up()
        if session:
            self._router.publish_will(session)

    def evict(self, cause: Cause, **details: object) -> None:
        """Close the connection, and tell the log and the client why."""
        if not self._transport.is_closing():
            self._warn("disconnects a client" if self._session else "refuses a connection", cause, **details)
            self._say_why(cause.reason, cause.text)
        self._hang_up()

    def _warn(self, action: str, cause: Cause, **details: object) -> None:
        message = f"the embedded broker {action}"
        self._broker.refusals.warn(message, cause, address=self.address, client=self._client_id, **details)

    def _say_why(self, reason: Reason, text: str) -> None:
        """In a CONNACK until one has been sent, and then in a DISCONNECT, which only an MQTT 5 broker sends."""
        if self._session:
            self._answers += codec.write_disconnect(reason, text, self._largest) if self._mqtt5 else b""
        elif code := reason if self._mqtt5 else MQTT3_RETURN_CODES.get(reason):
            self._answers += packet(Kind.CONNACK, bytes([0, code]) + self._block())

    def _hang_up(self) -> None:
        if not self._transport.is_closing():
            self._transport.write(bytes(self._answers))
            self._transport.abort()
        self.connection_lost(None)

    def _check_keepalive(self) -> None:
        left = self._last_packet + self._timeout - self._loop.time()
        if left <= 0:
            self.evict(Cause.SILENT if self._session else Cause.LOGIN_TIMEOUT, seconds=self._timeout)
        elif left < math.inf:
            self._timer = self._loop.call_later(left, self._check_keepalive)

    def _take_packets(self) -> None:
        data, at = self._unread, 0
        while at + 1 < len(data) and not self._transport.is_closing():
            if not self._session:
                codec.check_opening(bytes(data[at : at + 2]))
            length, start = long_length(data, at + 1)
            if length > MAX_PACKET:
                raise Refusal(Cause.TOO_LARGE, bytes=length, limit=MAX_PACKET)
            if start + length > len(data):
                break
            self._last_packet = self._loop.time()
            body = Reader(bytes(data[start : start + length]), self._mqtt5)
            if self._session:
                self._handle_packet(self._session, data[at] >> 4, data[at] & 15, body)
            else:
                self._log_in(body)
            at = start + length
        del data[:at]

    def _log_in(self, body: Reader) -> None:
        mqtt5 = PROTOCOLS.get((body.text(), body.number(1)))
        if mqtt5 is None:
            raise Refusal(Cause.BAD_VERSION)
        self._mqtt5 = body.mqtt5 = mqtt5
        login = codec.read_login(body)
        self._client_id = login.client_id or None
        if not self._broker.authenticate(login, self.address):
            raise Refusal(Cause.WRONG_LOGIN if login.password else Cause.NO_PASSWORD)
        if not (login.client_id or login.clean or mqtt5):  # Only MQTT 5 can tell a client the id that it is given.
            raise Refusal(Cause.EMPTY_ID)
        name = login.client_id or f"auto-{secrets.token_hex(8)}"
        lifetime = login.properties.get(Property.SESSION_EXPIRY, 0 if mqtt5 or login.clean else math.inf)
        self._accept(login, *self._router.join(name, self, login.clean, lifetime, login.will))

    def _accept(self, login: Login, session: Session, resumed: bool) -> None:
        del self._broker.pending[self]
        self._broker.connected.add(self)
        self._session, self._client_id = session, session.name
        self._window = min(login.properties.get(Property.RECEIVE_MAXIMUM) or MAX_IN_FLIGHT, MAX_IN_FLIGHT)
        self._largest = login.properties.get(Property.MAXIMUM_PACKET) or math.inf
        self._timeout = KEEPALIVE_GRACE * login.keepalive or math.inf
        self._timer.cancel()
        self._check_keepalive()
        properties = bytes([Property.SHARED_AVAILABLE, 0, Property.MAXIMUM_PACKET]) + MAX_PACKET.to_bytes(4)
        if not login.client_id:
            properties += bytes([Property.ASSIGNED_ID]) + codec.string(session.name)
        self._answers += packet(Kind.CONNACK, bytes([resumed, 0]) + self._block(properties))
        for number, message in session.in_flight.items():
            self._answers += codec.write_publication(message, number, self._mqtt5, again=True)

    def _handle_packet(self, session: Session, kind: int, flags: int, body: Reader) -> None:
        match kind:
            case Kind.PUBLISH:
                self._handle_publish(session, *codec.read_publication(flags, body))
            case Kind.PUBACK:
                session.in_flight.pop(body.number(2), None)
            case Kind.PUBREL:
                session.unreleased.discard(number := body.take(2))
                self._answers += packet(Kind.PUBCOMP, number)
            case Kind.SUBSCRIBE:
                number, wanted = body.take(2), codec.read_subscriptions(body)
                codes = [self._subscribe(session, name, options) for name, options in wanted]
                self._answers += packet(Kind.SUBACK, number + self._block() + bytes(codes))
            case Kind.UNSUBSCRIBE:
                number, _, count = body.take(2), body.properties(), 0
                while body:
                    self._router.unsubscribe(session, body.text())
                    count += 1
                self._answers += packet(Kind.UNSUBACK, number + self._block() + bytes(count * self._mqtt5))
            case Kind.PINGREQ:
                self._answers += packet(Kind.PINGRESP)
            case Kind.DISCONNECT:
                self._handle_disconnect(session, *codec.read_disconnect(body))
            case _:
                raise Refusal(Cause.UNEXPECTED_PACKET, type=kind)

    def _subscribe(self, session: Session, name: str, options: Options) -> int:
        """Return the SUBACK's code."""
        if (cause := self._router.subscribe(session, name, options)) is None:
            return options.qos
        self._warn("refuses a subscription", cause, filter=name)
        return cause.reason if self._mqtt5 else MQTT3_SUBACK_FAILURE

    def _handle_disconnect(self, session: Session, normal: bool, lifetime: int | None) -> None:
        if lifetime and not session.lifetime:
            raise Refusal(Cause.LATE_EXPIRY)
        if lifetime is not None:
            session.lifetime = lifetime
        if normal:
            session.take_will()
        self._hang_up()

    def _handle_publish(self, session: Session, message: Publication, number: bytes) -> None:
        if message.qos < 2 or number not in session.unreleased:
            self._router.publish(message, session)
        if message.qos == 2:
            session.unreleased.add(number)
        if message.qos:
            self._answers += packet(Kind.PUBACK if message.qos == 1 else Kind.PUBREC, number)

    def _write(self) -> None:
        """Send the answers, and as much of the queue as the client has room for."""
        self._woken = False
        if (session := self._session) is None or self._transport.is_closing():
            return
        while (
            session.queue and not self._paused and (len(session.in_flight) < self._window or not session.queue[0].qos)
        ):
            if len(self._answers) >= WRITE_BYTES:
                self.wake()
                break
            self._send(session, session.pop())
        answers, self._answers = self._answers, bytearray()
        self._transport.write(answers)
        if self._transport.get_write_buffer_size() > MAX_UNREAD:
            self.evict(Cause.NEVER_READS, limit=MAX_UNREAD)

    def _send(self, session: Session, message: Publication) -> None:
        self._number = self._number % 0xFFFF + 1
        while self._number in session.in_flight:
            self._number = self._number % 0xFFFF + 1
        content = codec.write_publication(message, self._number, self._mqtt5, again=False)
        if len(content) <= self._largest:
            self._answers += content
            if message.qos:
                session.in_flight[self._number] = message
        else:
            self._warn("drops a message", Cause.TOO_LARGE_FOR_CLIENT, topic=message.topic, limit=self._largest)

    def _block(self, properties: bytes = b"") -> bytes:
        return codec.block(properties) if self._mqtt5 else b""
