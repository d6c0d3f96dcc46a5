"""`forespare serve` and `demo` as real processes."""

import errno
import json
import os
import signal
import subprocess
from contextlib import ExitStack, contextmanager
from itertools import count, product

import httpx
import psycopg
import pytest

from forespare.errors import InputError
from forespare.store.embedded import running_url
from forespare.store.embedded.layout import Layout
from forespare.store.engine.database import checked_url
from tests.support.live import PRESS_SHOP, at, counted, event, eventually
from tests.support.servers import free_port
from tests.support.upkeep import PASSWORD, Command

SERVE = ("serve", PRESS_SHOP, "--port", 0, "--clock", "events")


def assert_refused(command, cause):
    assert command.status() == 2, command.output
    [line] = command.output.splitlines()
    assert cause in line
    assert "h0rse" not in line


def assert_nothing_is_left(command, data_folder):
    assert "Traceback" not in command.output
    assert command.survivors() == []
    assert list((command.folder / "tmp").iterdir()) == []
    assert not Layout.of(data_folder).scratch.exists()


def test_a_served_plant_shows_its_status_is_backed_up_and_keeps_others_out(cli_json, tmp_path):
    with Command(tmp_path / "first", *SERVE) as first, ExitStack() as stack:
        url, data = first.url(), first.folder / "forespare-data"
        refused = {
            "in use by another Forespare process": ("--data-dir", data),
            "Address already in use": ("--port", url.rpartition(":")[2]),
            "needs tokens": ("--host", "0.0.0.0"),  # refused before it is bound
        }
        others = {
            cause: stack.enter_context(Command(tmp_path / words[0], *SERVE, *words))
            for cause, words in refused.items()
        }
        for cause, other in others.items():
            assert_refused(other, cause)
            assert not (other.folder / "forespare-data").exists()

        httpx.post(f"{url}/v1/events", content=counted(1, 7), trust_env=False).raise_for_status()
        status = cli_json("status", "--url", url)
        assert status["positions"]["DIE"]["on_hand"] == 7
        backup = cli_json("db", "backup", tmp_path / "plant.zip", "--data-dir", data)
        assert backup["rows"]["events"] == status["events"]

        assert len(first.survivors()) > 3
        os.killpg(first.process.pid, signal.SIGINT)  # as a terminal does
        assert first.status() == 0
        assert_nothing_is_left(first, data)


def test_a_wrong_database_url_gets_one_line_without_the_password(cli, external_url, tmp_path):
    closed = f"127.0.0.1:{free_port()}"
    wrong = {
        "cannot be read": f"postgres:/plant:{PASSWORD}@{closed}",
        "Connection refused": f"postgresql://plant:{PASSWORD}@{closed}/plant",
        "password authentication failed": external_url.replace(PASSWORD, "wr0ng-h0rse"),
        'database "plant2" does not exist': f"{external_url}2",
    }
    cause = "password authentication failed"
    with Command(tmp_path / "serve", *SERVE, "--database", wrong[cause]) as command:
        assert_refused(command, cause)
    commands = SERVE, ("db", "backup", tmp_path / "plant.zip")
    for words, (cause, url) in product(commands, wrong.items()):
        result = cli(*words, "--database", url)
        assert len(result.output.splitlines()) == 1
        assert (result.exit_code, cause in result.stderr) == (2, True)
        assert "h0rse" not in result.output


@pytest.mark.parametrize("password", ["x@h0rse", "h0rse/x", "12/h0rse", "h0rse%zz", "h0rse\udcff"])
def test_an_unescaped_password_is_refused_before_it_is_taken_for_a_host(password):
    with pytest.raises(InputError, match="cannot be read") as refusal:
        checked_url(f"postgresql://plant:{password}@localhost/plant")
    assert "h0rse" not in str(refusal.value)


@pytest.mark.parametrize(
    ("words", "sign", "number"),
    [
        (SERVE, "forespare-data/postgres/server/new", signal.SIGINT),
        (SERVE, "forespare-data/postgres/server/data/postmaster.pid", signal.SIGTERM),
        (["demo"], "tmp/*/postgres/server/new", signal.SIGTERM),
        (["demo"], "tmp/*/postgres/server/data/postmaster.pid", signal.SIGINT),
        (["demo", "--serve", "--port", 0], "tmp/*/postgres/server/data", signal.SIGTERM),
    ],
    ids=["serve-first", "serve-later", "demo-first", "demo-later", "showroom"],
)
def test_a_signal_during_start_up_leaves_no_process_and_no_folder(words, sign, number, tmp_path):
    with Command(tmp_path, *words) as command:
        [seen] = command.wait_for(lambda: list(tmp_path.glob(sign)), sign)
        data = next(each.parent for each in seen.parents if each.name == "postgres")
        os.killpg(command.process.pid, number)
        assert command.status() in (0, 1, 128 + number)
        assert_nothing_is_left(command, data)


@contextmanager
def small_disk(folder):
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=96m", "tmpfs", folder]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a really full disk needs the right to mount a tmpfs")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(path):
    with path.open("wb", buffering=0) as file, pytest.raises(OSError) as full:  # noqa: PT011, PT012
        while True:
            file.write(bytes(2**20))
    assert full.value.errno == errno.ENOSPC


def use_up_the_write_ahead_log(folder):
    """The worse end of a full disk: PostgreSQL stops, and cannot start until there is space."""
    with (
        psycopg.connect(running_url(folder), autocommit=True) as connection,
        pytest.raises(psycopg.OperationalError),
    ):
        connection.execute("SELECT pg_switch_wal(); CREATE TABLE one_more ()")


def test_a_full_disk_refuses_events_and_the_service_recovers_with_space(cli_json, tmp_path):
    def send(number):
        events = [
            event("stock.issued", at(1, 30), id=f"{number}-{each}", quantity=1)
            for each in range(200)
        ]
        return client.post("/v1/events", content=b"[%b]" % b",".join(events))

    with (
        small_disk(tmp_path / "disk") as disk,
        Command(tmp_path / "serve", *SERVE, "--data-dir", disk / "data") as serve,
        httpx.Client(base_url=serve.url(), timeout=100, trust_env=False) as client,
    ):
        assert send(0).status_code == 200
        fill(disk / "ballast")
        refused, response = next(
            (number, response) for number in count(1) if (response := send(number)).is_error
        )
        assert response.status_code == 503
        assert "No space left" in json.dumps(response.json())
        use_up_the_write_ahead_log(disk / "data")
        assert send(refused).status_code == 503
        eventually(lambda: "did not start" in serve.output)
        assert client.get("/healthz").status_code == 200

        (disk / "ballast").unlink()
        taken = eventually(lambda: (again := send(refused)).is_success and again.json())
        assert taken["accepted"] == 200
        assert [send(number).json()["duplicates"] for number in range(refused)] == [200] * refused
        assert client.get("/v1/parts/DIE").json()["backorders"] == 200 * (refused + 1)
        assert cli_json("rebuild", "--check", "--data-dir", disk / "data")["differed"] == []
