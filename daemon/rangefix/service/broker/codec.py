"""The packets of MQTT 3.1, 3.1.1 and 5, as a broker reads and writes them."""

from collections.abc import Container
from enum import IntEnum
from typing import NamedTuple

from rangefix.service.broker.refusals import Cause, Refusal
from rangefix.wire.packets import packed_length

MAX_LEVELS = 64
"""Of a filter. Matching recurses once for each."""
TLS_HANDSHAKE = 0x16  # The first byte that a TLS client sends. Its high bits happen to be those of a CONNECT.
HTTP_METHODS = (b"GE", b"HE", b"PO", b"PU", b"DE", b"OP", b"CO", b"PR")  # Their first two letters; PRI is HTTP/2.


class Kind(IntEnum):
    CONNECT = 1
    CONNACK = 2
    PUBLISH = 3
    PUBACK = 4
    PUBREC = 5
    PUBREL = 6
    PUBCOMP = 7
    SUBSCRIBE = 8
    SUBACK = 9
    UNSUBSCRIBE = 10
    UNSUBACK = 11
    PINGREQ = 12
    PINGRESP = 13
    DISCONNECT = 14


class Property(IntEnum):
    """Those of MQTT 5 that the broker heeds or sends."""

    CORRELATION_DATA = 0x09
    SUBSCRIPTION_ID = 0x0B
    SESSION_EXPIRY = 0x11
    ASSIGNED_ID = 0x12
    AUTHENTICATION_DATA = 0x16
    WILL_DELAY = 0x18
    REASON_STRING = 0x1F
    RECEIVE_MAXIMUM = 0x21
    TOPIC_ALIAS = 0x23
    USER = 0x26
    MAXIMUM_PACKET = 0x27
    SHARED_AVAILABLE = 0x2A


NUMBER_WIDTHS = {0x01: 1, 0x02: 4, 0x11: 4, 0x17: 1, 0x18: 4, 0x19: 1, 0x21: 2, 0x22: 2, 0x23: 2, 0x27: 4}
"""The bytes of each property that is a number."""
STRING_COUNTS = {0x03: 1, 0x08: 1, 0x15: 1, 0x1C: 1, 0x1F: 1, 0x26: 2}
"""The strings in each property that is text."""
BINARIES = {Property.CORRELATION_DATA, Property.AUTHENTICATION_DATA}
CLIENT_PROPERTIES = {*NUMBER_WIDTHS, *STRING_COUNTS, *BINARIES, Property.SUBSCRIPTION_ID}
"""All that a client may send."""
MESSAGE_PROPERTIES = {0x01, 0x02, 0x03, 0x08, Property.CORRELATION_DATA, Property.USER}
"""Those that are passed on to subscribers. The first four are format, expiry, content type and response topic."""
WILL_PROPERTIES = MESSAGE_PROPERTIES | {Property.WILL_DELAY}
PUBLISH_PROPERTIES = MESSAGE_PROPERTIES | {Property.TOPIC_ALIAS, Property.SUBSCRIPTION_ID}
"""The last two are read so that each can be refused with its own reason code."""


