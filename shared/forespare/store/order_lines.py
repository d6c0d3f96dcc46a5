"""Suggestions as a buyer goes through them: filtered, sorted and added up by supplier."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

from psycopg import Connection

from forespare.decisions.outcomes import SUGGESTIONS
from forespare.decisions.views import DecisionView
from forespare.store.decisions import FIELDS, IS_ACTIVE, decision_page
from forespare.store.queries import Page, fetch_all
from forespare.store.search import Words

Stage = Literal["waiting", "approved", "finished"]
Sort = Literal["supplier", "oldest", "newest", "value", "part"]
_ORDER: dict[Sort, str] = {
    "supplier": "supplier = '', supplier, seq",
    "oldest": "seq",
    "newest": "seq DESC",
    "value": "value DESC NULLS LAST, seq",
    "part": "part, seq",
}


@dataclass(frozen=True, slots=True)
class OrderFilter:
    """`text` is looked for in a part's number and description. The `supplier` "" is none."""

    text: str = ""
    supplier: str | None = None
    kind: Literal["reorder", "send_to_repair"] | None = None
    least_value: float | None = None
    is_urgent: bool = False
    """Only parts with backorders."""

    @property
    def condition(self) -> str:
        conditions = [
            Words(self.text).match,
            self.supplier is not None
            and "(supplier = '') = (%(supplier)s = '') AND supplier = %(supplier)s",
            self.kind and f"is_repair = {self.kind == 'send_to_repair'}",
            self.least_value is not None and "value >= %(least_value)s",
            self.is_urgent and "part IN (SELECT part FROM parts WHERE backorders > 0)",
        ]
        return " AND ".join(str(each) for each in conditions if each)

    @property
    def values(self) -> dict[str, object]:
        own = {"supplier": self.supplier, "least_value": self.least_value}
        return Words(self.text).values | own


@dataclass(frozen=True, slots=True)
class Total:
    """`value` leaves out batches for repair, and the `unpriced` lines."""

    supplier: str = ""
    is_approved: bool = False
    lines: int = 0
    value: float = 0.0
    unpriced: int = 0


def list_lines(
    connection: Connection,
    wanted: OrderFilter,
    zone: tzinfo,
    *,
    stage: Stage | None,
    sort: Sort = "oldest",
    limit: int,
    cursor: int | None = None,
) -> Page[DecisionView]:
    """List one stage's suggestions, or all active ones. Finished ones come latest first."""
    if stage == "finished":
        return _finished(connection, wanted, zone, limit, cursor)
    staged = "true" if stage is None else f"is_approved = {stage == 'approved'}"
    query = f"""SELECT place AS seq, {FIELDS} FROM (
            SELECT seq AS line, %(skip)s + row_number() OVER (ORDER BY {_ORDER[sort]}) AS place
            FROM (SELECT * FROM order_lines WHERE {staged} AND {wanted.condition}
                ORDER BY {_ORDER[sort]} OFFSET %(skip)s LIMIT %(limit)s) AS page
        ) AS numbered JOIN decisions ON seq = line ORDER BY place"""
    return decision_page(connection, query, wanted.values | {"skip": cursor or 0}, limit, zone)


def totals_by_supplier(connection: Connection, wanted: OrderFilter) -> list[Total]:
    """Add up all the lines that match, waiting and approved apart, the greatest value first."""
    query = f"""SELECT supplier, is_approved, count(*) AS lines, coalesce(sum(value), 0) AS value,
            count(*) FILTER (WHERE value IS NULL AND NOT is_repair) AS unpriced
        FROM order_lines WHERE {wanted.condition} GROUP BY 1, 2 ORDER BY value DESC, supplier"""
    return fetch_all(connection, Total, query, wanted.values)


def _finished(
    connection: Connection, wanted: OrderFilter, zone: tzinfo, limit: int, cursor: int | None
) -> Page[DecisionView]:
    fits = f"""EXISTS (SELECT FROM (
        SELECT part, coalesce(supplier, '') AS supplier, k = 'send_to_repair' AS is_repair,
            CASE WHEN k = 'reorder' THEN quantity * price END AS value,
            folded(part || ' ' || description) AS words
        FROM parts WHERE part = d.part) AS line WHERE {wanted.condition})"""
    query = f"""SELECT d.* FROM unnest(%(kinds)s::text[]) AS k, LATERAL
        (SELECT seq, {FIELDS} FROM decisions d WHERE kind = k AND NOT {IS_ACTIVE}
        AND {"true" if wanted == OrderFilter() else fits}
        AND seq < %(cursor)s ORDER BY seq DESC LIMIT %(limit)s) AS d
        ORDER BY seq DESC LIMIT %(limit)s"""
    values = wanted.values | {"kinds": list(SUGGESTIONS), "cursor": cursor or 2**62}
    return decision_page(connection, query, values, limit, zone)
