"""Bringing a backup back, and moving a database, each in one transaction at the target."""

from collections.abc import Callable

from psycopg import Connection

from forespare.errors import UnavailableError
from forespare.plant.relay import DESTINATION_TYPES
from forespare.store.engine.migrations import migrate
from forespare.store.upkeep.snapshots import Snapshot, load_snapshot, plain_connection, table_digest

_DISABLE = """
    UPDATE destinations SET disabled = true, error = %s WHERE type <> ALL(%s) RETURNING name
"""


def restore(
    url: str,
    snapshot: Snapshot,
    *,
    hold_orders: bool = True,
    advance: Callable[[float], None] | None = None,
) -> list[str]:
    """Load a backup into an empty database. Gives the destinations that now wait for a retry.

    A backup knows nothing of the orders made after it, and would make them again.
    """
    with plain_connection(url, "The restore") as connection:
        load_snapshot(connection, snapshot, advance)
        migrate(connection)
        if not hold_orders:
            return []
        reason = (
            f"A backup of {snapshot.contents.taken:%Y-%m-%d %H:%M} UTC was restored. Enter the "
            "orders made since, dismiss the suggestions that they cover, then retry."
        )
        harmless = [name for name, each in DESTINATION_TYPES.items() if not each.may_take_orders]
        return sorted(name for (name,) in connection.execute(_DISABLE, [reason, harmless]))


def move(
    source: Connection,
    snapshot: Snapshot,
    url: str,
    advance: Callable[[float], None] | None = None,
) -> None:
    """Copy the snapshot that `source` holds, and commit only if every table has arrived intact."""
    with plain_connection(url, "The move") as target:
        for name in load_snapshot(target, snapshot, advance):
            if table_digest(source, name) != table_digest(target, name):
                raise UnavailableError(f"The copy of {name} differs, so nothing was moved.")
        migrate(target)
