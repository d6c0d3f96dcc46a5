"""Approving or rolling back a catalogue's proposal a batch of parts at a time.

Each batch is a transaction of its own, so no part's events wait for the whole. An answer that is
interrupted leaves the proposal in effect for some parts, says so, and can be given again.
"""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Literal

from psycopg import Connection
from psycopg.types.json import Jsonb

from forespare.decisions.proposals import STOCK_VALUE, ProposalStep, ProposalView
from forespare.errors import ConflictError
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.store import Store

PARTS_AT_ONCE = 100
_PAUSE = 0.05
"""Between batches. A batch of events that spans the catalogue needs all its parts free at once."""
Change = Callable[[UnitOfWork, Sequence[str]], Mapping[str, int | None]]
"""Changes some locked parts, and gives the version that applies the proposal to each, if any."""
_TO_CHANGE = {
    "applied": "applied_version IS NULL AND version = policy_version",
    "rolled_back": "applied_version IS NOT NULL",
}


@dataclass(slots=True)
class CatalogueAnswer:
    """One person's answer, which is one step of the proposal however many batches it takes."""

    found: ProposalView
    result: Literal["applied", "rolled_back"]
    by: str
    note: str | None

    def give(self, store: Store, parts: Collection[str], change: Change) -> None:
        names, step = sorted(parts), None
        for start in range(0, len(names), PARTS_AT_ONCE):
            time.sleep(_PAUSE if start else 0)
            step = store.write(
                partial(self._to_batch, names[start : start + PARTS_AT_ONCE], change, step)
            )

    def _to_batch(
        self, names: Sequence[str], change: Change, step: int | None, work: UnitOfWork
    ) -> int | None:
        """Gives the place of this answer among the proposal's steps, once it has one."""
        connection, proposal = work.connection, self.found.id
        work.lock(names)
        [(status, steps)] = connection.execute(
            "SELECT status, steps FROM proposals WHERE id = %s FOR UPDATE", [proposal]
        ).fetchall()
        if status not in ("open", "applied", self.result):
            raise ConflictError(f"Proposal {proposal} has just been {status.replace('_', ' ')}.")
        rows = connection.execute(
            "SELECT part FROM proposal_parts JOIN parts USING (part) WHERE proposal = %s "
            f"AND part = ANY(%s) AND {_TO_CHANGE[self.result]} ORDER BY part".encode(),
            [proposal, list(names)],
            prepare=False,
        ).fetchall()
        if not rows or status == "rolled_back":
            return step
        set_applied(connection, proposal, change(work, [name for (name,) in rows]))
        applied = _applied_parts(connection, proposal)
        note = self._with_progress(applied) if applied else self.note
        taken = ProposalStep(time=datetime.now(UTC), status=self.result, by=self.by, note=note)
        step = len(steps) if step is None else step
        steps[step : step + 1] = [taken.model_dump(mode="json")]
        connection.execute(
            "UPDATE proposals SET status = %s, steps = %s WHERE id = %s",
            ["applied" if applied else "rolled_back", Jsonb(steps), proposal],
        )
        return step

    def _with_progress(self, applied: set[str]) -> str | None:
        """A plan that is approved in part may exceed its budget, so say what it now comes to."""
        found, currency = self.found, self.found.saving.currency
        if len(applied) == len(found.versions):
            return self.note
        added = sum(each.added_stock for each in found.evidence.parts if each.part in applied)
        if (stock := found.evidence.compared[0]).label == STOCK_VALUE:
            effect = f"makes the stock {currency} {stock.current + added:,.0f}"
            effect += f" and not {stock.proposed:,.0f}"
        else:
            whole = sum(each.added_stock for each in found.evidence.parts)
            effect = f"changes the stock by {currency} {added:+,.0f} and not {whole:+,.0f}"
        count = f"{len(applied):,} of {len(found.versions):,} parts"
        return f"In effect for {count}, which {effect}. {self.note or ''}".strip()


def set_applied(connection: Connection, proposal: int, versions: Mapping[str, int | None]) -> None:
    connection.execute(
        "UPDATE proposal_parts SET applied_version = given.version "
        "FROM unnest(%s::text[], %s::integer[]) AS given (name, version) "
        "WHERE proposal = %s AND part = given.name",
        [list(versions), list(versions.values()), proposal],
        prepare=False,
    )


def _applied_parts(connection: Connection, proposal: int) -> set[str]:
    [(names,)] = connection.execute(
        "SELECT array_agg(part) FROM proposal_parts "
        "WHERE proposal = %s AND applied_version IS NOT NULL",
        [proposal],
        binary=True,
    ).fetchall()
    return set(names or ())
