"""Hides identity resolving keys from the page.

ESPresense puts a phone's key in its id, and anyone who has the key can track the phone.
"""

import hmac
import re
import secrets

from rangefix.wire.targets import SECRET_KEY

KEY = re.compile(SECRET_KEY.pattern.encode())
PLACEHOLDER = re.compile(rb"(?i)(irk(?::|%3A))(hidden-[0-9a-f]{8})")
MOST_KEYS = 20_000


class KeyRedactor:
    """Swaps keys for placeholders and back. It works on whole HTTP bodies, so that no view can leak a key."""

    def __init__(self) -> None:
        self._salt = secrets.token_bytes(16)
        self._keys: dict[bytes, bytes] = {}

    def redact(self, body: bytes) -> bytes:
        return KEY.sub(lambda found: found[1] + self._placeholder(found[2]), body)

    def restore(self, body: bytes) -> bytes:
        return PLACEHOLDER.sub(lambda found: found[1] + self._keys.get(found[2], found[2]), body)

    def _placeholder(self, key: bytes) -> bytes:
        placeholder = b"hidden-" + hmac.digest(self._salt, key, "sha256").hex()[:8].encode()
        self._keys[placeholder] = self._keys.pop(placeholder, key)
        if len(self._keys) > MOST_KEYS:
            del self._keys[next(iter(self._keys))]
        return placeholder
