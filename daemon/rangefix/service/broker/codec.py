"""The packets of MQTT 3.1, 3.1.1 and 5, as a broker reads and writes them."""

from enum import IntEnum
from typing import NamedTuple

from rangefix.wire.packets import ProtocolError, packed_length

MAX_LEVELS = 64
"""Of a filter. Matching recurses once for each."""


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

    SUBSCRIPTION_ID = 0x0B
    SESSION_EXPIRY = 0x11
    ASSIGNED_ID = 0x12
    RECEIVE_MAXIMUM = 0x21
    TOPIC_ALIAS = 0x23
    MAXIMUM_PACKET = 0x27
    SHARED_AVAILABLE = 0x2A


NUMBER_WIDTHS = {0x01: 1, 0x02: 4, 0x11: 4, 0x17: 1, 0x18: 4, 0x19: 1, 0x21: 2, 0x22: 2, 0x23: 2, 0x27: 4}
STRING_COUNTS = {0x03: 1, 0x08: 1, 0x09: 1, 0x15: 1, 0x16: 1, 0x1C: 1, 0x1F: 1, 0x26: 2}
"""With the subscription's id, these are all the properties that a client may send."""


class Publication(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    retain: bool
    properties: bytes = b""
    """Passed on as they came."""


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
    will: Publication | None
    username: bytes
    password: bytes


class Reader:
    """Takes a packet's body apart. Whatever is missing or malformed is a `ProtocolError`."""

    def __init__(self, body: bytes, mqtt5: bool) -> None:
        self._body, self._at = body, 0
        self.mqtt5 = mqtt5
        """Whether it is MQTT 5."""

    def __bool__(self) -> bool:
        return self._at < len(self._body)

    def take(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if self._at > len(self._body):
            raise ProtocolError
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
        raise ProtocolError

    def binary(self) -> bytes:
        return self.take(self.number(2))

    def text(self) -> str:
        try:
            text = self.binary().decode()
        except UnicodeDecodeError:
            raise ProtocolError from None
        if "\0" in text:
            raise ProtocolError
        return text

    def topic(self) -> str:
        topic = self.text()
        if not topic or "+" in topic or "#" in topic:
            raise ProtocolError
        return topic

    def properties(self) -> tuple[bytes, dict[int, int]]:
        """All of them, and the values of those that are numbers."""
        if not self.mqtt5:
            return b"", {}
        block, numbers = self.take(self.length()), dict[int, int]()
        inner = Reader(block, mqtt5=True)
        while inner:
            name = inner.number(1)
            if name in STRING_COUNTS:
                for _ in range(STRING_COUNTS[name]):
                    inner.binary()
            elif name in NUMBER_WIDTHS:
                numbers[name] = inner.number(NUMBER_WIDTHS[name])
            elif name == Property.SUBSCRIPTION_ID:
                numbers[name] = inner.length()
            else:
                raise ProtocolError
        return block, numbers


def read_login(body: Reader) -> Login:
    """What follows the protocol's name and level."""
    flags, keepalive, properties = body.number(1), body.number(2), body.properties()[1]
    client_id, will = body.text(), None
    if flags & 0x04:
        body.properties()
        will = Publication(body.topic(), body.binary(), flags >> 3 & 3, bool(flags & 0x20))
    username = body.binary() if flags & 0x80 else b""
    password = body.binary() if flags & 0x40 else b""
    return Login(client_id, bool(flags & 0x02), keepalive, properties, will, username, password)


def read_publication(flags: int, body: Reader) -> tuple[Publication, bytes]:
    """With its packet id, which is empty at QoS 0."""
    topic, qos = body.topic(), flags >> 1 & 3
    number = body.take(2 if qos else 0)
    block, numbers = body.properties()
    if qos == 3 or Property.TOPIC_ALIAS in numbers or Property.SUBSCRIPTION_ID in numbers:
        raise ProtocolError
    return Publication(topic, body.rest(), qos, bool(flags & 1), block), number


def read_subscriptions(body: Reader) -> list[tuple[str, Options]]:
    """What follows the packet id. QoS 2 is granted as 1."""
    identifier = body.properties()[1].get(Property.SUBSCRIPTION_ID, 0)
    wanted = []
    while body:
        name, bits = body.text(), body.number(1)
        wanted.append((name, Options(min(bits & 3, 1), bool(bits & 4), bool(bits & 8), bits >> 4 & 3, identifier)))
    return wanted


def is_filter(name: str) -> bool:
    """Whether it is well formed, and not a shared subscription."""
    levels = name.split("/")
    plain = all(level in ("+", "#") or not {"+", "#"} & set(level) for level in levels)
    return bool(name) and plain and "#" not in levels[:-1] and len(levels) <= MAX_LEVELS and levels[0] != "$share"


def packet(kind: Kind, body: bytes = b"", flags: int = 0) -> bytes:
    return bytes([kind << 4 | flags]) + packed_length(len(body)) + body


def string(text: str) -> bytes:
    content = text.encode()
    return len(content).to_bytes(2) + content


def block(properties: bytes) -> bytes:
    return packed_length(len(properties)) + properties


def write_publication(message: Publication, number: int, mqtt5: bool, again: bool) -> bytes:
    head = string(message.topic) + (number.to_bytes(2) if message.qos else b"")
    properties = block(message.properties) if mqtt5 else b""
    return packet(Kind.PUBLISH, head + properties + message.payload, again << 3 | message.qos << 1 | message.retain)
