"""The answer to each request."""

import secrets
import time
from collections.abc import Callable
from importlib import resources
from pathlib import PurePath

import msgspec
from aiohttp import hdrs, web
from prometheus_client.exposition import choose_encoder

from rangefix.service.web import views
from rangefix.service.web.access import Access
from rangefix.service.web.board import Board
from rangefix.service.web.floor_plan import FloorPlan
from rangefix.service.web.limits import Pacer
from rangefix.service.web.metrics import build_registry
from rangefix.service.web.probe import Probe

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "rangefix",
}
FLOOR_PLAN_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"
"""An SVG needs its own styles, but must run no script if it is opened as a page."""

STATIC_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
HEALTH_CHECKS = ("/healthz", "/readyz")
"""They tell nothing of the site, and the programs that poll them seldom have a login."""


class Routes:
    """Checks a request, then answers it. Nothing here changes the daemon."""

    def __init__(self, board: Board, probe: Probe, access: Access, floor_plan: FloorPlan | None) -> None:
        self._board = board
        self._probe = probe
        self._files = _read_static_files()
        self._registry = build_registry(board, probe)
        self._browsers = Pacer()
        self._scrapers = Pacer()
        self.configure(access, floor_plan)

    def configure(self, access: Access, floor_plan: FloorPlan | None) -> None:
        """Apply a config. The new revision makes open pages fetch the site again."""
        self.access = access
        self.floor_plan = floor_plan
        self._revision = secrets.token_hex(8)

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        """Answer any request, with the security headers on errors too."""
        try:
            self._admit(request)
            response = await self._answer(request)
        except web.HTTPException as refusal:
            refusal.headers.update(HEADERS)
            raise
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    def _admit(self, request: web.BaseRequest) -> None:
        self.access.check_host(request)
        self.access.check_origin(request)
        if request.path not in HEALTH_CHECKS:
            self.access.check_login(request)
        if request.method not in (hdrs.METH_GET, hdrs.METH_HEAD):
            raise web.HTTPMethodNotAllowed(request.method, [hdrs.METH_GET, hdrs.METH_HEAD])

    async def _answer(self, request: web.BaseRequest) -> web.Response:
        board, probe = self._board, self._probe
        match request.path:
            case "/healthz":
                return web.Response(text="ok\n")
            case "/readyz":
                unready = probe.vitals().unready
                return web.Response(text=f"{unready or 'ready'}\n", status=503 if unready else 200)
            case "/metrics":
                encode, content_type = choose_encoder(request.headers.get(hdrs.ACCEPT, ""))
                body = await self._scrapers.run(lambda: encode(self._registry))
                return web.Response(body=body, headers={hdrs.CONTENT_TYPE: content_type})
            case "/ui/site":
                return await self._json(lambda: views.site_view(board.site, self.floor_plan, self._revision))
            case "/ui/health":
                return await self._json(lambda: views.health_view(board, probe.vitals(), self._revision, time.time()))
            case "/ui/targets":
                match, selected = request.query.get("match", ""), request.query.get("selected", "")
                return await self._json(lambda: views.targets_view(board, probe, time.time(), match, selected))
            case "/ui/floor-plan" if self.floor_plan:
                return web.Response(
                    body=self.floor_plan.content,
                    content_type=self.floor_plan.content_type,
                    headers={"Content-Security-Policy": FLOOR_PLAN_POLICY},
                )
            case path if path in self._files:
                body, content_type = self._files[path]
                return web.Response(body=body, content_type=content_type, charset="utf-8")
        raise web.HTTPNotFound

    async def _json(self, view: Callable[[], views.View]) -> web.Response:
        body = await self._browsers.run(lambda: msgspec.json.encode(view()))
        return web.Response(body=body, content_type="application/json")


def _read_static_files() -> dict[str, tuple[bytes, str]]:
    """By URL path. No request names a file, and an upgrade on disk cannot mix two versions in one page."""
    files = {
        f"/static/{file.name}": (file.read_bytes(), content_type)
        for file in resources.files(__package__).joinpath("static").iterdir()
        if (content_type := STATIC_TYPES.get(PurePath(file.name).suffix))
    }
    files["/"] = files.pop("/static/index.html")
    return files
