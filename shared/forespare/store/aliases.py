"""Other numbers for a part: those that it supersedes, and its material number in the ERP."""

from collections.abc import Collection, Mapping

from psycopg import Connection

from forespare.plant.file import unpadded
from forespare.store.engine.bulk import copy_rows


def save_aliases(connection: Connection, aliases: Mapping[str, str]) -> None:
    stored: dict[str, str] = dict(connection.execute("SELECT number, part FROM aliases").fetchall())
    if stored != aliases:
        connection.execute("LOCK aliases IN EXCLUSIVE MODE; DELETE FROM aliases")
        copy_rows(connection, "aliases", {"number": "text", "part": "text"}, list(aliases.items()))


def find_parts(connection: Connection, numbers: Collection[str]) -> dict[str, str]:
    """Give the part for each of these numbers that is an alias, and not itself a part in use."""
    rows = connection.execute(
        "SELECT given, (SELECT part FROM aliases WHERE number IN (given, bare) "
        "ORDER BY number <> given LIMIT 1) FROM unnest(%s::text[], %s::text[]) AS n(given, bare) "
        "WHERE NOT EXISTS (SELECT FROM parts WHERE part = given AND active)",
        [list(numbers), [unpadded(number) for number in numbers]],
        prepare=False,
    )
    return {number: part for number, part in rows if part is not None}


def resolve(connection: Connection, number: str) -> str:
    return find_parts(connection, [number]).get(number, number)