class Publication(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    retain: bool
    properties: bytes = b""
    """Passed on as they came."""


class Will(NamedTuple):
    message: Publication
    delay_seconds: float


class Options(NamedTuple):
    """Of a subscription."""

    qos: int
    no_local: bool = False
    retain_as_published: bool = False
    retain_handling: int = 0
    """Retained messages are sent: 0 always, 1 if the subscription is new, 2 never."""
    identifier: int = 0


class Login(NamedTuple):
    """A CONNECT packet."""

    client_id: str
    clean: bool
    keepalive: int
    properties: dict[int, int]
    will: Will | None
    username: bytes
    password: bytes


class Reader:
    """Takes a packet's body apart. Raises `Refusal` for whatever is missing or malformed."""

    def __init__(self, body: bytes, mqtt5: bool) -> None:
        self._body, self._at = body, 0
        self.mqtt5 = mqtt5
        """Whether it is MQTT 5."""

    def __bool__(self) -> bool:
        return self._at < len(self._body)

    def take(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if self._at > len(self._body):
            raise Refusal(Cause.CUT_SHORT)
        return self._body[start : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._body) - self._at)

    def number(self, width: int) -> int:
        return int.from_bytes(self.take(width))

    def length(self) -> int:
        length = 0
        for shift in range(0, 28, 7):
            byte = self.number(1)
            length |= (byte & 127) << shift
            if byte < 128:
                return length
        raise Refusal(Cause.BAD_LENGTH)

    def binary(self) -> bytes:
        return self.take(self.number(2))

    def text(self) -> str:
        try:
            text = self.binary().decode()
        except UnicodeDecodeError:
            raise Refusal(Cause.BAD_TEXT) from None
        if "\0" in text:
            raise Refusal(Cause.BAD_TEXT)
        return text

    def properties(self, allowed: Container[int] = CLIENT_PROPERTIES) -> tuple[bytes, dict[int, int]]:
        """Those that go with a message, as they came, and the values of those that are numbers."""
        if not self.mqtt5:
            return b"", {}
        inner = Reader(self.take(self.length()), mqtt5=True)
        passed_on, numbers, seen = bytearray(), dict[int, int](), set[int]()
        while inner:
            start, name = inner._at, inner.number(1)
            if name not in allowed:
                raise Refusal(Cause.BAD_PROPERTY, property=name)
            if name in seen and name != Property.USER:
                raise Refusal(Cause.REPEATED_PROPERTY, property=name)
            seen.add(name)
            if name in STRING_COUNTS:
                for _ in range(STRING_COUNTS[name]):
                    inner.text()
            elif name in BINARIES:
                inner.binary()
            else:
                numbers[name] = inner.number(NUMBER_WIDTHS[name]) if name in NUMBER_WIDTHS else inner.length()
            if name in MESSAGE_PROPERTIES:
                passed_on += inner._body[start : inner._at]
        return bytes(passed_on), numbers


def check_opening(head: bytes) -> None:
    """Refuse a connection whose first two bytes cannot begin a CONNECT."""
    if head[0] == TLS_HANDSHAKE:
        raise Refusal(Cause.TLS)
    if head[0] >> 4 != Kind.CONNECT:
        raise Refusal(Cause.HTTP if head in HTTP_METHODS else Cause.NOT_MQTT)


def read_login(body: Reader) -> Login:
    """What follows the protocol's name and level."""
    flags, keepalive, properties = body.number(1), body.number(2), body.properties()[1]
    client_id, will = body.text(), None
    if flags & 0x04:
        passed_on, numbers = body.properties(WILL_PROPERTIES)
        message = Publication(body.text(), body.binary(), flags >> 3 & 3, bool(flags & 0x20), passed_on)
        will = Will(_checked(message), numbers.get(Property.WILL_DELAY, 0))
    username = body.binary() if flags & 0x80 else b""
    password = body.binary() if flags & 0x40 else b""
    return Login(client_id, bool(flags & 0x02), keepalive, properties, will, username, password)


def read_publication(flags: int, body: Reader) -> tuple[Publication, bytes]:
    """With its packet id, which is empty at QoS 0."""
    topic, qos = body.text(), flags >> 1 & 3
    number = body.take(2 if qos else 0)
    passed_on, numbers = body.properties(PUBLISH_PROPERTIES)
    if Property.TOPIC_ALIAS in numbers:  # The CONNACK gives no Topic Alias Maximum, which means 0.
        raise Refusal(Cause.TOPIC_ALIAS)
    if Property.SUBSCRIPTION_ID in numbers:
        raise Refusal(Cause.SUBSCRIPTION_ID)
    return _checked(Publication(topic, body.rest(), qos, bool(flags & 1), passed_on)), number


def _checked(message: Publication) -> Publication:
    if message.qos == 3:
        raise Refusal(Cause.BAD_QOS)
    if not message.topic:
        raise Refusal(Cause.EMPTY_TOPIC)
    if "+" in message.topic or "#" in message.topic:
        raise Refusal(Cause.WILDCARD_TOPIC, topic=message.topic)
    return message


def is_well_formed(message: Publication) -> bool:
    """Whether a client could have sent it. One that was read from a file may be damaged."""
    try:
        body = string(message.topic) + bytes(2 * bool(message.qos)) + block(message.properties) + message.payload
        return read_publication(message.qos << 1 | message.retain, Reader(body, mqtt5=True))[0] == message
    except (Refusal, OverflowError):
        return False


def read_disconnect(body: Reader) -> tuple[bool, int | None]:
    """Whether it is a normal one, and the session's new expiry if it gives one."""
    normal = not body or body.number(1) == 0
    return normal, body.properties()[1].get(Property.SESSION_EXPIRY) if body else None


def read_subscriptions(body: Reader) -> list[tuple[str, Options]]:
    """What follows the packet id. QoS 2 is granted as 1."""
    identifier = body.properties()[1].get(Property.SUBSCRIPTION_ID, 0)
    wanted = []
    while body:
        name, bits = body.text(), body.number(1)
        wanted.append((name, Options(min(bits & 3, 1), bool(bits & 4), bool(bits & 8), bits >> 4 & 3, identifier)))
    return wanted


def filter_fault(name: str) -> Cause | None:
    """Why it cannot be subscribed to."""
    levels = name.split("/")
    plain = all(level in ("+", "#") or not {"+", "#"} & set(level) for level in levels)
    if not name or not plain or "#" in levels[:-1]:
        return Cause.BAD_FILTER
    if len(levels) > MAX_LEVELS:
        return Cause.DEEP_FILTER
    return Cause.SHARED_FILTER if levels[0] == "$share" else None


def packet(kind: Kind, body: bytes = b"", flags: int = 0) -> bytes:
    return bytes([kind << 4 | flags]) + packed_length(len(body)) + body


def string(text: str) -> bytes:
    content = text.encode()
    return len(content).to_bytes(2) + content


def block(properties: bytes) -> bytes:
    return packed_length(len(properties)) + properties


def write_disconnect(reason: int, text: str, largest: float) -> bytes:
    """With the text if the client has room for it. paho 2.1 reads the reason code only if properties follow."""
    whole = packet(Kind.DISCONNECT, bytes([reason]) + block(bytes([Property.REASON_STRING]) + string(text)))
    return whole if len(whole) <= largest else packet(Kind.DISCONNECT, bytes([reason]))


def write_publication(message: Publication, number: int, mqtt5: bool, again: bool) -> bytes:
    head = string(message.topic) + (number.to_bytes(2) if message.qos else b"")
    properties = block(message.properties) if mqtt5 else b""
    return packet(Kind.PUBLISH, head + properties + message.payload, again << 3 | message.qos << 1 | message.retain)
