"""Who may see the dashboard, and who may change anything. Positions are personal data."""

import base64
import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from rangefix.config.http import HttpSettings, is_loopback
from rangefix.errors import InputError
from rangefix.service.credentials import read_secret

HEALTH_CHECKS = ("/healthz", "/readyz")
"""They tell nothing of the site, and the programs that poll them seldom have a login."""
ASSETS = ("/static/", "/setup/", "/history/")
"""Scripts and styles, which tell nothing of the site either, and which a page cannot ask for with the token."""
TOKEN_CHARACTERS = 22  # 128 bits.


class Access:
    """The checks on a request. Each raises the HTTP error to answer with.

    The token that is made from `secret` is a login, and is the password if there is no other.
    It travels in each request's query, since a cookie would also go to every other port of this machine.

    `ingress` is the address of Home Assistant's proxy, which has logged its users in. Nobody else is served then.
    """

    def __init__(
        self, settings: HttpSettings, bound_host: str, secret: str | None = None, ingress: str | None = None
    ) -> None:
        self._exposed, self._ingress = not is_loopback(bound_host), ingress
        password = read_secret("http", settings.password_file, settings.password_env)
        self.has_password = password is not None
        self._is_open = not self.has_password and (settings.allow_anonymous or not self._exposed)
        if not (self._is_open or password or secret or ingress):
            raise InputError(
                f"http.listen: {bound_host} would show positions to other machines with no login; "
                "set http.password_file, or http.allow_anonymous = true"
            )
        self.token = _token(secret, password) if secret and password else secret
        self._username, self._password = settings.username, password or secret
        self.frame_ancestors = ("'self'",) if ingress else settings.frame_ancestors
        # A page that points its own name at this address has no login. A container cannot know its host's name.
        self._takes_any_name = secret is not None and not self._is_open
        self._proxies = {name.lower().rstrip(".") for name in settings.hosts}
        self._names = {"localhost", bound_host, *self._proxies}
        if self._exposed:
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine}.local", local_name()}

    @property
    def has_login(self) -> bool:
        return bool(self._password or self._ingress)

    def check_source(self, request: web.BaseRequest) -> None:
        """Of every request. Ingress has a secret path and a strict cookie, which keep other sites out."""
        if self._ingress is None:
            if not self._takes_any_name:
                self._check_host(request)
            self._check_origin(request)
        elif request.remote != self._ingress and request.path not in HEALTH_CHECKS:
            raise web.HTTPForbidden(text="Open rangefix from Home Assistant's sidebar.\n")

    def check_viewer(self, request: web.BaseRequest) -> None:
        if not (self._is_open or request.path in HEALTH_CHECKS):
            self.check_editor(request)

    def check_editor(self, request: web.BaseRequest) -> None:
        """Ask for HTTP Basic credentials, unless the request has them or the token."""
        login = f"{self._username}:{self._password}".encode()
        if self._ingress or self.has_token(request):
            return
        if not self._password:
            raise web.HTTPForbidden(text="That needs a login, and there is none: set http.password_file.\n")
        if not hmac.compare_digest(_offered_login(request), login):
            advice = f" Open the address that is in the log, or log in as {self._username} with the token in it."
            raise web.HTTPUnauthorized(
                text=f"A login is needed.{'' if self.has_password else advice}\n",
                headers={hdrs.WWW_AUTHENTICATE: 'Basic realm="rangefix", charset="UTF-8"'},
            )

    def has_token(self, request: web.BaseRequest) -> bool:
        """Or needs none, where others do."""
        if self.token is None:
            return False
        offered = request.query.get("token", "").encode(errors="replace")
        return request.path.startswith(ASSETS) or hmac.compare_digest(offered, self.token.encode())

    def _check_host(self, request: web.BaseRequest) -> None:
        """Refuse a name that is not ours: a web page can point its own name at this address."""
        name = _hostname("//" + request.headers.get(hdrs.HOST, ""))
        if name not in self._names and not (_is_address(name) and (self._exposed or is_loopback(name))):
            raise web.HTTPForbidden(text="This host name is not allowed. If it is yours, add it to http.hosts.\n")

    def _check_origin(self, request: web.BaseRequest) -> None:
        """Refuse a request made by another site's page. A proxy may have rewritten Host, but not Origin."""
        origin = request.headers.get(hdrs.ORIGIN)
        if origin is None or _hostname(origin) in self._proxies or request.path.startswith(ASSETS):
            return
        host = request.headers.get(hdrs.HOST, "").lower()
        if origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(
                text="Requests from other sites are not allowed. If this is your proxy, add its name to http.hosts.\n"
            )


def local_name() -> str:
    """This machine's name by multicast DNS."""
    return f"{socket.gethostname().lower().partition('.')[0]}.local"


def _token(secret: str, password: str) -> str:
    """A new password ends the old token, which may be in a log."""
    digest = hmac.digest(secret.encode(), password.encode(errors="replace"), "sha256")
    return base64.urlsafe_b64encode(digest).decode()[:TOKEN_CHARACTERS]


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
