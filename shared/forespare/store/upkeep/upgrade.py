"""Converting parts' stored state from schema 6, in which it held the repair jobs itself."""

import msgspec
from psycopg import Connection

from forespare.core import jobs
from forespare.core.policy_change import policy_of
from forespare.core.rules import Rules
from forespare.core.state import NEVER, Job
from forespare.store.engine.part_rows import save_parts
from forespare.store.engine.stored_part import StoredPart, decode_state
from forespare.store.engine.unit_of_work import current_changes
from forespare.store.repair_queue import save_queues
from forespare.store.upkeep.checkpoints import LoggedPart, save_checkpoint


def upgrade_parts(connection: Connection) -> None:
    """Convert each outdated part, and checkpoint it, so that a rebuild goes on from there."""
    outdated = connection.execute(
        "DELETE FROM outdated_parts o USING parts p WHERE p.part = o.part "
        "RETURNING p.part, seq, state"
    )
    for name, seq, stored in outdated.fetchall():
        rules = Rules(policy_of(current_changes(connection, [name])[name]))
        part, old = StoredPart(rules, decode_state(stored), 0, seq), msgspec.msgpack.decode(stored)
        part.source.connection = connection
        for key, stage in ((jobs.AWAITING, "awaiting_repair"), (jobs.IN_REPAIR, "in_repair")):
            for job in old[stage]["jobs"]:
                jobs.add(part, key, msgspec.convert(job, Job))
        save_queues(connection, [part], whole=True)
        save_parts(connection, [part], {})
        for records in (part.machines, part.orders, part.units):
            records.every()
        part.ledger.entries = part.ledger.after(NEVER)
        save_checkpoint(connection, LoggedPart(part), NEVER)
