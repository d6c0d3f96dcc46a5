"""Open discrepancies, taken many at a time."""

from dataclasses import dataclass
from typing import Literal

from psycopg import Connection

from forespare.events.types import Answer
from forespare.store.aliases import resolve
from forespare.store.answers import record_answer
from forespare.store.attention import MOST_COUNTED
from forespare.store.decisions import IS_ACTIVE
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.queries import fetch_value
from forespare.store.store import Store

Action = Literal["acknowledge", "dismiss"]
_AT_ONCE = 2000
"""In one transaction, which keeps their parts locked."""
_OPEN = f"FROM decisions WHERE kind = 'discrepancy' AND {IS_ACTIVE}"
_CHOSEN = f"""{_OPEN} AND (status = 'open' OR %(action)s = 'dismiss')
    AND (%(ids)s::text[] IS NULL OR id = ANY(%(ids)s))
    AND (%(problem)s::text IS NULL OR why ->> 'problem' = %(problem)s)
    AND (%(part)s::text IS NULL OR part = %(part)s) AND seq <= %(through)s"""


@dataclass(frozen=True, slots=True)
class Selection:
    """Those that meet every condition given. `through` leaves out any that came after a page."""

    ids: list[str] | None = None
    problem: str | None = None
    part: str | None = None
    through: int | None = None


def latest_discrepancy(connection: Connection) -> int:
    """Give the value for `Selection.through` that takes in all that are open now."""
    return int(fetch_value(connection, f"SELECT coalesce(max(seq), 0) {_OPEN}"))


def open_problems(connection: Connection) -> list[str]:
    """List the problems among the newest open discrepancies, the most frequent first."""
    query = f"""SELECT why ->> 'problem' FROM (SELECT why {_OPEN} ORDER BY seq DESC
        LIMIT {MOST_COUNTED}) AS newest GROUP BY 1 ORDER BY count(*) DESC, 1"""
    return [problem for (problem,) in connection.execute(query.encode()) if problem]


def count_selected(connection: Connection, selection: Selection, action: Action) -> int:
    query, values = f"SELECT count(*) {_CHOSEN}", _values(connection, selection, action)
    return int(connection.execute(query.encode(), values, prepare=False).fetchall()[0][0])


def answer_discrepancies(
    store: Store, selection: Selection, action: Action, by: str, note: str | None = None
) -> int:
    """Answer all that are selected, and give how many. Those answered meanwhile are passed over."""
    with store.transaction() as connection:
        values = _values(connection, selection, action)
        query = f"SELECT id, part {_CHOSEN} ORDER BY part, seq".encode()
        chosen = connection.execute(query, values, prepare=False).fetchall()

    def answer_some(some: dict[str, str]) -> int:
        def record(work: UnitOfWork) -> int:
            work.lock(set(some.values()))
            query = f"SELECT id, part, machine {_CHOSEN} ORDER BY seq".encode()
            still_open = work.connection.execute(
                query, values | {"ids": list(some)}, prepare=False
            ).fetchall()
            for id, part, machine in still_open:
                given = Answer(decision=id, action=action, by=by, note=note, machine=machine)
                record_answer(store, work, part, given)
            return len(still_open)

        return store.write(record)

    starts = range(0, len(chosen), _AT_ONCE)
    return sum(answer_some(dict(chosen[start : start + _AT_ONCE])) for start in starts)


def _values(connection: Connection, selection: Selection, action: Action) -> dict[str, object]:
    through = latest_discrepancy(connection) if selection.through is None else selection.through
    part = selection.part and resolve(connection, selection.part)
    named = {"ids": selection.ids, "problem": selection.problem, "part": part}
    return {**named, "through": through, "action": action}
