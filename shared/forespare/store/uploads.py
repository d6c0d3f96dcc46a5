"""Uploaded files, kept in the database because another process may serve the next request."""

from collections.abc import Mapping, Sequence
from uuid import UUID, uuid4

from forespare.errors import NotFoundError
from forespare.store.store import Store
from forespare.tables import Upload

_KEPT = 20


def keep_uploads(store: Store, files: Mapping[str, Sequence[Upload]]) -> UUID:
    """Store files by role, such as "mapping". Older ones go after a day, or to make room."""
    id = uuid4()
    rows = [(role, each.name, each.content) for role, some in files.items() for each in some]
    with store.transaction() as connection, connection.cursor() as cursor:
        cursor.execute(
            "DELETE FROM uploads WHERE created < now() - interval '1 day' OR id IN "
            "(SELECT id FROM uploads WHERE place = 0 ORDER BY created DESC OFFSET %s)",
            [_KEPT - 1],
        )
        cursor.executemany(
            "INSERT INTO uploads (id, place, role, name, content) VALUES (%s, %s, %s, %s, %b)",
            [(id, place, *row) for place, row in enumerate(rows)],
        )
    return id


def read_uploads(store: Store, id: UUID, needed: str) -> dict[str, list[Upload]]:
    files: dict[str, list[Upload]] = {}
    with store.transaction() as connection:
        query = "SELECT role, name, content FROM uploads WHERE id = %s ORDER BY place"
        for role, name, content in connection.execute(query, [id], binary=True):
            files.setdefault(role, []).append(Upload(name, content))
    if needed not in files:
        raise NotFoundError("These files are no longer kept. Upload them again.")
    return files
