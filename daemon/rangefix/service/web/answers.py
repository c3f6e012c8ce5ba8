"""What the dashboard's answers and the setup page's have in common."""

from collections.abc import Sequence
from importlib import resources
from pathlib import PurePath
from urllib.parse import urlencode

from aiohttp import web

PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'"
)
NOBODY = "'none'"
HEADERS = {
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "rangefix",
}
FLOOR_PLAN_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"
"""An SVG needs its own styles, but must run no script if it is opened as a page."""

STATIC_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def secure(response: web.StreamResponse, frame_ancestors: Sequence[str]) -> None:
    """Put the security headers on an answer, or on an error."""
    policy = f"{PAGE_POLICY}; frame-ancestors {' '.join(frame_ancestors) or NOBODY}"
    for name, value in (HEADERS | {"Content-Security-Policy": policy}).items():
        response.headers.setdefault(name, value)


def redirect(page: str, request: web.BaseRequest) -> web.HTTPFound:
    """To a relative address, which holds under any path that a proxy puts in front. The token goes along."""
    query = urlencode({"token": request.query["token"]}, errors="replace") if "token" in request.query else ""
    return web.HTTPFound(f"{page}?{query}" if query else page)


def picture(content: bytes, content_type: str) -> web.Response:
    return web.Response(body=content, content_type=content_type, headers={"Content-Security-Policy": FLOOR_PLAN_POLICY})


def refusal(cause: str, status: int = 400) -> web.Response:
    return web.json_response({"error": cause}, status=status)


async def read_body(request: web.BaseRequest, most: int) -> bytes:
    body = bytearray()
    while (request.content_length or 0) <= most and len(body) <= most:
        if not (chunk := await request.content.readany()):
            return bytes(body)
        body += chunk
    size = f"{most >> 20} MiB" if most >> 20 else f"{most >> 10} KiB"
    raise web.HTTPRequestEntityTooLarge(most, len(body), text=f"It is over {size}.\n")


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
