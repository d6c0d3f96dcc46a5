"""Creates the database files and runs one life of the server on them."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from forespare.errors import InputError, UnavailableError
from forespare.store.embedded import keeper
from forespare.store.embedded.account import MAJOR_VERSION, Account
from forespare.store.embedded.layout import PORT, ROLE, Layout, lock

# Replaying a full write-ahead log after a power cut can take minutes on a slow disk.
START_SECONDS = 600
_LOG_BYTES = 10_000_000

SETTINGS = {
    "listen_addresses": "",
    "port": str(PORT),
    # Relative to the data folder, so that the length of its path does not matter.
    "unix_socket_directories": ".",
    "unix_socket_permissions": "0700",
    "timezone": "UTC",
    "log_timezone": "UTC",
    "max_connections": "100",
    "shared_buffers": "256MB",
    "work_mem": "16MB",
    "maintenance_work_mem": "128MB",
    # Rare checkpoints spare heavy ingest most full-page writes.
    "max_wal_size": "2GB",
    "checkpoint_timeout": "15min",
    "random_page_cost": "1.1",
    # State rows are updated all day, so dead ones are cleared early.
    "autovacuum_naptime": "20s",
    "autovacuum_vacuum_scale_factor": "0.05",
    "autovacuum_vacuum_cost_limit": "1000",
    "jit": "off",
    "log_checkpoints": "off",
    # A failed statement can hold a whole batch of events.
    "log_min_error_statement": "panic",
}
THROW_AWAY_SETTINGS = {"fsync": "off", "full_page_writes": "off"}


class Server:
    """The PostgreSQL processes of one folder. The caller holds the folder's lock."""

    def __init__(self, layout: Layout, account: Account, durable: bool) -> None:
        self._layout = layout
        self._account = account
        self._durable = durable
        self._keeper: subprocess.Popen[bytes] | None = None
        self._log_start = 0

    @property
    def is_alive(self) -> bool:
        return self._keeper is not None and self._keeper.poll() is None

    def start(self) -> None:
        """Start the server, on new files if there are none, and wait until it is ready."""
        try:
            if not self._layout.data.exists():
                self._create_files()
            self._check_version()
            self._run_postgres(SETTINGS if self._durable else SETTINGS | THROW_AWAY_SETTINGS)
        except BaseException:
            self.stop(immediate=True)
            raise

    def stop(self, immediate: bool = False) -> None:
        """Stop the server and wait for it. `immediate` skips the checkpoint, as a crash does."""
        if self._keeper is not None:
            self._keeper.communicate(keeper.STOP_IMMEDIATELY if immediate else keeper.STOP)
            self._keeper = None

    def disown(self) -> None:
        """Let go of the pipe in a forked child, so that the server still ends with its owner."""
        if self._keeper is not None and self._keeper.stdin is not None:
            self._keeper.stdin.close()
        self._keeper = None

    def _create_files(self) -> None:
        # Made under another name, so that an interrupted first start leaves no half database.
        unfinished = self._layout.server / "new"
        with self._sole_handle() as handle:
            shutil.rmtree(unfinished, ignore_errors=True)
            initdb = self._launch(
                handle,
                "initdb",
                f"--pgdata={self._account.server_path(self._layout, handle)}/{unfinished.name}",
                f"--username={ROLE}",
                "--auth=trust",
                "--encoding=UTF8",
                "--locale=C",
                "--no-instructions",
                *([] if self._durable else ["--no-sync"]),
            )
            if initdb.wait():
                raise self._failure()
            self.stop()
            unfinished.rename(self._layout.data)
            os.fsync(handle)

    def _check_version(self) -> None:
        marker = self._layout.data / "PG_VERSION"
        if not marker.is_file():
            raise InputError(f"{self._layout.data} is damaged. Restore a backup to a new folder.")
        if (found := marker.read_text().strip()) != MAJOR_VERSION:
            raise InputError(
                f"{self._layout.data} was written by PostgreSQL {found}, "
                f"and this Forespare embeds {MAJOR_VERSION}."
            )

    def _run_postgres(self, settings: Mapping[str, str]) -> None:
        data = self._layout.data
        with self._sole_handle() as handle:
            # No server is left, so these are stale, even if their process id is in use again.
            for stale in (self._layout.pid_file, *data.glob(".s.PGSQL.*")):
                stale.unlink(missing_ok=True)
            # A copy or a volume mount often widens the mode, which PostgreSQL refuses.
            data.chmod(0o700)
            # Settings in the file, not on the command line, leave ALTER SYSTEM the last word.
            lines = [f"{name} = '{value}'\n" for name, value in settings.items()]
            self._write_settings("# Written on every start. Use ALTER SYSTEM.\n" + "".join(lines))
            path = f"{self._account.server_path(self._layout, handle)}/{data.name}"
            self._launch(handle, "postgres", "-D", path)
        deadline = time.monotonic() + START_SECONDS
        while not self._layout.is_ready():
            if not self.is_alive or time.monotonic() > deadline:
                raise self._failure()
            time.sleep(0.02)

    def _write_settings(self, text: str) -> None:
        # The folder may be another account's, so never follow a link out of it.
        flags = os.O_WRONLY | os.O_TRUNC | os.O_NOFOLLOW
        with os.fdopen(os.open(self._layout.data / "postgresql.conf", flags), "w") as file:
            file.write(text)

    @contextmanager
    def _sole_handle(self) -> Iterator[int]:
        """A locked descriptor of the server's folder.

        Every server process inherits it, so getting the lock proves that the last one has gone.
        """
        handle = lock(self._layout.server, keeper.CLEAN_STOP_SECONDS + 10)
        if handle is None:
            raise UnavailableError(
                f"An earlier PostgreSQL still runs on {self._layout.data}. "
                f"Stop the process named on the first line of {self._layout.pid_file.name} there."
            )
        try:
            yield handle
        finally:
            os.close(handle)

    def _launch(self, handle: int, program: str, *arguments: str) -> subprocess.Popen[bytes]:
        job = {
            "command": self._account.command(program, *arguments),
            "handle": handle,
            "user": self._account.user,
            "group": self._account.group,
        }
        path = self._layout.log
        with suppress(FileNotFoundError):
            if path.stat().st_size > _LOG_BYTES:
                path.replace(path.with_suffix(".old.log"))
        # The user's PGDATA, PGPORT, locale and time zone must not reach this server.
        environment = {"PATH": os.defpath, "LC_ALL": "C", "TZ": "UTC"}
        if "LD_LIBRARY_PATH" in os.environ:
            environment["LD_LIBRARY_PATH"] = os.environ["LD_LIBRARY_PATH"]
        with path.open("ab") as log:
            self._log_start = log.tell()
            self._keeper = subprocess.Popen(
                [sys.executable, "-I", "-S", keeper.__file__, json.dumps(job)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                pass_fds=[handle],
                cwd="/",
                env=environment,
                start_new_session=True,
            )
        return self._keeper

    def _failure(self) -> UnavailableError:
        lines = self._layout.log.read_bytes()[self._log_start :].decode(errors="replace")
        causes = (
            line.partition(mark)[2].strip()
            for line in lines.splitlines()
            for mark in ("FATAL:", "PANIC:", "error:", "Error:")
            # A client that came too early is logged as fatal too.
            if mark in line and "the database system is" not in line
        )
        cause = next(causes, "it gave no reason")
        return UnavailableError(
            f"The embedded database did not start: {cause}. See {self._layout.log}."
        )
