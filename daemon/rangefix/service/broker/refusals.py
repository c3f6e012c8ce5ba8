"""Why the broker refuses something: the words for the log, and the code for the client."""

from enum import Enum, IntEnum

import structlog

from rangefix.service.logs import Limiter
from rangefix.wire.packets import ProtocolError

LOG_SECONDS = 300.0  # A node that retries every second for a day leaves under 1,500 lines.
LOG_BURST = 5  # Lines for each cause in that time, so that several nodes with the same fault are seen.

log = structlog.get_logger()


class Reason(IntEnum):
    """The reason codes of MQTT 5 that the broker sends (section 2.4)."""

    UNSPECIFIED = 0x80
    MALFORMED = 0x81
    PROTOCOL_ERROR = 0x82
    UNSUPPORTED_VERSION = 0x84
    INVALID_CLIENT_ID = 0x85
    NOT_AUTHORIZED = 0x87
    SERVER_UNAVAILABLE = 0x88
    SHUTTING_DOWN = 0x8B
    KEEPALIVE_TIMEOUT = 0x8D
    TAKEN_OVER = 0x8E
    INVALID_FILTER = 0x8F
    INVALID_TOPIC = 0x90
    INVALID_TOPIC_ALIAS = 0x94
    TOO_LARGE = 0x95
    QUOTA_EXCEEDED = 0x97
    SHARED_UNSUPPORTED = 0x9E


MQTT3_RETURN_CODES = {
    Reason.UNSUPPORTED_VERSION: 1,
    Reason.INVALID_CLIENT_ID: 2,
    Reason.SERVER_UNAVAILABLE: 3,
    Reason.NOT_AUTHORIZED: 5,
}
"""Of a CONNACK. For any other reason, MQTT 3 closes the connection with no answer."""


class Cause(Enum):
    def __init__(self, reason: Reason, text: str) -> None:
        self.reason, self.text = reason, text

    # Of a login.
    TLS = Reason.MALFORMED, "the client speaks TLS; turn that off, or use Mosquitto"
    HTTP = Reason.MALFORMED, "the client speaks HTTP or WebSockets, and this port is for plain MQTT"
    NOT_MQTT = Reason.MALFORMED, "the connection does not begin with an MQTT CONNECT"
    BAD_VERSION = Reason.UNSUPPORTED_VERSION, "the protocol is not MQTT 3.1, 3.1.1 or 5"
    NO_PASSWORD = Reason.NOT_AUTHORIZED, "the client gave no password"
    WRONG_LOGIN = Reason.NOT_AUTHORIZED, "wrong username or password"
    EMPTY_ID = Reason.INVALID_CLIENT_ID, "an empty client id needs a clean session"
    FULL = Reason.SERVER_UNAVAILABLE, "the broker is full, and every session is connected"
    LOGIN_TIMEOUT = Reason.UNSPECIFIED, "the client took too long to log in"
    TOO_MANY_PENDING = Reason.UNSPECIFIED, "too many connections have not logged in, and this is the oldest"

    # Of a packet.
    TOO_LARGE = Reason.TOO_LARGE, "a packet is too large"
    BAD_LENGTH = Reason.MALFORMED, "a length in a packet is malformed"
    CUT_SHORT = Reason.MALFORMED, "a packet is cut short"
    BAD_TEXT = Reason.MALFORMED, "a string is not UTF-8, or holds a null character"
    BAD_QOS = Reason.MALFORMED, "a message has QoS 3"
    BAD_PROPERTY = Reason.MALFORMED, "a property does not belong in its packet"
    REPEATED_PROPERTY = Reason.PROTOCOL_ERROR, "a property is given twice"
    UNEXPECTED_PACKET = Reason.PROTOCOL_ERROR, "a packet is of a type that is not expected"
    EMPTY_TOPIC = Reason.PROTOCOL_ERROR, "a message has an empty topic"
    WILDCARD_TOPIC = Reason.INVALID_TOPIC, "a message's topic has a wildcard, + or #"
    TOPIC_ALIAS = Reason.INVALID_TOPIC_ALIAS, "a message has a topic alias, and the broker allows none"
    SUBSCRIPTION_ID = Reason.PROTOCOL_ERROR, "a client's message has a subscription id"
    LATE_EXPIRY = Reason.PROTOCOL_ERROR, "DISCONNECT sets a session expiry, though CONNECT set none"

    # Of a subscription.
    BAD_FILTER = Reason.INVALID_FILTER, "the filter is malformed"
    DEEP_FILTER = Reason.INVALID_FILTER, "the filter has too many levels"
    SHARED_FILTER = Reason.SHARED_UNSUPPORTED, "shared subscriptions need Mosquitto"
    TOO_MANY_FILTERS = Reason.QUOTA_EXCEEDED, "the client has too many subscriptions"

    # Of a client that is connected.
    SILENT = Reason.KEEPALIVE_TIMEOUT, "the client was silent for longer than its keepalive allows"
    TAKEN_OVER = Reason.TAKEN_OVER, "another connection logged in with the same client id"
    NEVER_READS = Reason.QUOTA_EXCEEDED, "the client does not read what it is sent"
    TOO_LARGE_FOR_CLIENT = Reason.TOO_LARGE, "the message is over the client's Maximum Packet Size"


class Refusal(ProtocolError):
    """The connection must be closed. `details` are for the log, and never hold a password or a payload."""

    def __init__(self, cause: Cause, **details: object) -> None:
        super().__init__(cause.text)
        self.cause, self.details = cause, details


class RefusalLog:
    """Limited by cause and not by client, so that neither the log nor the limiter grows with what clients send."""

    def __init__(self) -> None:
        self._limiter = Limiter(LOG_SECONDS, LOG_BURST)

    def warn(self, message: str, cause: Cause, **details: object) -> None:
        """Details that are None are left out."""
        if (held := self._limiter.admit(cause.name)) is not None:
            details["not_logged"] = held or None
            log.warning(message, cause=cause.text, **{key: each for key, each in details.items() if each is not None})
