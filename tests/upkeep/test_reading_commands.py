"""A command that only reads never migrates, so the version before can still run."""

import psycopg
import pytest

from forespare.store.engine import migrations
from forespare.store.ingest import ingest
from tests.support.live import PRESS_SHOP, press_shop_events, stored

READING = [("db", "prune", "--keep", "1 day", "--dry-run"), ("rebuild", "--check")]


def tables(url):
    with psycopg.connect(url) as connection:
        query = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
        return {name for (name,) in connection.execute(query)}


@pytest.fixture
def older(database_url, monkeypatch):
    """A database that lacks the latest migration, which adds the table `newer`."""
    with stored(database_url, PRESS_SHOP) as store:
        ingest(store, press_shop_events(), "test")
    known = migrations.migrations() | {9000: "CREATE TABLE newer ()"}
    monkeypatch.setattr(migrations, "migrations", lambda: known)
    return database_url


@pytest.mark.parametrize("words", READING, ids=" ".join)
def test_on_an_older_schema_it_says_how_to_upgrade(older, cli, words):
    refused = cli(*words, "--database", older)
    assert (refused.exit_code, "run `forespare db upgrade`" in refused.stderr) == (2, True)
    assert "newer" not in tables(older)
    assert cli("db", "upgrade", "--database", older).exit_code == 0
    assert "newer" in tables(older)
    assert cli(*words, "--database", older).exit_code == 0


def test_a_backup_of_an_older_schema_leaves_it_as_it_is(older, cli, tmp_path):
    assert cli("db", "backup", tmp_path / "backup.zip", "--database", older).exit_code == 0
    assert "newer" not in tables(older)


@pytest.mark.parametrize("words", READING, ids=" ".join)
def test_an_empty_database_stays_empty(empty_url, cli, words):
    refused = cli(*words, "--database", empty_url)
    assert (refused.exit_code, "holds no Forespare tables" in refused.stderr) == (2, True)
    assert tables(empty_url) == set()
