"""The answer to each request."""

import secrets
import time
from collections.abc import Callable

import msgspec
from aiohttp import hdrs, web
from prometheus_client.exposition import choose_encoder

from rangefix.service.web import views
from rangefix.service.web.access import Access
from rangefix.service.web.actions import ACTIONS, Actions
from rangefix.service.web.answers import StaticFiles, picture, redirect
from rangefix.service.web.api.routes import PATHS, Api
from rangefix.service.web.floor_plan import FloorPlans
from rangefix.service.web.limits import Throttle
from rangefix.service.web.metrics import build_registry
from rangefix.service.web.site_state import SiteState
from rangefix.service.web.stats import StatsSource


class Routes:
    """Answers a request that has been let in. Only `Actions` change the daemon."""

    def __init__(self, site_state: SiteState, source: StatsSource, floor_plans: FloorPlans) -> None:
        self._site_state = site_state
        self._source = source
        self._files = StaticFiles("static")
        self._history_files = StaticFiles("history")
        self._registry = build_registry(site_state, source)
        self._browsers = Throttle()
        self._scrapers = Throttle()
        self._api, self._actions = Api(site_state, source, self._browsers), Actions(site_state, source)
        self.configure(floor_plans)

    def configure(self, floor_plans: FloorPlans) -> None:
        """Apply a config. The new revision makes open pages fetch the site again."""
        self.floor_plans = floor_plans
        self._revision = secrets.token_hex(8)

    async def handle(self, request: web.BaseRequest, access: Access) -> web.StreamResponse:
        if request.path in ACTIONS:
            return await self._actions.handle(request, access)
        if request.method not in (hdrs.METH_GET, hdrs.METH_HEAD):
            raise web.HTTPMethodNotAllowed(request.method, [hdrs.METH_GET, hdrs.METH_HEAD])
        site_state, source = self._site_state, self._source
        match request.path:
            case path if path in PATHS:
                return await self._api.handle(request)
            case "/history/":
                raise redirect("../history", request)
            case path if path.startswith("/history"):
                return self._history_files.answer("/" if path == "/history" else path)
            case "/ui/history":
                return await self._json(lambda: views.history_view(source.history, access.has_login, time.time()))
            case "/healthz":
                return web.Response(text="ok\n")
            case "/readyz":
                unready = source.stats().unready
                return web.Response(text=f"{unready or 'ready'}\n", status=503 if unready else 200)
            case "/metrics":
                encode, content_type = choose_encoder(request.headers.get(hdrs.ACCEPT, ""))
                body = await self._scrapers.run(lambda: encode(self._registry))
                return web.Response(body=body, headers={hdrs.CONTENT_TYPE: content_type})
            case "/ui/site":
                return await self._json(lambda: views.site_view(site_state.site, self.floor_plans, self._revision))
            case "/ui/health":
                return await self._json(
                    lambda: views.health_view(site_state, source.stats(), self._revision, time.time())
                )
            case "/ui/targets":
                match, selected = request.query.get("match", ""), request.query.get("selected", "")
                return await self._json(lambda: views.targets_view(site_state, source, time.time(), match, selected))
            case "/ui/unknown":
                return await self._json(lambda: views.unknown_view(source.stats().unknown_sensors))
            case "/ui/coverage":
                sensor = request.query.get("sensor", "")
                return await self._json(
                    lambda: list(source.coverage_of(sensor)) if sensor in site_state.site.sensors else []
                )
            case "/ui/floor-plan" if plan := self.floor_plans.get(request.query.get("floor", "")):
                return picture(plan.content, plan.content_type)
        return self._files.answer(request.path)

    async def _json(self, view: Callable[[], object]) -> web.Response:
        body = await self._browsers.run(lambda: msgspec.json.encode(view()))
        return web.Response(body=body, content_type="application/json")
