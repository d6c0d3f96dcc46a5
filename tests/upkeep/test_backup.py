import random
import stat
import zipfile
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from threading import Event

import psycopg
import pytest

from forespare.errors import InputError
from forespare.store import Store
from forespare.store.embedded import EmbeddedDatabase
from forespare.store.embedded.account import MAJOR_VERSION
from forespare.store.ingest import ingest
from forespare.store.upkeep.archives import opened_archive
from forespare.store.upkeep.rebuild import rebuild
from tests.support import stored_database
from tests.support.live import (
    PRESS_SHOP,
    counted,
    eventually,
    issued,
    ordered,
    post_events,
    served,
    write_plant,
)
from tests.support.upkeep import PASSWORD, everything, rows

AUTOMATIC = """
[parts.DIE]
price = 10
lead_time = "1 week"
ordering = { rule = "base_stock", base_stock = 4, auto_approve_under = 1000 }

[relay.folder.buyers]
path = "orders"
"""


@pytest.fixture
def backup(cli_json, plant_url, tmp_path):
    cli_json("db", "backup", tmp_path / "plant.zip", "--database", plant_url)
    return tmp_path / "plant.zip"


def refusal(result):
    assert result.exit_code == 2, result.output
    [line] = result.stderr.splitlines()
    return line


def rewritten(backup, member, change):
    """A backup whose checksums are right although its contents are not."""
    path = backup.with_name("rewritten.zip")
    with zipfile.ZipFile(backup) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return path


def test_a_plant_that_was_set_up_in_the_data_folder_comes_back_with_its_database(
    cli, cli_json, plant_url, postgres, tmp_path
):
    old, new, file = tmp_path / "old/plant", tmp_path / "new/plant", tmp_path / "plant.zip"
    (old / "exports").mkdir(parents=True)
    for name in ("plant.toml", "parts.csv", "exports/read already.csv"):
        (old / name).write_text(name)
    cli_json("db", "backup", file, "--database", plant_url, "--data-dir", old.parent)
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("plant/../outside", "")
    restore = ("db", "restore", file, "--data-dir", new.parent, "--database")
    assert "not empty" in refusal(cli(*restore, plant_url))
    assert not new.exists()
    with postgres.database() as url:
        assert cli(*restore, url).exit_code == 0
    found = {str(each.relative_to(new.parent)) for each in new.parent.rglob("*")}
    assert found == {"plant", "plant/plant.toml", "plant/parts.csv", "plant/exports"}
    assert (new / "parts.csv").read_text() == "parts.csv"
    (new / "plant.toml").write_text("edited since")
    with postgres.database() as url:
        assert "stays as it is" in cli(*restore, url).stderr
    assert (new / "plant.toml").read_text() == "edited since"


def test_a_plant_is_restored_to_a_folder_and_moved_to_a_server_with_every_table_equal(
    cli, cli_json, backup, plant_url, external_url, tmp_path
):
    folder, original = tmp_path / "my data", everything(plant_url)
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    cli_json("db", "restore", backup, "--data-dir", folder, "--no-hold-orders")
    move = ("db", "move", "--data-dir", folder, "--database")
    with EmbeddedDatabase(folder) as running:
        assert everything(running.url) == original
        assert "is being served" in refusal(cli(*move, external_url))
    assert "not empty" in refusal(cli(*move, plant_url))

    assert cli_json(*move, external_url)["rows"]["events"] == len(original["events"])
    assert everything(external_url) == original
    assert "has been moved" in refusal(cli("serve", PRESS_SHOP, "--port", 0, "--data-dir", folder))
    assert PASSWORD not in (folder / "MOVED.txt").read_text()
    with Store(external_url) as store:
        assert ingest(store, [issued(60, 5, part="00042", id="later")], "test").decisions
    assert cli_json("db", "prune", "--keep", "2 days", "--database", external_url)["events"]
    assert cli_json("rebuild", "--check", "--database", external_url)["differed"] == []


