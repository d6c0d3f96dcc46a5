"""Owning an embedded database, and joining one that another process owns."""

import logging
import os
import shutil
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self
from weakref import WeakSet

from forespare.errors import ConflictError, InputError, UnavailableError
from forespare.store.embedded.account import choose_account
from forespare.store.embedded.layout import Layout, lock
from forespare.store.embedded.server import START_SECONDS, Server

_log = logging.getLogger(__name__)
_WATCH_SECONDS = 0.25
_RETRY_SECONDS = 5


class EmbeddedDatabase:
    """A PostgreSQL server on the files in `folder/postgres`, reached through a Unix socket.

    One process owns a folder at a time. The server comes back if it crashes, and ends when its
    owner does. `durable=False` turns fsync off, for a database that will be thrown away.
    """

    def __init__(self, folder: Path, *, durable: bool = True) -> None:
        self.folder = folder
        self._layout = Layout.of(folder)
        self._durable = durable
        self._server: Server | None = None
        self._locks: list[int] = []
        self._undo = ExitStack()
        self._turn = threading.Lock()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def url(self) -> str:
        """The connection URL, once started. It stays the same over restarts."""
        return self._layout.url

    def start(self) -> None:
        """Take the folder, create the database if it is new, and wait until it is ready."""
        with self._turn, ExitStack() as undo:
            if self._server is not None:
                return
            try:
                server = self._prepare(undo)
                server.start()
            except OSError as error:
                raise _unusable(self.folder, error) from error
            stopping = threading.Event()
            undo.callback(server.stop)
            undo.callback(stopping.set)
            threading.Thread(target=self._watch, args=(server, stopping), daemon=True).start()
            self._server, self._undo = server, undo.pop_all()

    def stop(self) -> None:
        """Stop the server cleanly and give the folder up."""
        with self._turn:
            self._server = None
            self._undo.close()

    def discard(self) -> None:
        """Stop the server and delete its files, without letting another owner in between."""
        with self._turn:
            if self._server is not None:
                self._server.stop(immediate=True)
                shutil.rmtree(self._layout.home)
            self._server = None
            self._undo.close()

    def restart(self, immediate: bool = False) -> None:
        """Drop every connection and come back. `immediate` goes through crash recovery."""
        with self._turn:
            if self._server is None:
                raise UnavailableError(f"The database in {self.folder} is not running.")
            self._server.stop(immediate)
            self._server.start()

    def _prepare(self, undo: ExitStack) -> Server:
        layout = self._layout
        layout.home.mkdir(0o700, parents=True, exist_ok=True)
        if layout.home.stat().st_uid != os.geteuid():
            raise InputError(f"{layout.home} belongs to another user. Run Forespare as that user.")
        # A little patience, because `running_url` takes the lock for an instant.
        if (ownership := lock(layout.home, patience=0.2)) is None:
            raise ConflictError(
                f"{self.folder} is in use by another Forespare process. "
                "Stop that one, or choose another folder with --data-dir."
            )
        self._locks.append(ownership)
        _owners.add(self)
        undo.callback(self._unlock)
        layout.home.chmod(0o700)
        layout.server.mkdir(0o700, exist_ok=True)
        layout.make_scratch()
        undo.callback(layout.remove_scratch)
        # systemd-tmpfiles leaves a locked folder alone, however old it grows.
        if (keep := lock(layout.scratch, patience=0, shared=True)) is not None:
            self._locks.append(keep)
        return Server(layout, choose_account(layout), self._durable)

    def _unlock(self) -> None:
        while self._locks:
            os.close(self._locks.pop())

    def _watch(self, server: Server, stopping: threading.Event) -> None:
        pause = _WATCH_SECONDS
        while not stopping.wait(pause):
            pause = _WATCH_SECONDS
            with self._turn:
                if stopping.is_set() or server.is_alive:
                    continue
                _log.warning("The embedded database stopped by itself; starting it again.")
                try:
                    server.stop()
                    server.start()
                except (InputError, UnavailableError, OSError) as error:
                    _log.error("%s", error)
                    pause = _RETRY_SECONDS

    def _disown(self) -> None:
        self._unlock()
        if self._server is not None:
            self._server.disown()
        self._server, self._undo, self._turn = None, ExitStack(), threading.Lock()


_owners: WeakSet[EmbeddedDatabase] = WeakSet()


def _disown_all() -> None:
    """Drop the lock and the server in a forked child, so that neither outlives the owner."""
    for database in _owners:
        database._disown()


os.register_at_fork(after_in_child=_disown_all)


def has_database(folder: Path) -> bool:
    try:
        return Layout.of(folder).data.exists()
    except OSError as error:
        raise _unusable(folder, error) from error


def running_url(folder: Path) -> str | None:
    """Give the URL of the database in `folder` if a process owns it; wait if that is starting."""
    layout = Layout.of(folder)
    deadline = time.monotonic() + START_SECONDS
    try:
        while (free := lock(layout.home, patience=0, shared=True)) is None:
            if layout.is_ready():
                return layout.url
            if time.monotonic() > deadline:
                raise UnavailableError(f"The database in {folder} is not answering.")
            time.sleep(0.05)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise _unusable(folder, error) from error
    os.close(free)
    return None


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder} cannot be used as the data folder: {error.strerror or error}.")
