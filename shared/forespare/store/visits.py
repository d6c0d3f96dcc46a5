"""Alerts grouped by machine, so that one visit does all that is due there."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from psycopg import Connection

from forespare.decisions.views import DecisionView
from forespare.store.decisions import decisions_by_id
from forespare.store.queries import Page, fetch_value, page_of
from forespare.store.store import Store

MOST_TASKS = 100
"""Of one visit, the most urgent."""
NOBODY = ""


@dataclass(frozen=True, slots=True)
class Task:
    alert: DecisionView
    due: datetime
    overdue: bool
    assignee: str | None
    assigned_by: str | None


@dataclass(frozen=True, slots=True)
class Visit:
    """All the open alerts of one machine, the most urgent first. It is due with that one."""

    machine: str
    due: datetime
    tasks: list[Task]


def list_visits(
    store: Store,
    connection: Connection,
    *,
    assignee: str | None = None,
    limit: int = 100,
    cursor: int | None = None,
) -> Page[Visit]:
    """List visits, the earliest due first; with `assignee`, those with a task of theirs."""
    theirs = "assignee IS NOT NULL AND folded(assignee) = folded(%(assignee)s)"
    whose = {None: "true", NOBODY: "assignee IS NULL"}.get(assignee, theirs)
    query = f"""SELECT machine FROM tasks t WHERE {whose} AND decision = (
            SELECT decision FROM tasks WHERE machine = t.machine AND {whose}
            ORDER BY due, decision LIMIT 1)
        ORDER BY due, decision OFFSET %(skip)s LIMIT %(limit)s"""
    values = {"assignee": assignee, "skip": cursor or 0, "limit": limit + 1}
    machines = [name for (name,) in connection.execute(query.encode(), values, prepare=False)]
    page = page_of(list(enumerate(machines, (cursor or 0) + 1)), limit)
    return Page(visits_to(store, connection, page.items), page.next)


def visits_to(store: Store, connection: Connection, machines: Sequence[str]) -> list[Visit]:
    """Give the visit of each of these machines that has one."""
    rows = connection.execute(
        """SELECT name, decision, due, assignee, assigned_by,
            (SELECT latest FROM decisions d JOIN parts USING (part) WHERE d.id = decision)
        FROM unnest(%s::text[]) AS name, LATERAL
            (SELECT * FROM tasks WHERE machine = name ORDER BY due, decision LIMIT %s) AS task
        ORDER BY due, decision""",
        [list(machines), MOST_TASKS],
        prepare=False,
    ).fetchall()
    found = decisions_by_id(connection, [row[1] for row in rows], store.zone)
    alerts, tasks = {each.id: each for each in found}, {name: list[Task]() for name in machines}
    for name, decision, due, assignee, by, latest in rows:
        is_late = due < _present(store, latest)
        tasks[name].append(
            Task(alerts[decision], due.astimezone(store.zone), is_late, assignee, by)
        )
    return [Visit(name, each[0].due, each) for name, each in tasks.items() if each]


def assignees(connection: Connection) -> list[str]:
    """Name the people who have tasks, going by the first 500 of those."""
    query = """SELECT DISTINCT assignee FROM
        (SELECT assignee FROM tasks WHERE assignee IS NOT NULL LIMIT 500) AS found ORDER BY 1"""
    return [name for (name,) in connection.execute(query)]


def present_at(store: Store, connection: Connection, alerts: Collection[str]) -> datetime:
    """Give the time that these alerts' due times are compared with."""
    query = "SELECT max(latest) FROM decisions JOIN parts USING (part) WHERE id = ANY(%s)"
    return _present(store, fetch_value(connection, query, [list(alerts)]))


def _present(store: Store, latest: datetime | None) -> datetime:
    """Now, or on the event clock the part's latest event."""
    return datetime.now(UTC) if store.clock == "wall" or latest is None else latest
