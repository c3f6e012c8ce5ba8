"""Payloads, and the ids, numbers and times in them, read within the limits. All else is `Refused`."""

import re
from codecs import BOM_UTF8
from datetime import UTC, datetime
from typing import Any, Generic, TypeVar

import msgspec

from rangefix.engine.reports import MAX_ID
from rangefix.files.text import canonical
from rangefix.wire.limits import MAX_DEPTH, MAX_LENGTH, MAX_PAYLOAD, MAX_SAMPLES, MIN_SIGMA, Refused

T = TypeVar("T")

MAX_SECONDS = 1e11
"""A larger time would be past the year 5000, so it is in a finer unit; in milliseconds this is 1973."""
TICKS_PER_SECOND = (1, 1e3, 1e6, 1e9)

_JSON_OPENERS = b"[{"
_MSGPACK_OPENERS = bytes([*range(0x80, 0xA0), *range(0xDC, 0xE0)])
_STRING_OR_NOT_FINITE = re.compile(rb'("(?:[^"\\]|\\.)*+"?)|-?(?:nan|infinity|inf)', re.IGNORECASE | re.DOTALL)
# Only a complaint about types is worth showing, and only these are known to quote nothing from the payload.
_TYPE_COMPLAINT = re.compile(r"Expected `[a-z |]+`, got `[a-z]+`( - at `\$[a-z.\[\]0-9]*`)?")


class Parser(Generic[T]):
    """Reads JSON or MessagePack, whichever the payload is, as one type."""

    def __init__(self, shape: type[T]) -> None:
        self._json = msgspec.json.Decoder(shape, strict=False).decode
        self._msgpack = msgspec.msgpack.Decoder(shape, strict=False).decode

    def parse(self, payload: bytes) -> T:
        if not payload:
            raise Refused("malformed", "the payload is empty")
        # JSON starts with ASCII, and no MessagePack list, map, float or string does.
        packed = payload[0] >= 0x80
        if packed and payload.startswith(BOM_UTF8):
            payload, packed = payload.removeprefix(BOM_UTF8), False
        try:
            if len(payload) > MAX_DEPTH:
                _check_bulk(payload, packed)
            if packed:
                return self._msgpack(payload)
            try:
                return self._json(payload)
            except msgspec.DecodeError:
                return self._json(_mended(payload))
        except RecursionError:
            raise _too_deep() from None
        except (msgspec.DecodeError, ValueError, TypeError, OverflowError) as error:
            complaint = _TYPE_COMPLAINT.fullmatch(str(error))
            language = "MessagePack" if packed else "JSON"
            raise Refused("malformed", complaint[0] if complaint else f"not valid {language}") from None


def _mended(text: bytes) -> bytes:
    """JSON without the usual slips: a C string's terminator, and the NaN that Python and printf write."""
    text = text.rstrip(b"\0")
    lower = text.lower()
    if b"nan" in lower or b"inf" in lower:
        return _STRING_OR_NOT_FINITE.sub(lambda match: match[1] or b"null", text)
    return text


def _check_bulk(payload: bytes, packed: bool) -> None:
    if len(payload) > MAX_PAYLOAD:
        raise Refused("too_large", f"the payload is over {MAX_PAYLOAD} bytes")
    # Each level takes an opening byte, so few payloads need to be walked.
    openers = len(payload) - len(payload.translate(None, _MSGPACK_OPENERS if packed else _JSON_OPENERS))
    if openers <= MAX_DEPTH:
        return
    level = [msgspec.msgpack.decode(payload) if packed else msgspec.json.decode(_mended(payload))]
    for _ in range(MAX_DEPTH + 1):
        nests = [item for item in level if type(item) in (list, dict)]
        if not nests:
            return
        level = [item for nest in nests for item in (nest.values() if type(nest) is dict else nest)]
    raise _too_deep()


def _too_deep() -> Refused:
    return Refused("too_deep", f"nested more than {MAX_DEPTH} deep")


def check_samples(count: int) -> None:
    if count > MAX_SAMPLES:
        raise Refused("too_many_samples", f"{count} ranges; the limit is {MAX_SAMPLES}")


def as_id(value: Any, role: str) -> str:
    """Text or a whole number, as the id of a target or a sensor."""
    if type(value) is int:
        value = str(value)
    elif type(value) is str:
        value = canonical(value)
    if type(value) is not str or not 0 < len(value) <= MAX_ID:
        raise Refused("bad_id", f"the {role}'s id must be text of 1 to {MAX_ID} characters")
    return value


def as_number(value: Any) -> float | None:
    """A number or a numeric string, perhaps not finite; None for anything else."""
    if type(value) not in (float, int, str, bytes):
        return None
    try:
        return float(value)
    except (ValueError, OverflowError):
        return None


def unusable_range() -> Refused:
    return Refused("bad_value", f"a range must be a number within ±{MAX_LENGTH:g} m")


def as_sigma(value: float) -> float | None:
    """A sender's own noise figure. Zero means that it has none."""
    if not 0 <= value <= MAX_LENGTH:
        raise Refused("bad_value", f"sigma must be from 0 to {MAX_LENGTH:g} m")
    return max(value, MIN_SIGMA) if value else None


def as_time(value: Any) -> float:
    """Seconds, from a count of seconds or of a finer unit, from ISO 8601, or from a MessagePack timestamp."""
    number = as_number(value)
    if number is not None:
        for ticks in TICKS_PER_SECOND:
            if abs(number) < MAX_SECONDS * ticks:
                return number / ticks
    elif (moment := _as_moment(value)) is not None:
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    raise Refused("bad_time", "the time must be seconds or milliseconds since 1970, or ISO 8601")


def _as_moment(value: Any) -> datetime | None:
    if isinstance(value, datetime):
        return value
    try:
        return datetime.fromisoformat(value.upper()) if type(value) is str else None
    except ValueError:
        return None
