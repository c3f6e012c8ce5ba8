"""Items as CSV."""

import csv
import io
import json
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from rangefix.files.cells import guard
from rangefix.service.web.api.endpoint import Endpoint


def heading(endpoint: Endpoint[Any]) -> bytes:
    """The items' keys. A last column has the time again, in a form that people and spreadsheets read."""
    return _lines([[*endpoint.item.__struct_fields__, *([f"{endpoint.time}_utc"] if endpoint.time else [])]])


def rows(endpoint: Endpoint[Any], items: Iterable[Any]) -> bytes:
    def cells(item: Any) -> list[Any]:
        when = [_utc(getattr(item, endpoint.time))] if endpoint.time else []
        return [*(_cell(getattr(item, field)) for field in endpoint.item.__struct_fields__), *when]

    return _lines(map(cells, items))


def _cell(value: object) -> object:
    return guard(value) if isinstance(value, str) else json.dumps(value) if isinstance(value, bool | list) else value


def _utc(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S")


def _lines(table: Iterable[list[Any]]) -> bytes:
    """All text is quoted, so that it stays one cell where a spreadsheet splits at semicolons too."""
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC).writerows(table)
    return text.getvalue().encode()