def test_a_backup_of_another_major_version_is_restored_here(
    cli_json, backup, plant_url, external_url, empty_url, tmp_path
):
    with psycopg.connect(external_url) as connection:
        if str(connection.info.server_version // 10_000) == MAJOR_VERSION:
            pytest.skip("no other major version of PostgreSQL is installed")
        connection.execute("CREATE SCHEMA spares")
    own_schema = f"{external_url}?options=-csearch_path%3Dspares"
    cli_json("db", "restore", backup, "--database", own_schema, "--no-hold-orders")
    cli_json("db", "backup", tmp_path / "back.zip", "--database", own_schema)
    cli_json("db", "restore", tmp_path / "back.zip", "--database", empty_url, "--no-hold-orders")
    assert everything(empty_url) == everything(plant_url)


def test_a_backup_under_ingest_is_one_consistent_instant(cli_json, plant_url, empty_url, tmp_path):
    done, stored = Event(), []

    def keep_issuing(client):
        for number in count():
            stored.append(post_events(client, [issued(50, 1, part="00042", id=f"busy-{number}")]))
            if done.is_set():
                return

    with (
        served(plant_url, write_plant(tmp_path, stored_database.PLANT)) as client,
        ThreadPoolExecutor() as pool,
    ):
        sending = pool.submit(keep_issuing, client)
        try:
            acknowledged = eventually(lambda: len(stored))
            cli_json("db", "backup", tmp_path / "busy.zip", "--database", plant_url)
        finally:
            done.set()
        sending.result()
    cli_json("db", "restore", tmp_path / "busy.zip", "--database", empty_url)
    with Store(empty_url) as store:
        assert len(rows(store, "SELECT FROM events WHERE id ^@ 'busy-'")) >= acknowledged
        result = rebuild(store, write=False)
        assert (result.differed, result.unissued) == ([], 0)


def test_an_order_made_after_the_backup_is_not_made_again(
    cli_json, database_url, empty_url, tmp_path
):
    plant_file, drop = write_plant(tmp_path, AUTOMATIC), tmp_path / "orders"
    drop.mkdir()
    demand = issued(2, 3)

    def orders_are(client, status):
        return eventually(lambda: client.get(f"/v1/deliveries?status={status}").json()["items"])

    with served(database_url, plant_file, without=["policy"]) as client:
        post_events(client, [counted(1, 4)])
        eventually(lambda: rows(client.service.store, "SELECT FROM destinations"))
        cli_json("db", "backup", tmp_path / "night.zip", "--database", database_url)
        post_events(client, [demand])
        orders_are(client, "delivered")
    [picked_up] = drop.glob("*.csv")
    picked_up.unlink()

    restored = cli_json("db", "restore", tmp_path / "night.zip", "--database", empty_url)
    assert restored["held"] == ["buyers"]
    with served(empty_url, plant_file, without=["policy"]) as client:
        post_events(client, [demand])
        [held] = orders_are(client, "failed")
        assert "was restored" in held["error"]
        post_events(client, [ordered("placed", 3, "PO-1", 3)])
        client.post("/v1/deliveries/retry").raise_for_status()
        orders_are(client, "skipped")
        assert not list(drop.glob("*.csv"))
        post_events(client, [issued(4, 1)])
        assert [each["sentence"][:7] for each in orders_are(client, "delivered")] == ["Order 1"]


def test_a_restore_holds_an_erp_that_was_added_after_the_backup(
    cli_json, database_url, empty_url, tmp_path
):
    plant_file, drop = write_plant(tmp_path, AUTOMATIC), tmp_path / "orders"
    drop.mkdir()
    with served(database_url, plant_file, without=["policy", "relay"]) as client:
        post_events(client, [counted(1, 4)])
        cli_json("db", "backup", tmp_path / "night.zip", "--database", database_url)
    assert cli_json("db", "restore", tmp_path / "night.zip", "--database", empty_url)["held"] == []
    with served(empty_url, plant_file, without=["policy"]) as client:
        post_events(client, [issued(2, 3)])
        [held] = eventually(lambda: client.get("/v1/deliveries?status=failed").json()["items"])
        assert "was restored" in held["error"]
        assert not list(drop.glob("*.csv"))
        client.post("/v1/deliveries/retry").raise_for_status()
        eventually(lambda: list(drop.glob("*.csv")))


def test_a_restore_changes_no_database_that_is_in_use(cli, backup, plant_url):
    before = everything(plant_url)
    assert "not empty" in refusal(cli("db", "restore", backup, "--database", plant_url))
    assert everything(plant_url) == before


def test_a_damaged_backup_is_refused_before_anything_is_made(cli, backup, tmp_path):
    whole, middle = backup.read_bytes(), backup.stat().st_size // 2
    for damaged in (b"", b"PGDMP", whole[:middle], whole[:middle] + b"x" * 9 + whole[middle + 9 :]):
        backup.write_bytes(damaged)
        line = refusal(cli("db", "restore", backup, "--data-dir", tmp_path / "new"))
        assert f"{backup}: it is damaged" in line
        assert not (tmp_path / "new").exists()


def test_a_changed_byte_is_refused_or_changes_no_row(backup):
    def contents():
        with opened_archive(backup) as snapshot:
            tables = snapshot.contents.tables
            return snapshot.contents, [b"".join(snapshot.read(name)) for name in tables]

    whole, original, chance, refused = backup.read_bytes(), contents(), random.Random(1), 0
    for _ in range(150):
        damaged = bytearray(whole)
        damaged[chance.randrange(-2000, 1000)] ^= 1 << chance.randrange(8)  # mostly headers
        backup.write_bytes(damaged)
        try:
            assert contents() == original
        except InputError:
            refused += 1
    assert refused > 50


def test_a_restore_that_fails_half_way_leaves_nothing(cli, backup, empty_url, tmp_path):
    nothing = everything(empty_url)
    short = rewritten(backup, "tables/records.tsv", lambda text: text.partition(b"\n")[2])
    assert "records should have" in refusal(cli("db", "restore", short, "--database", empty_url))
    assert everything(empty_url) == nothing
    garbled = rewritten(backup, "tables/records.tsv", lambda text: b"oops\n" + text)
    assert "restore failed" in refusal(cli("db", "restore", garbled, "--data-dir", tmp_path / "a"))
    assert not (tmp_path / "a").exists()


def test_a_failed_backup_leaves_the_earlier_one(cli, backup, plant_url, tmp_path, monkeypatch):
    earlier, again = backup.read_bytes(), ("db", "backup", backup, "--database", plant_url)
    assert "--replace" in refusal(cli(*again))

    def no_space(descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", no_space)
        assert "No space left" in refusal(cli(*again, "--replace"))
    assert list(tmp_path.iterdir()) == [backup]
    assert backup.read_bytes() == earlier
    assert cli(*again, "--replace").exit_code == 0
    assert backup.read_bytes() != earlier


def test_there_is_no_backup_of_nothing(cli, empty_url, tmp_path):
    (tmp_path / "notes.txt").touch()
    backup = ("db", "backup", tmp_path / "plant.zip")
    assert "no database is there" in refusal(cli(*backup, "--data-dir", tmp_path))
    assert "no Forespare tables" in refusal(cli(*backup, "--database", empty_url))
    assert [each.name for each in tmp_path.iterdir()] == ["notes.txt"]
