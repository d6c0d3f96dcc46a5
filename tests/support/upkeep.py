"""For upkeep's tests: whole tables to compare, a server with passwords, and real processes."""

import os
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from forespare.store import parts
from forespare.store.embedded.account import MAJOR_VERSION, installed_binaries
from forespare.store.embedded.keeper import end_with_parent
from tests.support.servers import HOST, ServerProcess, free_port, wait_until

PASSWORD = "c0rrect-h0rse"


def rows(store, query, *values):
    with store.transaction() as connection:
        return connection.execute(query, values).fetchall()


def everything(url, without=()):
    """Every row of every table, where the sequences stand, and the constraints and triggers."""
    with psycopg.connect(url) as connection:

        def lines(query):
            return sorted(connection.execute(query).fetchall())

        connection.execute("SET timezone = 'UTC'")
        own = "schemaname = current_schema()"
        return {
            name: lines(f"SELECT r::text FROM {name} r")
            for (name,) in lines(f"SELECT tablename FROM pg_tables WHERE {own}")
            if name not in without
        } | {
            "sequences": lines(f"SELECT sequencename, last_value FROM pg_sequences WHERE {own}"),
            "triggers": lines("SELECT tgname, tgenabled FROM pg_trigger WHERE NOT tgisinternal"),
            "constraints": lines(
                "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint "
                "WHERE connamespace = current_schema()::regnamespace AND contype <> 'n'"
            ),
        }


@contextmanager
def external_postgres(folder):
    """The URL of a plain user's database, on another major version if one is installed."""
    installed = Path("/usr/lib/postgresql").glob("*/bin/postgres")
    others = [each.parent for each in installed if each.parts[-3] != MAJOR_VERSION]
    binaries = max(others, default=installed_binaries())
    not_root = ["unshare", "--user", "--map-user=65534"] if os.geteuid() == 0 else []
    if subprocess.run([*not_root, "true"], capture_output=True).returncode:
        pytest.skip("PostgreSQL refuses root, and there are no user namespaces here")
    data, port = folder / "data", free_port()
    (folder / "password").write_text(PASSWORD)
    options = ["-U", "admin", "-A", "scram-sha-256", "--pwfile", folder / "password", "-E", "UTF8"]
    subprocess.run(
        [*not_root, binaries / "initdb", data, *options, "--locale=C", "--no-sync"],
        check=True,
        capture_output=True,
    )
    settings = ["-h", HOST, "-p", port, "-k", "", "-F", "-c", "timezone=Asia/Tokyo"]
    command = [*not_root, binaries / "postgres", "-D", data, *settings]
    with ServerProcess(command, port, folder / "log") as server:
        url = f"postgresql://{{0}}:{PASSWORD}@{server.address}/{{1}}".format
        with wait_until(lambda: _connected(url("admin", "postgres")), "PostgreSQL") as admin:
            admin.execute(f"CREATE ROLE plant LOGIN PASSWORD '{PASSWORD}'")
            admin.execute("CREATE DATABASE plant OWNER plant")
        yield url("plant", "plant")


def _connected(url):
    with suppress(psycopg.OperationalError):
        return psycopg.connect(url, autocommit=True)


class Command:
    """`forespare WORDS` in a process group of its own, with `folder/tmp` for temporary files."""

    def __init__(self, folder, *words):
        self.folder = folder
        (folder / "tmp").mkdir(parents=True)
        own = {key: each for key, each in os.environ.items() if not key.startswith("FORESPARE_")}
        with (folder / "output").open("wb") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "forespare_cli", *map(str, words)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=folder,
                env=own | {"TMPDIR": str(folder / "tmp")},
                start_new_session=True,
                preexec_fn=end_with_parent,
            )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.terminate()
        try:
            self.process.wait(60)
        finally:
            self.process.kill()

    @property
    def output(self):
        return (self.folder / "output").read_text()

    def wait_for(self, condition, what):
        def is_met():
            assert self.process.poll() is None, self.output
            return condition()

        return wait_until(is_met, what, 200)

    def url(self):
        self.wait_for(lambda: "Ctrl-C stops it" in self.output, "the service")
        return "http://" + self.output.partition(" at http://")[2].split()[0].rstrip(".")

    def status(self):
        return self.process.wait(200)

    def survivors(self):
        """Processes that it started: they have its TMPDIR, or a file open in its folder."""
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if bytes(self.folder / "tmp") in (process / "environ").read_bytes() or any(
                    each.readlink().is_relative_to(self.folder)
                    for each in (process / "fd").iterdir()
                ):
                    found.append((process / "cmdline").read_bytes())
        return found


def log_of(store, limit=1000):
    found, cursor = [], None
    with store.transaction() as connection:
        while True:
            page = parts.list_events(connection, "DIE", limit=limit, cursor=cursor, signals=True)
            found += [(each.seq, each.event, each.voided) for each in page.items]
            if page.next is None:
                return found[:-1]  # the policy bears the time at which it was adopted
            cursor = int(page.next)


def outcome(store):
    return [
        sorted(rows(store, query))
        for query in ("SELECT id, status, sentence FROM decisions", "SELECT * FROM records")
    ]
