"""The `[mqtt]` table: the broker, and how to log in to it."""

import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import quote, unquote, urlsplit

from msgspec import Meta, Struct

from rangefix.config.sources import refuse_sharing
from rangefix.engine.settings import Section

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
MAX_NODES = 64
LOGIN_KEYS = ("username", "password_file", "password_env")
"""Those that a login in the URL takes the place of."""


class Endpoint(Struct, frozen=True):
    """One of `mqtt.url`, taken apart. It prints without its login, or a query that may hold a token."""

    scheme: str
    host: str
    port: int
    path: str = ""
    username: str | None = None
    password: str | None = None

    @property
    def tls(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    @property
    def websocket(self) -> bool:
        return self.scheme in ("ws", "wss")

    def __repr__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.path.partition('?')[0]}"


class MqttSettings(Section, frozen=True):
    """The broker."""

    url: Annotated[
        str | Annotated[tuple[str, ...], Meta(min_length=1, max_length=MAX_NODES)],
        Meta(
            description="mqtt://, mqtts://, ws:// or wss://. A list means the nodes of one cluster. "
            "The variable `RANGEFIX_MQTT_URL` takes its place."
        ),
    ] = "mqtt://127.0.0.1:1883"
    prefix: Annotated[str, Meta(max_length=256, description="What every native topic starts with.")] = "rangefix"
    encoding: Annotated[Literal["json", "msgpack"], Meta(description="Of what is published.")] = "json"
    username: Annotated[
        Annotated[str, Meta(min_length=1, max_length=4096)] | None,
        Meta(description="The name to log in with."),
    ] = None
    password_file: Annotated[
        Path | None,
        Meta(description="A file that holds the password. Default: the systemd credential `mqtt-password`."),
    ] = None
    password_env: Annotated[
        str | None, Meta(description="The name of an environment variable that holds the password.")
    ] = None
    ca_file: Annotated[Path | None, Meta(description="The PEM certificates to trust. Default: the system's.")] = None
    cert_file: Annotated[Path | None, Meta(description="A PEM client certificate.")] = None
    key_file: Annotated[
        Path | None,
        Meta(description="Its key. Default: the systemd credential `mqtt-key`, else within `cert_file`."),
    ] = None
    client_id: Annotated[
        Annotated[str, Meta(min_length=1, max_length=200)] | None,
        Meta(description="The daemon's name at the broker. Default: made from `prefix`."),
    ] = None
    persistent_session: Annotated[
        bool, Meta(description="Have the broker keep QoS 1 ranges while the daemon is away.")
    ] = False
    keepalive: Annotated[
        int,
        Meta(ge=1, le=3600, description="Seconds between pings; two unanswered periods end a connection."),
    ] = 10
    allow_anonymous: Annotated[
        bool, Meta(description="Let the embedded broker serve an address other than loopback with no login.")
    ] = False
    embedded: Annotated[bool, Meta(description="Have the daemon serve MQTT itself, at the address of `url`.")] = False

    def __post_init__(self) -> None:
        endpoints = self.endpoints
        levels = self.prefix.split("/")
        refuse_sharing(levels)
        if self.prefix.startswith("$") or not all(_is_plain_level(level) for level in levels):
            raise ValueError("`prefix` must be a topic with no wildcard, no empty level and no leading $")
        for key, name in (("username", self.username), ("client_id", self.client_id)):
            if name and not name.isprintable():
                raise ValueError(f"`{key}` must not hold control characters")
        self._check_login(endpoints)
        self._check_tls(endpoints)

    @property
    def endpoints(self) -> tuple[Endpoint, ...]:
        return tuple(map(parse_url, [self.url] if isinstance(self.url, str) else self.url))

    def _check_login(self, endpoints: tuple[Endpoint, ...]) -> None:
        if self.password_file and self.password_env:
            raise ValueError("give `password_file` or `password_env`, not both")
        elsewhere = self.password_file or self.password_env
        for endpoint in endpoints:
            if (endpoint.username and self.username) or (endpoint.password and elsewhere):
                raise ValueError("the login is given twice: take it out of `url`")
            if (elsewhere or endpoint.password) and not (self.username or endpoint.username):
                raise ValueError("a password needs a `username`")

    def _check_tls(self, endpoints: tuple[Endpoint, ...]) -> None:
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs `cert_file`")
        if len({endpoint.tls for endpoint in endpoints}) > 1:
            raise ValueError("`url` mixes nodes with and without TLS, so a fault could turn it off")
        if (self.ca_file or self.cert_file) and not endpoints[0].tls:
            raise ValueError("`ca_file` and `cert_file` need a `url` that starts mqtts:// or wss://")


def parse_url(url: str) -> Endpoint:
    """A `ValueError` quotes nothing of the URL, which may hold a password."""
    problem = ValueError(
        '`url` must be like "mqtt://host:1883", or start mqtts://, ws:// or wss://'
        + ("; percent-encode the / ? # and @ in a password" if "@" in url else "")
    )
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError:
        raise problem from None
    if parts.scheme not in DEFAULT_PORTS or not host or port == 0 or not re.fullmatch(r"[\w.:%-]+", host):
        raise problem
    path = parts.path + (f"?{parts.query}" if parts.query else "")
    websocket = parts.scheme in ("ws", "wss")
    if parts.fragment or "@" in path or not re.fullmatch("[!-~]*" if websocket else "/?", path):
        raise problem
    return Endpoint(
        parts.scheme,
        host,
        port or DEFAULT_PORTS[parts.scheme],
        (path or "/mqtt") if websocket else "",
        unquote(parts.username) if parts.username else None,
        unquote(parts.password) if parts.password else None,
    )


def url_with_login(url: str, username: str | None, password: str | None) -> str:
    """`url` has no login of its own."""
    scheme, _, rest = url.partition("://")
    secret = f":{quote(password, safe='')}" if password else ""
    return f"{scheme}://{quote(username, safe='')}{secret}@{rest}" if username else url


def _is_plain_level(level: str) -> bool:
    return bool(level) and level.isprintable() and not {"+", "#"} & set(level)
