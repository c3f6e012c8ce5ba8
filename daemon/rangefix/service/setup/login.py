"""The broker that the user names on the page. A password goes in, and never comes out."""

from typing import Annotated
from urllib.parse import quote

from msgspec import Meta, Struct
from msgspec.structs import replace

from rangefix.config.mqtt import Endpoint, MqttSettings, parse_url
from rangefix.errors import InputError
from rangefix.files.toml_edit import TomlEditor

Text = Annotated[str, Meta(max_length=4096)]
TLS_KEYS = ("key_file", "cert_file", "ca_file")


class Login(Struct, frozen=True):
    url: Text
    username: Text = ""
    password: Text | None = None
    """None stands for the one that the config has."""
    embedded: bool = False

    def __repr__(self) -> str:
        return f"Login({self.url!r})"

    @property
    def endpoint(self) -> Endpoint:
        return parse_url(self.url)


def login_of(settings: MqttSettings) -> Login:
    endpoint = settings.endpoints[0]
    return Login(str(endpoint), endpoint.username or settings.username or "")


def has_password(settings: MqttSettings) -> bool:
    return bool(settings.password_file or settings.password_env or settings.endpoints[0].password)


def normalise_login(typed: Login, stored: Login, current: Login) -> Login:
    """Put the URL in canonical form. A blank password stands for a known one only with the same broker and user."""
    try:
        endpoint = parse_url(typed.url if "://" in typed.url else f"mqtt://{typed.url.strip()}")
    except ValueError as error:
        raise InputError(str(error).replace("`url`", "The address")) from None
    url, username = str(endpoint), endpoint.username or typed.username.strip()
    password: str | None = endpoint.password or typed.password or ""
    if password and not username:
        raise InputError("A password needs a user name")
    if not f"{username}{password}".isprintable():
        raise InputError("A login must not hold control characters")
    for known in (current, stored):
        if password == "" and (url, username) == (known.url, known.username):
            password = known.password
    return Login(url, username, password, typed.embedded)


def settings_for(login: Login, stored: MqttSettings) -> MqttSettings:
    """To connect with before anything is saved."""
    if login.password is None:
        return stored
    scheme, _, rest = login.url.partition("://")
    secret = f":{quote(login.password, safe='')}" * bool(login.password)
    url = f"{scheme}://{quote(login.username, safe='')}{secret}@{rest}" if login.username else login.url
    dropped = ("username", "password_file", "password_env", *(() if login.endpoint.tls else TLS_KEYS))
    return replace(stored, url=url, **dict.fromkeys(dropped))


def write_login(editor: TomlEditor, login: Login, password_file: str) -> None:
    if login.password is None:
        return
    keys = {"url": login.url, "username": login.username or None, "password_env": None}
    keys["password_file"] = password_file if login.password else None
    for name, value in (keys | dict.fromkeys(() if login.endpoint.tls else TLS_KEYS)).items():
        editor.set(("mqtt", name), value)
