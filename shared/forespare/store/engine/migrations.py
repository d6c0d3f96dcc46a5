"""Numbered migrations, applied in order. One that has been released is never edited."""

from collections.abc import Collection
from importlib.resources import files

from psycopg import Connection

from forespare.errors import InputError

_LOCK = 0x466F7265


def migrations() -> dict[int, str]:
    folder = files("forespare.store") / "migrations"
    found = (each for each in folder.iterdir() if each.name.endswith(".sql"))
    return dict(sorted((int(each.name[:4]), each.read_text(encoding="utf-8")) for each in found))


def migrate(connection: Connection, only: Collection[int] | None = None) -> None:
    """Bring the schema up to date, or apply `only` some, inside the caller's transaction."""
    known = migrations()
    connection.execute("SET LOCAL statement_timeout = 0")
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK])
    connection.execute(
        "CREATE TABLE IF NOT EXISTS migrations "
        "(number integer PRIMARY KEY, applied timestamptz NOT NULL DEFAULT now())"
    )
    applied = {number for (number,) in connection.execute("SELECT number FROM migrations")}
    if applied - known.keys():
        raise InputError(
            f"The database has schema version {max(applied)}, which is newer than this "
            f"Forespare knows ({max(known)}). Upgrade Forespare."
        )
    for number, script in known.items():
        if number not in applied and (only is None or number in only):
            connection.execute(script.encode())
            connection.execute("INSERT INTO migrations (number) VALUES (%s)", [number])
    if only is None and applied and known.keys() - applied:
        from forespare.store.upkeep.upgrade import upgrade_parts  # it builds on all of the engine

        upgrade_parts(connection)
