"""A real PostgreSQL for the tests: embedded, or the server in FORESPARE_TEST_DATABASE."""

import os
import tempfile
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest

from forespare.store.embedded import EmbeddedDatabase
from forespare.store.engine.migrations import migrate


@dataclass(frozen=True)
class Postgres:
    """A server that tests share. A test that restarts one starts its own EmbeddedDatabase."""

    url: str

    @contextmanager
    def database(self, copy_of=None):
        """The URL of a new database, empty or a copy, which is dropped afterwards."""
        name = f"test_{uuid.uuid4().hex}"
        template = urlsplit(copy_of).path.lstrip("/") if copy_of else "template1"
        self._execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY file_copy")
        parts = urlsplit(self.url)
        try:
            yield f"{parts.scheme}://{parts.netloc}/{name}?{parts.query}".removesuffix("?")
        finally:
            self._execute(f"DROP DATABASE {name} WITH (FORCE)")

    def _execute(self, statement):
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(statement)


@contextmanager
def running_postgres(*, durable=False):
    if url := os.environ.get("FORESPARE_TEST_DATABASE"):
        yield Postgres(url)
        return
    with (
        tempfile.TemporaryDirectory(prefix="postgres-") as folder,
        EmbeddedDatabase(Path(folder), durable=durable) as database,
    ):
        yield Postgres(database.url)


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as server:
        yield server


@pytest.fixture(scope="session")
def migrated_template(postgres):
    """A database with the current schema and no data: copying it is quicker than migrating."""
    with postgres.database() as url:
        with psycopg.connect(url) as connection:
            migrate(connection)
        yield url


@pytest.fixture
def database_url(postgres, migrated_template):
    with postgres.database(copy_of=migrated_template) as url:
        yield url


@pytest.fixture
def empty_url(postgres):
    with postgres.database() as url:
        yield url
