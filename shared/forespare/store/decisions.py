"""Stored decisions and reviews."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, tzinfo
from typing import Any

from psycopg import Connection

from forespare.decisions.outcomes import Change, Decision, Outcome, Review
from forespare.decisions.views import DecisionView
from forespare.errors import NotFoundError
from forespare.store import outbox
from forespare.store.engine.bulk import as_json
from forespare.store.engine.part_rows import to_datetime
from forespare.store.queries import Page, fetch_all, fetch_dicts, page_of

IS_ACTIVE = "status IN ('open', 'acknowledged', 'approved')"
"""Spelled as the partial index is, so that the planner can use it."""
FIELDS = ", ".join(DecisionView.model_fields)
_REVIEW_FIELDS = "time, shift, quantity, policy_version, sentence, why"


@dataclass(frozen=True, slots=True)
class ReviewView:
    """Why a review did or did not order."""

    time: datetime
    shift: int
    quantity: int | float
    policy_version: int
    sentence: str
    why: dict[str, Any]


@dataclass(frozen=True, slots=True)
class DecisionFilter:
    """`statuses` may hold "active", which stands for open, acknowledged and approved."""

    kinds: Collection[str] = ()
    statuses: Collection[str] = ()
    part: str | None = None
    machine: str | None = None


def save_outcomes(
    connection: Connection, outcomes: Sequence[Outcome], zone: tzinfo
) -> list[DecisionView]:
    """Write decisions, their changes and their messages. Gives the new ones as they now stand."""
    made = [each.id for each in outcomes if isinstance(each, Decision)]
    earlier = {each.decision for each in outcomes if isinstance(each, Change)} - set(made)
    views = {view.id: view for view in decisions_by_id(connection, earlier, zone)}
    messages = []
    for outcome in outcomes:
        view = None
        if isinstance(outcome, Decision):
            view = DecisionView.of(outcome, zone)
        elif isinstance(outcome, Change) and outcome.decision in views:
            view = views[outcome.decision].after(outcome, zone)
        if view is not None:
            views[view.id] = view
            if not view.history:
                messages.append(outbox.about_decision(view))
    write_decisions(connection, views.values())
    outbox.post(connection, messages)
    _write_reviews(connection, [each for each in outcomes if isinstance(each, Review)])
    return [views[decision] for decision in made]


def write_decisions(connection: Connection, views: Collection[DecisionView]) -> None:
    if views:
        connection.execute(
            f"INSERT INTO decisions ({FIELDS}) SELECT {FIELDS} "
            "FROM json_populate_recordset(NULL::decisions, %s::json) "
            "ON CONFLICT (id) DO UPDATE SET status = excluded.status, history = excluded.history, "
            "quantity = excluded.quantity, steps = excluded.steps".encode(),
            [as_json(view.model_dump(mode="json") for view in views)],
        )


def get_decision(connection: Connection, decision: str, zone: tzinfo) -> DecisionView:
    if found := decisions_by_id(connection, [decision], zone):
        return found[0]
    raise NotFoundError(f"There is no decision '{decision}'.")


def list_decisions(
    connection: Connection,
    wanted: DecisionFilter,
    zone: tzinfo,
    *,
    limit: int = 100,
    cursor: int | None = None,
    newest_first: bool = False,
) -> Page[DecisionView]:
    """List decisions in order of issue."""
    active = IS_ACTIVE if "active" in wanted.statuses else ""
    named = [status for status in wanted.statuses if status != "active"]
    statuses = " OR ".join(filter(None, [active, "status = ANY(%(statuses)s)" if named else ""]))
    conditions = [
        statuses and f"({statuses})",
        wanted.kinds and "kind = ANY(%(kinds)s)",
        wanted.part and "part = %(part)s",
        wanted.machine and "machine = %(machine)s",
        cursor is not None and f"seq {'<' if newest_first else '>'} %(cursor)s",
    ]
    condition = " AND ".join(str(each) for each in conditions if each) or "true"
    query = f"""SELECT seq, {FIELDS} FROM decisions WHERE {condition}
        ORDER BY seq {"DESC" if newest_first else "ASC"} LIMIT %(limit)s"""
    values = asdict(wanted) | {"statuses": named, "kinds": list(wanted.kinds), "cursor": cursor}
    return decision_page(connection, query, values, limit, zone)


def decision_page(
    connection: Connection, query: str, values: Mapping[str, object], limit: int, zone: tzinfo
) -> Page[DecisionView]:
    """Run a query that selects `seq` and a decision's fields, and ends with LIMIT %(limit)s."""
    found = fetch_dicts(connection, query, {**values, "limit": limit + 1})
    return page_of([(row["seq"], _view(row, zone)) for row in found], limit)


def count_active(connection: Connection) -> dict[str, int]:
    """Decisions that are open, acknowledged or approved, by kind."""
    query = f"SELECT kind, count(*) FROM decisions WHERE {IS_ACTIVE} GROUP BY kind ORDER BY kind"
    return dict(connection.execute(query.encode()).fetchall())


def latest_reviews(connection: Connection, part: str, limit: int) -> list[ReviewView]:
    query = f"SELECT {_REVIEW_FIELDS} FROM reviews WHERE part = %s ORDER BY seq DESC LIMIT %s"
    return fetch_all(connection, ReviewView, query, [part, limit])


def _view(row: dict[str, Any], zone: tzinfo) -> DecisionView:
    return DecisionView.model_validate(row | {"time": row["time"].astimezone(zone)})


def decisions_by_id(
    connection: Connection, ids: Collection[str], zone: tzinfo
) -> list[DecisionView]:
    if not ids:
        return []
    query = f"SELECT {FIELDS} FROM decisions WHERE id = ANY(%s)"
    return [_view(row, zone) for row in fetch_dicts(connection, query, [list(ids)])]


def _write_reviews(connection: Connection, reviews: Sequence[Review]) -> None:
    if reviews:
        rows = (
            {name: getattr(review, name) for name in Review.__slots__}
            | {"time": to_datetime(review.time)}
            for review in reviews
        )
        connection.execute(
            f"INSERT INTO reviews (part, {_REVIEW_FIELDS}) SELECT part, {_REVIEW_FIELDS} "
            "FROM json_populate_recordset(NULL::reviews, %s::json)".encode(),
            [as_json(rows)],
        )
