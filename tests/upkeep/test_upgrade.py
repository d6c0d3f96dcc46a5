import json
from pathlib import Path
from typing import get_args

import psycopg
import pytest

from forespare.core.position import Position
from forespare.decisions.outcomes import Kind
from forespare.decisions.proposals import JobKind, ProposalStatus
from forespare.events.types import PLANT_TYPES
from forespare.store import Store, parts, proposals
from forespare.store.deliveries import DeliveryStatus, list_deliveries
from forespare.store.engine import migrations
from forespare.store.ingest import ingest
from forespare.store.upkeep.rebuild import rebuild
from tests.support import stored_database
from tests.support.histories import muddled_history
from tests.support.live import issued, post_events, served, write_plant
from tests.support.mistakes import void_of
from tests.support.upkeep import everything, rows

DUMPS = sorted(stored_database.FOLDER.glob("*.sql.gz"))
LATER_TYPES = {
    f"forespare.{name}"
    for name in (
        *("event.voided", "order.returned", "stock.adjusted", "stock.returned"),
        *("stock.moved", "stock.reserved", "machine.stopped", "machine.started"),
        *("stock.listed", "order.listed"),
    )
}
LATER_FIGURES = ("reserved", "on_bench", "to_inspect")
LISTS = ("parts", "decisions", "deliveries", "proposals", "rejected", "repair-queue", "machines")


def test_a_released_migration_is_never_edited():
    released = dict(line.split() for line in stored_database.CHECKSUMS.read_text().splitlines())
    now = stored_database.checksums()
    assert {number: now.get(number) for number in released} == released, "add a new migration"


def test_no_two_migrations_share_a_number():
    scripts = Path(migrations.__file__).parents[1].glob("migrations/*.sql")
    assert sorted(int(each.name[:4]) for each in scripts) == list(migrations.migrations())


@pytest.mark.parametrize("dump", DUMPS, ids=lambda path: path.name)
def test_a_stored_database_opens_rebuilds_alike_and_takes_more_events(dump, empty_url, tmp_path):
    stored_database.load(empty_url, dump)
    with Store(empty_url) as store:
        result = rebuild(store, write=False)
        assert (result.parts, result.differed, result.unissued) == (6, [], 0)
        assert ingest(store, muddled_history(seed=3, length=500), "test").accepted == 0
    with served(empty_url, write_plant(tmp_path, stored_database.PLANT)) as client:
        for name in LISTS:
            assert client.get(f"/v1/{name}", params={"limit": 1000}).json()["items"], name
        machine = client.get("/v1/machines").json()["items"][0]["machine"]
        assert client.get(f"/v1/machines/{machine}/events").json()["items"]
        alerts = {"kind": ["inspect", "replace", "retire"], "status": "active"}
        visits = client.get("/v1/visits").json()["items"]
        assert {task["alert"]["id"] for each in visits for task in each["tasks"]} == {
            each["id"] for each in client.get("/v1/decisions", params=alerts).json()["items"]
        }
        receipt = post_events(
            client, [issued(60, 5, part="00042", id="later"), *muddled_history(4)]
        )
        assert receipt["accepted"] > 300
        assert ("00042", "reorder") in {(one["part"], one["kind"]) for one in receipt["decisions"]}
        assert rebuild(client.service.store).differed == []


@pytest.mark.parametrize("dump", DUMPS, ids=lambda path: path.name)
def test_an_upgrade_keeps_every_figure_and_old_events_can_be_voided(dump, empty_url):
    columns = ", ".join(name for name in Position.__slots__ if name not in LATER_FIGURES)
    figures = f"SELECT part, {columns} FROM parts ORDER BY part"
    issues = "SELECT body FROM events WHERE type = 'forespare.stock.issued' AND part = 'DIE'"
    stored_database.load(empty_url, dump)
    with psycopg.connect(empty_url) as connection:
        before = connection.execute(figures).fetchall()
    with Store(empty_url) as store, store.transaction() as connection:
        assert rows(store, figures) == before
        demand, (body,) = parts.get_part(connection, "DIE").demand, rows(store, issues)[0]
        ingest(store, [void_of(body)], "test")
        assert (
            parts.get_part(connection, "DIE").demand
            == demand - json.loads(body)["data"]["quantity"]
        )
        assert rebuild(store, write=False).differed == []


def test_the_stored_database_holds_every_kind_of_record(plant_url):
    with Store(plant_url) as store, store.transaction() as connection:

        def found(query):
            return {each for (each,) in rows(store, query)}

        assert found("SELECT type FROM events") > set(PLANT_TYPES) - LATER_TYPES
        assert found("SELECT kind FROM decisions") == set(get_args(Kind)) - {"shortage"}
        assert found("SELECT body::json #>> '{data,action}' FROM events") == {
            *("acknowledge", "approve", "change", "dismiss", "pin", "hold", None)
        }
        sent = list_deliveries(connection, limit=1000).items
        assert {each.status for each in sent} == set(get_args(DeliveryStatus))
        filed = proposals.list_proposals(connection).items
        assert {each.kind for each in filed} == set(get_args(JobKind)) - {"learned"}
        assert {each.status for each in filed} == set(get_args(ProposalStatus))
        assert found("SELECT part FROM checkpoints JOIN pruned USING (part)")


def test_a_backup_from_before_an_upgrade_is_migrated_as_it_is_restored(
    cli_json, plant_url, empty_url, tmp_path, monkeypatch
):
    later = "ALTER TABLE rejected RENAME reason TO cause; UPDATE rejected SET cause = 'migrated'"
    upgraded = migrations.migrations() | {9999: later}
    monkeypatch.setattr(migrations, "migrations", lambda: upgraded)
    before = everything(plant_url)
    cli_json("db", "backup", tmp_path / "old.zip", "--database", plant_url)
    assert everything(plant_url) == before  # the way back stays open
    cli_json("db", "restore", tmp_path / "old.zip", "--database", empty_url)
    assert all("migrated" in row for (row,) in everything(empty_url)["rejected"])


def test_a_newer_schema_is_neither_opened_nor_restored(cli, plant_url, empty_url, tmp_path):
    with Store(plant_url) as store:
        rows(store, "INSERT INTO migrations VALUES (9999) RETURNING 1")
    assert cli("db", "backup", tmp_path / "new.zip", "--database", plant_url).exit_code == 0
    for result in (
        cli("rebuild", "--database", plant_url),
        cli("db", "restore", tmp_path / "new.zip", "--database", empty_url),
    ):
        assert result.exit_code == 2
        assert "schema version 9999, which is newer" in result.stderr
