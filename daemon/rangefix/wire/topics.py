"""Ids as topic levels, and the names of the topics.

An id is percent-encoded as in a URL, but only where it must be: `phone:kim` and `Küche` stay as they are.
"""

import re
from urllib.parse import unquote

# MQTT lets a broker drop the connection for a control character, a surrogate or a noncharacter. NATS drops it
# for a space or, before 2.10, a dot, and has the wildcards * and > of its own.
_NONCHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
_UNSAFE = re.compile(f"[%/+#.*>\x00-\x20\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NONCHARACTERS}]")


def escape(name: str) -> str:
    """An id as one topic level that any broker takes. No two ids give the same level."""
    return _UNSAFE.sub(_percent_encoded, name)


def _percent_encoded(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))


def unescape(level: str) -> str:
    """The id in a topic level. One that `escape` cannot have written, such as `50%`, stands as it is."""
    if "%" not in level:
        return level
    name = unquote(level)
    return name if escape(name) == level else level


def ranges(prefix: str, target: str, sensor: str | None = None) -> str:
    """Where a target's ranges are sent: those of one sensor, or of several."""
    topic = f"{prefix}/ranges/{escape(target)}"
    return topic if sensor is None else f"{topic}/{escape(sensor)}"


def fix(prefix: str, target: str) -> str:
    return f"{prefix}/fixes/{escape(target)}"


def alert(prefix: str, sensor: str, kind: str) -> str:
    return f"{prefix}/alerts/{escape(sensor)}/{kind}"


def health(prefix: str, sensor: str) -> str:
    return f"{prefix}/sensors/{escape(sensor)}"


def presence(prefix: str, target: str) -> str:
    return f"{prefix}/targets/{escape(target)}"


def room(prefix: str, target: str) -> str:
    return f"{prefix}/rooms/{escape(target)}"


def person(prefix: str, name: str) -> str:
    return f"{prefix}/people/{escape(name)}"


def occupancy(prefix: str, path: str) -> str:
    """`path` is one that `occupancy.spaces_of` gives."""
    return f"{prefix}/occupancy/{path}"


def crossing(prefix: str, zone: str, target: str) -> str:
    return f"{prefix}/zones/{escape(zone)}/{escape(target)}"


def status(prefix: str, worker: str | None = None) -> str:
    return f"{prefix}/status/{worker}" if worker else f"{prefix}/status"


def evidence(prefix: str, worker: str) -> str:
    return f"{prefix}/evidence/{worker}"


def partition(prefix: str, number: int) -> str:
    """The filter for the ranges that a cluster has mapped to one partition."""
    return f"{prefix}/part/{number}/#"
