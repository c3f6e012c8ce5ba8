"""The broker that the user names on the page. A password goes in, and never comes out."""

from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from rangefix.config.mqtt import LOGIN_KEYS, Endpoint, MqttSettings, parse_url, url_with_login
from rangefix.config.overrides import URL_VARIABLE, Overrides
from rangefix.errors import InputError
from rangefix.files.toml_edit import TomlEditor
from rangefix.service.credentials import systemd_credential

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
    return Login(str(endpoint), endpoint.username or settings.username or "", None, settings.embedded)


def has_password(settings: MqttSettings) -> bool:
    kept_apart = settings.password_file or settings.password_env or systemd_credential("mqtt-password")
    return bool(kept_apart or settings.endpoints[0].password)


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
    if password == "" and username and systemd_credential("mqtt-password"):  # A connection would fall back on it.
        raise InputError("Give the password too")
    return Login(url, username, password, typed.embedded)


def check_overrides(login: Login, overrides: Overrides) -> None:
    """Refuse what would be saved to no effect."""
    if overrides.url and login.password is not None:
        given = parse_url(overrides.url)
        if given.username or str(given) != login.url:
            raise InputError(f"The broker is set by {URL_VARIABLE}: change it there")


def settings_for(login: Login, stored: MqttSettings) -> MqttSettings:
    """To connect with before anything is saved."""
    if login.password is None:
        return stored
    url = url_with_login(login.url, login.username, login.password)
    dropped = (*LOGIN_KEYS, *(() if login.endpoint.tls else TLS_KEYS))
    return replace(stored, url=url, **dict.fromkeys(dropped))


def write_login(editor: TomlEditor, login: Login, stored: Login, password_file: str) -> None:
    if login.embedded != stored.embedded:
        editor.set(("mqtt", "embedded"), login.embedded or None)
    if login.password is None:
        return
    keys = {"url": login.url, "username": login.username or None, "password_env": None}
    keys["password_file"] = password_file if login.password else None
    for name, value in (keys | dict.fromkeys(() if login.endpoint.tls else TLS_KEYS)).items():
        editor.set(("mqtt", name), value)
