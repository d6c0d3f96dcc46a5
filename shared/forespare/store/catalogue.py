"""Searching and sorting the parts. See the `catalogue` table."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from psycopg import Connection

from forespare.plant.amounts import Amount
from forespare.store import search as searching
from forespare.store.aliases import resolve
from forespare.store.queries import Page, fetch_all, page_of

Sort = Literal["part", "description", "price", "on_hand", "backorders", "fill_rate"]
_KEYS: dict[Sort, tuple[str, str]] = {
    "part": ("catalogue", "part"),
    "description": ("catalogue", "title"),
    "price": ("catalogue", "price"),
    "on_hand": ("parts", "on_hand"),
    "backorders": ("parts", "backorders"),
    "fill_rate": ("parts", "coalesce(fill_rate, 2)"),
}


@dataclass(frozen=True, slots=True)
class PartRow:
    part: str
    description: str
    price: float | None
    on_hand: Amount
    on_order: Amount
    waiting: Amount
    backorders: Amount
    position: float
    reorder_level: Amount | None
    fill_rate: float | None
    reserved: Amount
    supplier: str | None
    unit: str | None


@dataclass(frozen=True, slots=True)
class Search:
    """A part is found if each word occurs somewhere in its number or description."""

    text: str = ""
    sort: Sort = "part"
    descending: bool = False

    @property
    def words(self) -> searching.Words:
        return searching.Words(self.text)


def read_part_rows(connection: Connection, parts: Collection[str]) -> dict[str, PartRow]:
    query = f"SELECT {', '.join(PartRow.__slots__)} FROM parts WHERE part = ANY(%s)"
    return {each.part: each for each in fetch_all(connection, PartRow, query, [list(parts)])}


def find_parts(
    connection: Connection, search: Search, limit: int, after: str = ""
) -> Page[PartRow]:
    """Search the parts: the first ones in order, and the index if they do not fill the page."""
    names = _names(connection, search, limit + 1, after, glance=True)
    if search.words and len(names) <= limit:
        names = _names(connection, search, limit + 1, after, glance=False)
    if not names and not after and (number := search.text.strip()):
        names = list(read_part_rows(connection, {resolve(connection, number)} - {number}))
    parts = read_part_rows(connection, names)
    return page_of([(name, parts[name]) for name in names], limit)


def _names(
    connection: Connection, search: Search, limit: int, after: str, glance: bool
) -> list[str]:
    table, key = _KEYS[search.sort]
    beyond, way = ("<", "DESC") if search.descending else (">", "ASC")
    values, matches = search.words.values | {"after": after, "limit": limit}, search.words.match
    further = "true"
    if after:
        last = f"(SELECT {key} FROM {table} WHERE part = %(after)s)"
        further = f"({key}, part) {beyond} ({last}, %(after)s)"
    order = f"ORDER BY key {way}, part {way}"
    if glance:
        words = "(SELECT words FROM catalogue c WHERE c.part = parts.part) AS words"
        source = f"{words} FROM parts WHERE active" if table == "parts" else "words FROM catalogue"
        rows = f"SELECT part, {key} AS key, {source} {'AND' if table == 'parts' else 'WHERE'} "
        rows += f"{further} {order} LIMIT {searching.GLANCE if search.words else '%(limit)s'}"
    else:
        joined = "catalogue JOIN parts USING (part)" if table == "parts" else "catalogue"
        # OFFSET keeps the planner from walking all parts in order in the hope of a quick find.
        rows = f"SELECT part, {key} AS key FROM {joined} "
        rows, matches = f"{rows} WHERE {search.words.match_by_index} AND {further} OFFSET 0", "true"
    query = f"SELECT part FROM ({rows}) AS found WHERE {matches} {order} LIMIT %(limit)s"
    return [name for (name,) in connection.execute(query.encode(), values, prepare=False)]
