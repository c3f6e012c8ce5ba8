"""MQTT 3.1.1 PUBLISH packets, read and written in bulk. Every other packet is paho's business."""

from functools import lru_cache

from rangefix.wire.limits import MAX_PAYLOAD

Delivery = tuple[str, bytes, bool]
"""A topic, a payload, and whether the broker had it retained."""

PUBLISH, PUBACK = 0x30, b"\x40\x02"
QOS_BITS, RETAIN_BIT = 0x06, 0x01
MAX_HEAD = 2 + 0xFFFF + 2
"""A topic with its length, and a packet id."""
MAX_HEADS = 1024
"""Beginnings of packets that are kept, by their lengths, since fixes are all of about one size."""
TOO_LARGE = bytes(MAX_PAYLOAD + 1)
"""Stands for a payload over the limit, which is passed over without being held."""


class ProtocolError(Exception):
    """The bytes are not MQTT."""


class Splitter:
    """Cuts a stream into deliveries and other packets, holding at most one packet of a limited size."""

    def __init__(self) -> None:
        self._rest = b""
        self._skip = 0
        self.acknowledgements = bytearray()
        """For the caller to send and clear."""
        self.others: list[bytes] = []
        """For the caller to handle and clear."""

    def feed(self, chunk: bytes) -> list[Delivery]:
        data = self._rest + chunk
        at, size = self._skip, len(data)
        deliveries: list[Delivery] = []
        while at + 1 < size:
            first, length, body = data[at], data[at + 1], at + 2
            if length > 127:
                length, body = long_length(data, at + 1)
            end = body + length
            if end > size and not (length > MAX_HEAD + MAX_PAYLOAD and body + MAX_HEAD <= size):
                break
            if first & 0xF0 != PUBLISH:
                if end > size:
                    raise ProtocolError
                self.others.append(data[at:end])
            else:
                start = body + 2 + (data[body] << 8 | data[body + 1]) if length >= 2 else end + 1
                topic = data[body + 2 : start].decode(errors="replace")
                if first & QOS_BITS:
                    self.acknowledgements += PUBACK + data[start : start + 2]
                    start += 2
                if start > end:
                    raise ProtocolError
                payload = data[start:end] if end - start <= MAX_PAYLOAD else TOO_LARGE
                deliveries.append((topic, payload, first & RETAIN_BIT == 1))
            at = end
        self._rest, self._skip = data[at:], max(at - size, 0)
        return deliveries


def long_length(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """A length of seven bits a byte, and where it ends. If it is cut short, that is past the data."""
    length = 0
    for count, byte in enumerate(data[at : at + 4]):
        length |= (byte & 127) << 7 * count
        if byte < 128:
            return length, at + count + 1
    if at + 4 <= len(data):
        raise ProtocolError
    return 0, len(data) + 1


def packed_length(length: int) -> bytes:
    """The inverse of `long_length`."""
    head = []
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes((*head, length))


def publish_packet(topic: str, payload: bytes) -> bytes:
    """At QoS 0, not retained."""
    name = topic.encode()
    return _head(len(name), len(payload)) + name + payload


@lru_cache(MAX_HEADS)
def _head(topic_length: int, payload_length: int) -> bytes:
    return PUBLISH.to_bytes() + packed_length(2 + topic_length + payload_length) + topic_length.to_bytes(2)
