"""The API's OpenAPI description."""

from importlib import metadata
from typing import Any

import msgspec

from rangefix.service.web.api.endpoint import Endpoint
from rangefix.service.web.api.past import PAST
from rangefix.service.web.api.present import PRESENT

Json = dict[str, Any]

ERROR: Json = {"type": "object", "required": ["error"], "properties": {"error": {"type": "string"}}}
REFUSALS = {"400": "A parameter is wrong", "503": "The store cannot be read, or this is a cluster's worker"}


def describe() -> Json:
    endpoints: dict[str, Endpoint[Any]] = {**PRESENT, **PAST}
    shapes = [endpoint.item for endpoint in endpoints.values()]
    items, components = msgspec.json.schema_components(shapes, ref_template="#/components/schemas/{name}")
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "rangefix",
            "version": metadata.version("rangefix"),
            "description": "Read-only. Lengths are metres, and times are seconds since 1970. Items may gain keys.",
        },
        "servers": [{"url": ".."}],
        "security": [{}, {"password": []}],
        "paths": {
            path: {"get": _operation(path, endpoints[path], item)} for path, item in zip(endpoints, items, strict=True)
        },
        "components": {"schemas": components, "securitySchemes": {"password": {"type": "http", "scheme": "basic"}}},
    }


def _operation(path: str, endpoint: Endpoint[Any], item: Json) -> Json:
    query = msgspec.json.schema(endpoint.query)["$defs"][endpoint.query.__name__]
    following = {"type": ["string", "null"], "description": "Give it as `after` for the next page. Null on the last."}
    page = {
        "type": "object",
        "required": ["items", "next"],
        "properties": {"items": {"type": "array", "items": item}, "next": following},
    }
    answer = {"application/json": {"schema": page}, "text/csv": {"schema": {"type": "string"}}}
    refusals = {
        status: {"description": cause, "content": {"application/json": {"schema": ERROR}}}
        for status, cause in REFUSALS.items()
    }
    return {
        "operationId": path.removeprefix("/api/").replace("/", "_"),
        "summary": endpoint.summary,
        "parameters": [
            {"name": name, "in": "query", "required": name in query["required"], "schema": schema}
            | {"description": schema["description"]}
            for name, schema in query["properties"].items()
        ],
        "responses": {
            "200": {"description": "A page", "content": answer},
            "401": {"description": "The dashboard's login is needed"},
            **refusals,
        },
    }
