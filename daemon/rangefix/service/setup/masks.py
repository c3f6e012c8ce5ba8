"""Keeps identity resolving keys from the page. ESPresense puts a phone's in its id, and with it anyone can track it."""

import hmac
import re
import secrets

KEY = re.compile(rb"(?i)(irk(?::|%3A))([0-9a-f]{8,})")
"""Also one that is cut short, as in a message or a pattern."""
MASK = re.compile(rb"(?i)(irk(?::|%3A))(hidden-[0-9a-f]{8})")
MOST_KEYS = 20_000


class Masks:
    """Works on whole bodies, so that no view can forget it."""

    def __init__(self) -> None:
        self._salt = secrets.token_bytes(16)
        self._keys: dict[bytes, bytes] = {}

    def hide(self, body: bytes) -> bytes:
        return KEY.sub(lambda found: found[1] + self._mask(found[2]), body)

    def reveal(self, body: bytes) -> bytes:
        return MASK.sub(lambda found: found[1] + self._keys.get(found[2], found[2]), body)

    def _mask(self, key: bytes) -> bytes:
        mask = b"hidden-" + hmac.digest(self._salt, key, "sha256").hex()[:8].encode()
        self._keys[mask] = self._keys.pop(mask, key)
        if len(self._keys) > MOST_KEYS:
            del self._keys[next(iter(self._keys))]
        return mask
