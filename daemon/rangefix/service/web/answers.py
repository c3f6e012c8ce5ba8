"""What the dashboard's answers and the setup page's have in common."""

from collections.abc import Awaitable, Callable
from importlib import resources
from pathlib import PurePath

from aiohttp import web

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]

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


def secured(handler: Handler) -> Handler:
    """Puts the security headers on every answer, errors too."""

    async def handle(request: web.BaseRequest) -> web.StreamResponse:
        try:
            response = await handler(request)
        except web.HTTPException as refusal:
            refusal.headers.update(HEADERS)
            raise
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    return handle


def picture(content: bytes, content_type: str) -> web.Response:
    return web.Response(body=content, content_type=content_type, headers={"Content-Security-Policy": FLOOR_PLAN_POLICY})


class StaticFiles:
    """Read once. No request names a file, and an upgrade on disk cannot mix two versions in one page."""

    def __init__(self, *folders: str) -> None:
        """Of these folders in this package. The last one's index.html is the page."""
        self._files: dict[str, tuple[bytes, str]] = {}
        for folder in folders:
            for file in resources.files(__package__).joinpath(folder).iterdir():
                if content_type := STATIC_TYPES.get(PurePath(file.name).suffix):
                    path = "/" if file.name == "index.html" else f"/{folder}/{file.name}"
                    self._files[path] = (file.read_bytes(), content_type)

    def answer(self, path: str) -> web.Response:
        if path not in self._files:
            raise web.HTTPNotFound
        body, content_type = self._files[path]
        return web.Response(body=body, content_type=content_type, charset="utf-8")
