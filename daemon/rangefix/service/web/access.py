"""Who may see the dashboard. Positions are personal data."""

import base64
import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from rangefix.config.http import HttpSettings, is_loopback
from rangefix.errors import InputError
from rangefix.service.credentials import read_secret


class Access:
    """The checks on a request. Each raises the HTTP error to answer with."""

    def __init__(self, settings: HttpSettings, bound_host: str) -> None:
        self._exposed = not is_loopback(bound_host)
        password = read_secret("http", settings.password_file, settings.password_env)
        if self._exposed and password is None and not settings.allow_anonymous:
            raise InputError(
                f"http.listen: {bound_host} would show positions to other machines with no login; "
                "set http.password_file, or http.allow_anonymous = true"
            )
        self._login = None if password is None else f"{settings.username}:{password}".encode()
        self._proxies = {name.lower().rstrip(".") for name in settings.hosts}
        self._names = {"localhost", bound_host, *self._proxies}
        if self._exposed:
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine}.local"}

    def check_host(self, request: web.BaseRequest) -> None:
        """Refuse a name that is not ours: a web page can point its own name at this address."""
        name = _hostname("//" + request.headers.get(hdrs.HOST, ""))
        if name not in self._names and not (_is_address(name) and (self._exposed or is_loopback(name))):
            raise web.HTTPForbidden(text="This host name is not allowed. If it is yours, add it to http.hosts.\n")

    def check_origin(self, request: web.BaseRequest) -> None:
        """Refuse a request made by another site's page. A proxy may have rewritten Host, but not Origin."""
        origin = request.headers.get(hdrs.ORIGIN)
        if origin is None or _hostname(origin) in self._proxies:
            return
        host = request.headers.get(hdrs.HOST, "").lower()
        if origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Requests from other sites are not allowed.\n")

    def check_login(self, request: web.BaseRequest) -> None:
        """Ask for HTTP Basic credentials, if there is a password."""
        if self._login is not None and not hmac.compare_digest(_offered_login(request), self._login):
            raise web.HTTPUnauthorized(
                text="A login is needed.\n",
                headers={hdrs.WWW_AUTHENTICATE: 'Basic realm="rangefix", charset="UTF-8"'},
            )


def _offered_login(request: web.BaseRequest) -> bytes:
    scheme, _, encoded = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    try:
        return base64.b64decode(encoded) if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def _hostname(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
