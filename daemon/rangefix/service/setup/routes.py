"""The answer to each request of the setup page."""

import asyncio
import hmac
import io
import secrets
from functools import partial
from typing import Any, Literal, TypeVar

import msgspec
import segno
from aiohttp import hdrs, web
from msgspec import Struct

from rangefix.config.http import HttpSettings
from rangefix.config.sources import TargetRules
from rangefix.errors import InputError
from rangefix.service.setup import views
from rangefix.service.setup.draft import Choice, Draft, chosen
from rangefix.service.setup.login import Login
from rangefix.service.setup.redaction import KeyRedactor
from rangefix.service.setup.session import Session, Stale
from rangefix.service.setup.site_file import Changed
from rangefix.service.setup.teacher import Correction
from rangefix.service.setup.walk import Lesson, Walk
from rangefix.service.threads import in_thread
from rangefix.service.web.access import Access
from rangefix.service.web.answers import StaticFiles, picture
from rangefix.service.web.floor_plan import MAX_FLOOR_PLAN_BYTES

T = TypeVar("T")

MAX_JSON_BYTES = 4 << 20
PUBLIC = ("/static/", "/setup/")
"""Scripts and styles, which tell nothing of the site, and which a page cannot ask for with the token."""


class _Edit(Struct):
    revision: str
    draft: Draft


class _TargetEdit(Struct):
    targets: TargetRules
    choice: Choice


class _WalkAction(Struct):
    action: Literal["start", "stop", "undo", "discard"]


class _Drop(Struct):
    index: int
    name: str


class _Save(Struct):
    copy: bool = False


class SetupRoutes:
    """The token travels in each request's query. A cookie would also go to every other port of this machine."""

    def __init__(self, session: Session, bound_host: str) -> None:
        self.token = secrets.token_urlsafe(16)
        self.phone_url: str | None = None
        """The page's address for other machines, if they can reach it."""
        self._session = session
        self._access = Access(HttpSettings(allow_anonymous=True), bound_host)
        self._files, self._redactor = StaticFiles("static", "setup"), KeyRedactor()
        self._study_lock = asyncio.Lock()

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        self._admit(request)
        try:
            if request.method == hdrs.METH_POST:
                return self._json(await asyncio.shield(self._act(request)))
            if request.method != hdrs.METH_GET:
                raise web.HTTPMethodNotAllowed(request.method, [hdrs.METH_GET, hdrs.METH_POST])
            return await self._show(request)
        except InputError as error:
            return self._json({"error": str(error)}, 409 if isinstance(error, Stale | Changed) else 400)

    def _admit(self, request: web.BaseRequest) -> None:
        try:
            self._access.check_host(request)
        except web.HTTPForbidden:
            raise web.HTTPForbidden(text="Open this page by the machine's own name or its IP address.\n") from None
        self._access.check_origin(request)
        offered = request.query.get("token", "").encode(errors="replace")
        if not (request.path.startswith(PUBLIC) or hmac.compare_digest(offered, self.token.encode())):
            raise web.HTTPForbidden(text="Open the address that `rangefix setup` printed, with its token.\n")

    async def _show(self, request: web.BaseRequest) -> web.Response:
        session, query = self._session, request.query
        match request.path:
            case "/api/draft":
                return self._json(views.draft_view(session) | {"phoneUrl": self.phone_url})
            case "/api/state":
                return self._json(views.state_view(session, query.get("match", "")))
            case "/api/coverage":
                async with self._study_lock:
                    config = session.outcome.config
                    return self._json(
                        config and await in_thread(partial(views.coverage_view, config, query.get("floor", "")))
                    )
            case "/api/lessons":
                async with self._study_lock:
                    config, is_ready = session.outcome.config, session.is_compiled
                    return self._json(config and await in_thread(partial(views.lessons_view, config, is_ready)))
            case "/api/picture":
                held = session.file.pictures[query.get("id", "")]
                return picture(held.content, held.content_type)
            case "/api/phone" if self.phone_url:
                segno.make_qr(self.phone_url).save(image := io.BytesIO(), kind="svg", light="white", omitsize=True)
                return picture(image.getvalue(), "image/svg+xml")
        return self._files.answer(request.path)

    async def _act(self, request: web.BaseRequest) -> Any:
        """It is shielded, so a page that goes away leaves no change half made."""
        session = self._session
        match request.path:
            case "/api/draft":
                edit = await self._read(request, _Edit)
                await session.edit(edit.draft, edit.revision)
                return {"revision": session.revision}
            case "/api/broker":
                return await session.connect(await self._read(request, Login))
            case "/api/picture":
                content = await _body(request, MAX_FLOOR_PLAN_BYTES)
                return {"picture": session.file.pictures.upload(content, session.draft.pictures)}
            case "/api/choice":
                change = await self._read(request, _TargetEdit)
                return chosen(change.targets, change.choice)
            case "/api/walk":
                return self._control_walk((await self._read(request, _WalkAction)).action)
            case "/api/lesson":
                return session.walk.add_lesson(await self._read(request, Lesson), session.now())
            case "/api/survey":
                return await session.survey(await self._read(request, set[str]))
            case "/api/teach":
                warnings: list[str] = []
                return {"summary": await session.teach(warnings.append), "warnings": warnings}
            case "/api/correct":
                return {"summary": await session.correct(await self._read(request, Correction)), "warnings": []}
            case "/api/drop":
                drop = await self._read(request, _Drop)
                return await session.drop_lesson(drop.index, drop.name)
            case "/api/save":
                return views.saved_view(session, await session.save(as_copy=(await self._read(request, _Save)).copy))
            case "/api/reopen":
                return await session.reopen()
        raise web.HTTPNotFound

    def _control_walk(self, action: str) -> None:
        session = self._session
        if action == "start":
            session.walk.start()
        elif action == "stop":
            session.walk.stop(session.now())
        elif action == "undo":
            del session.walk.lessons[-1:]
        else:
            session.walk = Walk()

    async def _read(self, request: web.BaseRequest, shape: type[T]) -> T:
        try:
            return msgspec.json.decode(self._redactor.restore(await _body(request, MAX_JSON_BYTES)), type=shape)
        except (ValueError, RecursionError) as error:
            raise InputError(f"that cannot be used: {error}") from None

    def _json(self, view: Any, status: int = 200) -> web.Response:
        body = self._redactor.redact(msgspec.json.encode(view))
        return web.Response(body=body, status=status, content_type="application/json")


async def _body(request: web.BaseRequest, most: int) -> bytes:
    body = bytearray()
    while (request.content_length or 0) <= most and len(body) <= most:
        if not (chunk := await request.content.readany()):
            return bytes(body)
        body += chunk
    raise web.HTTPRequestEntityTooLarge(most, len(body), text=f"It is over {most >> 20} MiB.\n")
