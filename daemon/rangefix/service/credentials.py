"""Passwords and certificates. They are read afresh for each connection, but systemd's copies change on a restart."""

import codecs
import os
import ssl
from pathlib import Path

from rangefix.config.mqtt import Endpoint, MqttSettings
from rangefix.errors import InputError

MAX_SECRET = 65_535
MISMATCHES = ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED")
"""OpenSSL's words for a sound key that belongs to another certificate."""


def read_secret(section: str, file: Path | None, variable: str | None) -> str | None:
    """A section's password: from its variable, its file, or the systemd credential `<section>-password`.

    The credential also stands in for a file that the service may not read, since that is what credentials are for.
    """
    if variable:
        if not os.environ.get(variable):
            raise InputError(f"{section}.password_env: that environment variable is empty or not set")
        return os.environ[variable]
    credential = systemd_credential(f"{section}-password")
    path = file if file and (credential is None or os.access(file, os.R_OK)) else credential
    if path is None:
        return None
    place = f"{section}.password_file: {path}"
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_SECRET + 1)
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        secret = content.decode("utf-16" if wide else "utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{place}: cannot read it: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{place}: it is not UTF-8 text") from None
    if not secret or "\n" in secret or len(content) > MAX_SECRET:
        raise InputError(f"{place}: it must hold the password alone, on one line")
    return secret


def systemd_credential(name: str) -> Path | None:
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return Path(folder, name) if folder and Path(folder, name).exists() else None


def mqtt_login(settings: MqttSettings, endpoint: Endpoint) -> tuple[str | None, str | None]:
    username = endpoint.username or settings.username
    if username is None:
        return None, None
    return username, endpoint.password or read_secret("mqtt", settings.password_file, settings.password_env)


def tls_context(settings: MqttSettings) -> ssl.SSLContext:
    """Always verifies the broker's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file: {settings.ca_file}: {_why(error, 'PEM certificates')}") from None
    if settings.cert_file:
        key = settings.key_file or systemd_credential("mqtt-key")
        try:
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.cert_file, key, password="")
        except OSError as error:
            cause = _why(error, "a PEM certificate and its unencrypted key")
            if getattr(error, "reason", None) in MISMATCHES:
                cause = "the key is not this certificate's"
                if (folder := os.environ.get("CREDENTIALS_DIRECTORY")) and key and key.is_relative_to(folder):
                    cause += "; if they were renewed, restart the service, since systemd copies the key at the start"
            raise InputError(f"mqtt.cert_file, mqtt.key_file: {settings.cert_file}, {key or 'none'}: {cause}") from None
    return context


def check_credentials(settings: MqttSettings) -> None:
    """Raise `InputError` now for what would fail each connection."""
    for endpoint in settings.endpoints:
        mqtt_login(settings, endpoint)
    if settings.endpoints[0].tls:
        tls_context(settings)


def _why(error: OSError, wanted: str) -> str:
    return f"expected {wanted}" if isinstance(error, ssl.SSLError) else f"cannot read it: {error.strerror}"
