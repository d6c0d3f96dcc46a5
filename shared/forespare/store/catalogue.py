"""Searching and sorting the parts. See the `catalogue` table."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from psycopg import Connection

from forespare.plant.amounts import Amount
from forespare.store.aliases import resolve
from forespare.store.queries import Page, fetch_all, page_of

Sort = Literal["part", "description", "price", "on_hand", "backorders", "fill_rate"]
_GLANCE = 2000
"""How many parts are read in order before the search index is asked instead."""
_MOST_WORDS = 8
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
    unit: str | None


@dataclass(frozen=True, slots=True)
class Search:
    """A part is found if each word occurs somewhere in its number or description."""

    text: str = ""
    sort: Sort = "part"
    descending: bool = False

    @property
    def words(self) -> list[str]:
        return self.text.split()[:_MOST_WORDS]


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
    values: dict[str, object] = {"after": after, "limit": limit, "text": " ".join(search.words)}
    values |= {f"word{place}": word for place, word in enumerate(search.words)}
    matches = " AND ".join(
        [f"strpos(words, folded(%(word{place})s)) > 0" for place in range(len(search.words))]
        or ["true"]
    )
    further = "true"
    if after:
        last = f"(SELECT {key} FROM {table} WHERE part = %(after)s)"
        further = f"({key}, part) {beyond} ({last}, %(after)s)"
    order = f"ORDER BY key {way}, part {way}"
    if glance:
        words = "(SELECT words FROM catalogue c WHERE c.part = parts.part) AS words"
        source = f"{words} FROM parts WHERE active" if table == "parts" else "words FROM catalogue"
        rows = f"SELECT part, {key} AS key, {source} {'AND' if table == 'parts' else 'WHERE'} "
        rows += f"{further} {order} LIMIT {_GLANCE if search.words else '%(limit)s'}"
    else:
        indexed = any(len(word) >= 3 for word in search.words)
        narrowed = "trigrams(words) @> trigrams(folded(%(text)s))" if indexed else "true"
        joined = "catalogue JOIN parts USING (part)" if table == "parts" else "catalogue"
        # OFFSET keeps the planner from walking all parts in order in the hope of a quick find.
        rows = f"SELECT part, {key} AS key, words FROM {joined} "
        rows += f"WHERE {narrowed} AND {matches} AND {further} OFFSET 0"
    query = f"SELECT part FROM ({rows}) AS found WHERE {matches} {order} LIMIT %(limit)s"
    return [name for (name,) in connection.execute(query.encode(), values, prepare=False)]
