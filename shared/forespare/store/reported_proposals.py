"""Filing the proposals that a report has worked out away from the database."""

from collections.abc import Sequence
from datetime import datetime

from psycopg import Connection

from forespare.decisions.proposals import Proposed
from forespare.plant.changes import setting
from forespare.store import policies, proposals, tuning_schedule
from forespare.store.store import read_setting, write_setting

_FILED = "reported_proposals"
_PARTS_AT_ONCE = 2000


def is_filed(connection: Connection, digest: str) -> bool:
    return bool(read_setting(connection, _FILED) == digest)


def file_all(
    connection: Connection, digest: str, reported: Sequence[Proposed], now: datetime | None
) -> list[int]:
    """File them in place of the open ones of their subjects and of an earlier report.

    The report counts as a re-tuning of every part. `now` is None on the event clock.
    """
    note = "By a new report."
    for scope, name in read_setting(connection, f"{_FILED}_subjects") or ():
        proposals.supersede(connection, scope, name, note)
    filed = []
    for each in reversed(reported):  # lists show the newest first
        if proposed := _for_this_database(connection, each):
            proposals.supersede(connection, each.scope, each.name, note)
            filed.append(proposals.file_proposal(connection, proposed))
    tuning_schedule.mark_all_tuned(connection, now)
    write_setting(connection, _FILED, digest)
    write_setting(connection, f"{_FILED}_subjects", [(each.scope, each.name) for each in reported])
    return filed[::-1]


def _for_this_database(connection: Connection, proposed: Proposed) -> Proposed | None:
    """A part that has left drops out. One whose settings are no longer the report's is outdated."""
    changes = proposals.changes_by_part(proposed)
    versions: dict[str, int] = dict(
        connection.execute(
            "SELECT part, policy_version FROM parts WHERE part = ANY(%s) AND active "
            "AND policy_version > 0",
            [list(changes)],
        ).fetchall()
    )
    names = list(versions)
    for start in range(0, len(names), _PARTS_AT_ONCE):
        some = policies.current_policies(connection, names[start : start + _PARTS_AT_ONCE])
        for name, policy in some.items():
            now = policy.part.model_dump(mode="json", exclude_none=True)
            if any(setting(now, each.key) != each.old for each in changes[name]):
                versions[name] = 0
    if not versions:
        return None
    effects = tuple(each for each in proposed.evidence.parts if each.part in versions)
    return proposed.model_copy(
        update={
            "versions": versions,
            "changes": tuple(each for each in proposed.changes if each.part in versions),
            "evidence": proposed.evidence.model_copy(update={"parts": effects}),
        }
    )
