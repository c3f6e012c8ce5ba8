"""The messages between the daemon and the Home Assistant integration. They are JSON, whatever `mqtt.encoding` is.

The readings themselves come on the native range topics.
"""

from contextlib import suppress
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from rangefix.config.layout import Name
from rangefix.config.rooms import MAX_SENSORS
from rangefix.config.sources import Text
from rangefix.errors import InputError
from rangefix.wire.values import Parser

Topic = Literal["site", "result", "scanners", "teach", "forget", "answer"]

MAX_REQUEST_BYTES = 8192
LEAST_LESSON_SECONDS = 5.0
MOST_LESSON_SECONDS = 60.0
USUAL_LESSON_SECONDS = 20.0
"""Four reports of an ESPresense node."""


class Heartbeat(Struct, frozen=True):
    """Of a scanner that is in neither, the integration cannot tell."""

    listening: Annotated[dict[Text, Annotated[float, Meta(ge=0, le=1e10)]], Meta(max_length=MAX_SENSORS)] = {}
    """For how many seconds each has been connected."""
    offline: Annotated[tuple[Text, ...], Meta(max_length=MAX_SENSORS)] = ()


class _Request(Struct, frozen=True, kw_only=True):
    id: Text | None = None


class Teach(_Request, frozen=True):
    """This device is in this room, and stays for so many seconds."""

    device: Text
    room: Name
    floor: Name | None = None
    seconds: Annotated[float, Meta(ge=LEAST_LESSON_SECONDS, le=MOST_LESSON_SECONDS)] = USUAL_LESSON_SECONDS


class Forget(_Request, frozen=True):
    """The lessons of one room, or of all."""

    room: Name | None = None


class Answer(Struct, frozen=True):
    """To the request with this id, or with none, to the description. An empty `problem` means that it was taken."""

    problem: str
    id: str | None = None


Request = TypeVar("Request", bound=_Request)

read_heartbeat = Parser(Heartbeat).parse


def read_request(payload: bytes, shape: type[Request]) -> Request:
    """Raises `InputError`."""
    if len(payload) > MAX_REQUEST_BYTES:
        raise InputError(f"a request has at most {MAX_REQUEST_BYTES} bytes")
    try:
        return msgspec.json.decode(payload, type=shape)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise InputError(f"that cannot be used: {error}") from None


def id_of_request(payload: bytes) -> str | None:
    """Also of one that cannot be used, so that its sender hears why."""
    with suppress(InputError):
        return read_request(payload, _Request).id
    return None


def topic_of(prefix: str, name: Topic) -> str:
    return f"{prefix}/integration/{name}"
