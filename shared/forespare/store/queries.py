"""Reading rows, single values and pages."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from psycopg import Connection
from psycopg.abc import Params
from psycopg.rows import kwargs_row

ItemT = TypeVar("ItemT")


@dataclass(frozen=True)
class Page(Generic[ItemT]):
    """Pass `next` as the cursor to get the page after this one; it is null on the last."""

    items: list[ItemT]
    next: str | None


def page_of(keyed: Sequence[tuple[object, ItemT]], limit: int) -> Page[ItemT]:
    """Make a page from up to `limit` + 1 rows, each with its cursor key."""
    more = len(keyed) > limit
    return Page([item for _, item in keyed[:limit]], str(keyed[limit - 1][0]) if more else None)


def fetch_all(
    connection: Connection, make: Callable[..., ItemT], query: str, values: Params = ()
) -> list[ItemT]:
    """Run a query, planned for these values, and call `make` with each row's columns by name."""
    with connection.cursor(row_factory=kwargs_row(make)) as cursor:
        return cursor.execute(query.encode(), values, prepare=False).fetchall()


def fetch_dicts(connection: Connection, query: str, values: Params = ()) -> list[dict[str, Any]]:
    return fetch_all(connection, dict, query, values)


def fetch_value(connection: Connection, query: str, values: Params = ()) -> Any:
    """Run a query and give the first column of its first row, or None if it has no row."""
    row = connection.execute(query.encode(), values).fetchone()
    return row[0] if row else None


def where(filters: Mapping[str, object]) -> tuple[str, list[object]]:
    """Join the conditions whose value is not None, each with one %s. Gives the values too."""
    given = {condition: value for condition, value in filters.items() if value is not None}
    return " AND ".join(given) or "true", list(given.values())


def storable(text: str) -> str:
    """Replace what PostgreSQL's text cannot hold: NUL and lone surrogates."""
    return text.encode(errors="replace").decode().replace("\x00", "\N{REPLACEMENT CHARACTER}")
