"""What an endpoint is, and how its items are cut into pages."""

import base64
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from heapq import nsmallest
from itertools import islice
from typing import Annotated, Any, Generic, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from rangefix.errors import InputError

Source = TypeVar("Source")

PAGE_ITEMS = 1000
MAX_PAGE_ITEMS = 10_000  # About a megabyte of JSON.
END_OF_TIME = 1e11  # The year 5138. A time in milliseconds is past it.

Seconds = Annotated[float, Meta(ge=0, le=END_OF_TIME)]
Key = tuple[float, list[str]]
"""An item's place in the order: its time, or 0, and then its names."""


class Query(Struct, kw_only=True, forbid_unknown_fields=True):
    limit: Annotated[int, Meta(ge=1, le=MAX_PAGE_ITEMS, description="The most items in a page.")] = PAGE_ITEMS
    after: Annotated[str, Meta(description="The `next` of the page before.")] = ""
    format: Annotated[Literal["json", "csv"], Meta(description="A CSV file has all the pages.")] = "json"


class Span(Query, kw_only=True):
    since: Annotated[Seconds, Meta(description="Seconds since 1970.")] = 0.0
    until: Annotated[Seconds, Meta(description="Seconds since 1970.")] = END_OF_TIME


class Page(Struct):
    items: list[Any]
    next: str | None


@dataclass(frozen=True)
class Endpoint(Generic[Source]):
    """Items are in the order of the field `time`, and then of the fields `names`.

    With a `time`, `items` must give them so, and is read only as far as a page needs. The rest are sorted here.
    """

    summary: str
    query: type[Query]
    item: type[Struct]
    items: Callable[[Source, Any], Iterable[Any]]
    time: str | None = None
    names: tuple[str, ...] = ()

    def page(self, source: Source, query: Query) -> Page:
        """A page is found by the key of the last item before it, so new data does not shift it."""
        after = _read_cursor(query.after) if query.after else None
        if after and self.time and isinstance(query, Span):
            query = replace(query, since=max(query.since, after[0]))
        found = self.items(source, query) if self.time else sorted(self.items(source, query), key=self.key)
        later = (each for each in found if after is None or self.key(each) > after)
        items = list(islice(later, query.limit + 1))
        if len(items) <= query.limit:
            return Page(items, None)
        return Page(items[:-1], base64.urlsafe_b64encode(msgspec.json.encode(self.key(items[-2]))).decode())

    def key(self, item: Struct) -> Key:
        return getattr(item, self.time) if self.time else 0.0, [str(getattr(item, name) or "") for name in self.names]


def first_names(names: Iterable[str], query: Query) -> list[str]:
    """Those that a page of items with one name each needs, so that the rest need not be made."""
    last = "".join(_read_cursor(query.after)[1]) if query.after else ""
    return nsmallest(query.limit + 1, (name for name in names if name > last))


def _read_cursor(cursor: str) -> Key:
    try:
        return msgspec.json.decode(base64.urlsafe_b64decode(cursor), type=Key)
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise InputError("`after` must be the `next` of an earlier page") from None
