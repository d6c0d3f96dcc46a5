"""Where an embedded database keeps its files, and the locks on them."""

import fcntl
import hashlib
import os
import shutil
import socket
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from forespare.errors import UnavailableError

ROLE = "forespare"
PORT = 5432  # Only part of the socket's name: nothing listens on the network.
_SOCKET = f".s.PGSQL.{PORT}"
_LONGEST_SOCKET_PATH = 103


@dataclass(frozen=True)
class Layout:
    """The files under `FOLDER/postgres`, which only its owner can enter."""

    home: Path

    @classmethod
    def of(cls, folder: Path) -> "Layout":
        return cls(folder.resolve() / "postgres")

    @property
    def log(self) -> Path:
        return self.home / "server.log"

    @property
    def server(self) -> Path:
        """The one folder that belongs to the account which the server runs as."""
        return self.home / "server"

    @property
    def data(self) -> Path:
        return self.server / "data"

    @property
    def pid_file(self) -> Path:
        return self.data / "postmaster.pid"

    @property
    def scratch(self) -> Path:
        """A short path outside the folder, the same on every start so that the URL is too."""
        # TMPDIR differs between a service and a shell, and may itself be long or private.
        base = Path("/tmp" if os.access("/tmp", os.W_OK) else tempfile.gettempdir())
        digest = hashlib.sha256(bytes(self.home)).hexdigest()[:16]
        return base / f"forespare-{digest}"

    @property
    def socket_folder(self) -> Path:
        # libpq reads a comma as a list of hosts, and the kernel limits a socket's path.
        path = bytes(self.data / _SOCKET)
        usable = len(path) <= _LONGEST_SOCKET_PATH and path.isascii() and b"," not in path
        return self.data if usable else self.scratch / "socket"

    @property
    def url(self) -> str:
        host = quote(str(self.socket_folder))
        return f"postgresql://{ROLE}@/postgres?host={host}&port={PORT}"

    def make_scratch(self) -> None:
        """Make the scratch folder anew. Its link leads into `home`, so it opens nothing up."""
        self.remove_scratch()
        try:
            self.scratch.mkdir(0o700)
        except FileExistsError:
            raise UnavailableError(f"{self.scratch} is in the way. Remove it.") from None
        self.scratch.chmod(0o711)
        (self.scratch / "socket").symlink_to(self.data)

    def remove_scratch(self) -> None:
        if os.path.lexists(self.scratch) and self.scratch.lstat().st_uid == os.geteuid():
            shutil.rmtree(self.scratch, ignore_errors=True)

    def is_ready(self) -> bool:
        """Whether the server has finished any recovery and takes connections."""
        try:
            if self.pid_file.read_bytes().split()[-1:] != [b"ready"]:
                return False
            with socket.socket(socket.AF_UNIX) as client:
                client.settimeout(1)
                client.connect(str(self.socket_folder / _SOCKET))
        except OSError:
            return False
        return True


def lock(folder: Path, patience: float, *, shared: bool = False) -> int | None:
    """Lock `folder` until every process that holds the returned descriptor closes it or dies."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    deadline = time.monotonic() + patience
    while True:
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except OSError as error:
            if isinstance(error, BlockingIOError) and time.monotonic() < deadline:
                time.sleep(0.02)
                continue
            os.close(descriptor)
            if isinstance(error, BlockingIOError):
                return None
            raise
        return descriptor
