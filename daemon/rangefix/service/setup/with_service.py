"""`rangefix run --setup`: the setup page beside the dashboard, and a Save that reaches the daemon."""

import secrets
from functools import partial
from pathlib import Path

import structlog
from aiohttp import hdrs, web

from rangefix.config.integration.description import Files
from rangefix.config.loader import uses_integration
from rangefix.config.mqtt import MqttSettings
from rangefix.config.overrides import Overrides
from rangefix.config.state import state_folder
from rangefix.errors import InputError
from rangefix.files.atomic import replace_file
from rangefix.service.service import Service
from rangefix.service.setup.routes import SetupRoutes
from rangefix.service.setup.session import Session
from rangefix.service.setup.unknown import unknown_view
from rangefix.service.supervisor import Supervisor, ingress_address
from rangefix.service.waiting import is_set_within
from rangefix.service.web.access import TOKEN_CHARACTERS, Access
from rangefix.service.web.answers import redirect
from rangefix.service.web.limits import Throttle
from rangefix.service.web.server import Server
from rangefix.service.web.views import View

TOKEN_FILE = "setup-token"
APPLY_SECONDS = 4.0
"""For which a Save waits for the daemon, which may have to compile first."""

log = structlog.get_logger()


async def service_with_setup(path: Path, overrides: Overrides) -> Service:
    """Its daemon starts if there is a site. If the config cannot be used, the page is the way to mend it."""
    supervisor = Supervisor(overrides)
    await supervisor.ask()
    editor = _Editor(path, overrides)
    service, document = editor.service, editor.session.on_disk
    if document.has_sensors or uses_integration(document):
        await service.reload()
    if service.daemon is None:  # The page compiles the solver, and the daemon will find it in the cache.
        service.may_start.clear()
        service.jobs.append(editor.start_when_compiled)
        editor.session.preview.watch()
    service.jobs += [editor.session.run, editor.announce, partial(supervisor.follow, editor.follow_overrides)]
    return service


class _Editor:
    """It is the dashboard's `Editor`, and the setup page's `Running` service."""

    def __init__(self, path: Path, overrides: Overrides) -> None:
        self.session = session = Session(path, overrides)
        document = session.on_disk
        if not document.http.listen:
            raise InputError('--setup needs an address to serve the page at, but http.listen is ""')
        if document.cluster.workers:
            raise InputError(f"{path} describes a cluster, whose roles share it: edit it with `rangefix setup`")
        secret = _stored_secret(state_folder(document.state) / TOKEN_FILE)
        ingress = ingress_address()
        self.service = Service(session.file.path, document, overrides, session.broker, self, ingress, secret=secret)
        self._routes, self._viewers = SetupRoutes(session, self), Throttle()
        self.service.before_taking_up, session.on_listen = session.follow_integration, self._look_for_integration

    @property
    def has_daemon(self) -> bool:
        return self.service.daemon is not None

    async def announce(self) -> None:
        """The token is printed only where it is the one way in."""
        pages = self.service.web
        if not pages.server.ingress:
            access = pages.server.access
            print(f"Open {pages.url}{'' if access.has_password else f'?token={access.token}'}", flush=True)

    async def start_when_compiled(self) -> None:
        await self.session.preview.compiled.wait()
        self.service.may_start.set()

    def _look_for_integration(self, mqtt: MqttSettings) -> None:
        """With no config yet, the integration may be all that the site needs."""
        if not self.session.file.exists:
            self.service.follower.follow((mqtt, Files.of(self.session.on_disk.state, mqtt.prefix)))

    async def follow_overrides(self) -> None:
        await self.session.follow_overrides()
        if self.session.file.exists:
            self.service.ask_for_reload()

    async def handle(self, request: web.BaseRequest, access: Access, server: Server) -> web.StreamResponse | None:
        path, daemon = request.path, self.service.daemon
        if path == "/setup/":
            raise redirect("../setup", request)
        if path == "/setup" or path.startswith(("/setup/", "/api/")):
            access.check_editor(request)
            return await self._routes.handle(request, server)
        if path == "/" and daemon is None:
            raise redirect("setup", request)
        if path == "/ui/unknown" and daemon and request.method == hdrs.METH_GET:
            access.check_viewer(request)
            config, session = daemon.config, self.session
            return await self._viewers.run(
                lambda: self._routes.json(unknown_view(config, session.hearing, session.now()))
            )
        return None

    async def apply(self) -> View:
        is_done = await is_set_within(self.service.ask_for_reload(), APPLY_SECONDS)
        problem = self.service.problem if is_done else ""
        return {"isDone": is_done and self.service.may_start.is_set(), "problem": problem}


def _stored_secret(path: Path) -> str:
    """It lasts across restarts, so that a bookmark does. Deleting the file ends it."""
    secret = secrets.token_urlsafe(TOKEN_CHARACTERS)[:TOKEN_CHARACTERS]
    try:
        if path.exists():
            stored = path.read_bytes().strip()
            if len(stored) == TOKEN_CHARACTERS and stored.replace(b"-", b"").replace(b"_", b"").isalnum():
                return stored.decode()
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        replace_file(path, f"{secret}\n".encode(), 0o600)
    except OSError as error:
        log.warning("cannot keep the token, so it lasts until the next start", path=str(path), cause=error.strerror)
    return secret
