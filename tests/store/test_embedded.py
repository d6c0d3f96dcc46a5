import os
import pwd
import shutil
import signal
import socket
import stat
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import psycopg
import pytest

from forespare.errors import ConflictError, InputError, UnavailableError
from forespare.store.embedded import EmbeddedDatabase, running_url
from forespare.store.embedded.account import copy_binaries
from forespare.store.embedded.layout import Layout
from tests.support.servers import wait_until

OWNER = """
import os, sys, time, psycopg
from pathlib import Path
from forespare.store.embedded import EmbeddedDatabase

with EmbeddedDatabase(Path(sys.argv[1]), durable=False) as database:
    connection = psycopg.connect(database.url, autocommit=True)
    connection.execute("CREATE TABLE IF NOT EXISTS stock AS SELECT 9 AS on_hand")
    if "fork" in sys.argv and os.fork() == 0:
        sys.stdin.read()
        os._exit(0)
    try:
        print("ready", flush=True)
        sys.stdin.read()
    except KeyboardInterrupt:
        time.sleep(0.2)
    print(connection.execute("SELECT on_hand FROM stock").fetchone()[0])
"""


def ask(url, query):
    with psycopg.connect(url) as connection:
        cursor = connection.execute(query)
        return cursor.fetchone()[0] if cursor.description else None


def answers(url):
    with suppress(psycopg.OperationalError):
        return ask(url, "SELECT true")


def postmaster(folder):
    return psutil.Process(int(Layout.of(folder).pid_file.read_text().split()[0]))


def family(folder):
    server = postmaster(folder)
    return [server.parent(), server, *server.children()]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def owner(folder, *words, prefix=()):
    """Another process that owns the folder, in a process group of its own as in a terminal."""
    with subprocess.Popen(
        [*prefix, sys.executable, "-c", OWNER, folder, *words],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == "ready\n"
        yield process


@pytest.fixture(scope="module")
def made_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    with EmbeddedDatabase(folder, durable=False) as database:
        ask(database.url, "CREATE TABLE stock AS SELECT 9 AS on_hand")
    return folder


@pytest.fixture
def folder(made_folder, tmp_path):
    """A copy of a stopped database, which is quicker to get than a new one."""
    copy = shutil.copytree(made_folder, tmp_path / "data")
    yield copy
    shutil.rmtree(copy)


def test_a_database_is_durable_in_utc_and_off_the_network(folder, monkeypatch):
    monkeypatch.setenv("PGPORT", "1")
    monkeypatch.setenv("TZ", "Europe/Amsterdam")
    expected = {"fsync": "on", "timezone": "UTC", "server_encoding": "UTF8", "listen_addresses": ""}
    with EmbeddedDatabase(folder) as database:
        assert {name: ask(database.url, f"SHOW {name}") for name in expected} == expected
        assert ask(database.url, "SELECT 'Z' < 'a'")
        families = {connection.family for connection in postmaster(folder).net_connections("all")}
        assert families == {socket.AF_UNIX}
        assert stat.S_IMODE((folder / "postgres").stat().st_mode) == 0o700


def test_stopping_leaves_no_process_and_nothing_outside_the_folder(folder):
    with EmbeddedDatabase(folder, durable=False):
        processes = family(folder)
    assert all(map(is_gone, processes))
    assert not Layout.of(folder).scratch.exists()
    assert running_url(folder) is None


def test_a_private_installation_and_an_awkward_path_need_no_permission_changed(
    tmp_path, monkeypatch
):
    private = tmp_path / "private"
    private.mkdir(0o700)
    binaries = copy_binaries(private / "site")
    (binaries.parents[1] / "__init__.py").touch()
    monkeypatch.syspath_prepend(private / "site")
    folder = private / "Werk Köln, Halle 'B' & 100%" / ("long" * 30)
    accounts = pwd.getpwall()
    modes = {path: path.stat().st_mode for path in (private, *private.parents)}

    with EmbeddedDatabase(folder, durable=False) as database:
        assert answers(database.url)
        assert running_url(folder) == database.url
        assert postmaster(folder).uids().real != 0

    assert {path: path.stat().st_mode for path in modes} == modes
    assert pwd.getpwall() == accounts


@pytest.mark.parametrize(
    "mapping", ["--map-root-user", "--map-user=65534"], ids=["root with no other id", "not root"]
)
def test_other_kinds_of_user_need_no_set_up_either(folder, mapping):
    prefix = ("unshare", "--user", mapping)
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("this system has no user namespaces to stage another user in")
    with owner(folder, prefix=prefix) as process:
        assert process.communicate()[0] == "9\n"


def test_others_can_join_a_running_database_but_not_own_it(folder):
    assert running_url(folder / "absent") is None
    with owner(folder):
        with pytest.raises(ConflictError, match="is in use by another Forespare process"):
            EmbeddedDatabase(folder).start()
        assert ask(running_url(folder), "SELECT on_hand FROM stock") == 9


def test_ctrl_c_lets_the_owner_finish_its_work(folder):
    with owner(folder) as process:
        processes = family(folder)
        os.killpg(process.pid, signal.SIGINT)
        assert process.stdout.read() == "9\n"
    assert all(map(is_gone, processes))


@pytest.mark.parametrize("with_keeper", [False, True], ids=["owner", "owner and keeper"])
def test_kill_9_leaves_no_orphan_and_no_stale_lock(folder, with_keeper):
    with owner(folder, "fork") as process:
        ask(running_url(folder), "UPDATE stock SET on_hand = 8")
        processes = family(folder)
        if with_keeper:
            process.send_signal(signal.SIGSTOP)
            processes[0].kill()
        process.kill()
        process.wait()
        wait_until(lambda: all(map(is_gone, processes)), "the orphans to end", seconds=20)
        assert running_url(folder) is None
        with EmbeddedDatabase(folder, durable=False) as database:
            assert ask(database.url, "SELECT on_hand FROM stock") == 8


def test_commits_outlive_restarts_and_a_crashed_server_comes_back(folder):
    with EmbeddedDatabase(folder, durable=False) as database:
        url = database.url
        for immediate in (False, True):
            ask(url, "UPDATE stock SET on_hand = on_hand - 1")
            database.restart(immediate)
        crashed = postmaster(folder)
        crashed.kill()
        wait_until(lambda: is_gone(crashed) and answers(url), "the server to come back")
        assert ask(url, "SELECT on_hand FROM stock") == 7


def test_a_reused_process_id_in_the_pid_file_blocks_nothing(folder):
    Layout.of(folder).pid_file.write_text(f"{os.getppid()}\n")
    with EmbeddedDatabase(folder, durable=False) as database:
        assert answers(database.url)


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("PG_VERSION", "17\n", "written by PostgreSQL 17"),
        ("postgresql.auto.conf", "work_mem = plenty\n", "did not start: .* contains errors"),
    ],
)
def test_unusable_files_get_one_line_and_the_folder_is_let_go(folder, file, content, cause):
    (Layout.of(folder).data / file).write_text(content)
    with pytest.raises((InputError, UnavailableError), match=cause) as refusal:
        EmbeddedDatabase(folder).start()
    assert "\n" not in str(refusal.value)
    assert running_url(folder) is None


def test_a_file_is_no_data_folder(tmp_path):
    (tmp_path / "plant.toml").touch()
    with pytest.raises(InputError, match="cannot be used as the data folder: Not a directory"):
        EmbeddedDatabase(tmp_path / "plant.toml").start()
