"""The parts that planners have added and the values that they have set, for the whole plant."""

from collections.abc import Collection, Mapping
from typing import Any
from uuid import uuid4

from psycopg import Connection
from psycopg.types.json import Jsonb

from forespare.plant.added_parts import AddedPart
from forespare.store.store import read_setting, write_setting

_ADDED_VERSION, _MANUAL_VERSION = "added parts", "planner settings"


def read_added(
    connection: Connection, names: Collection[str] | None = None
) -> dict[str, AddedPart]:
    rows = connection.execute(
        "SELECT part, added_by, settings, defaults FROM added_parts "
        "WHERE %(names)s::text[] IS NULL OR part = ANY(%(names)s) ORDER BY part",
        {"names": None if names is None else list(names)},
    )
    return {part: AddedPart(*rest) for part, *rest in rows}


def save_added(connection: Connection, part: str, added: AddedPart | None) -> None:
    """Store an added part, or with None forget it."""
    connection.execute("DELETE FROM added_parts WHERE part = %s", [part])
    if added:
        connection.execute(
            "INSERT INTO added_parts VALUES (%s, %s, %s, %s)",
            [part, added.by, Jsonb(added.settings), Jsonb(added.defaults)],
        )
    write_setting(connection, _ADDED_VERSION, uuid4().hex)


def read_manual(connection: Connection) -> dict[str, dict[str, Any]]:
    return dict(connection.execute("SELECT part, manual FROM planner_settings").fetchall())


def save_manual(connection: Connection, part: str, manual: Mapping[str, Any]) -> None:
    connection.execute("DELETE FROM planner_settings WHERE part = %s", [part])
    if manual:
        connection.execute("INSERT INTO planner_settings VALUES (%s, %s)", [part, Jsonb(manual)])
    write_setting(connection, _MANUAL_VERSION, uuid4().hex)


def added_version(connection: Connection) -> str | None:
    version: str | None = read_setting(connection, _ADDED_VERSION)
    return version


def manual_version(connection: Connection) -> str | None:
    version: str | None = read_setting(connection, _MANUAL_VERSION)
    return version
