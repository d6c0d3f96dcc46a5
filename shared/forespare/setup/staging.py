"""A folder that is written whole or not at all."""

import fcntl
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from forespare.errors import InputError


def check_free(folder: Path, names: Collection[str]) -> None:
    """Refuse a folder in which a set-up would overwrite something."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise InputError(f"{folder} has a {taken[0]} already. Name a new folder.")


@contextmanager
def staged(folder: Path, last: str) -> Iterator[Path]:
    """Yield a hidden folder to write in, which becomes `folder` if the block ends well.

    Into a folder that exists the files are moved one by one, and `last` after all others. What a
    killed run has left is cleared by the next.
    """
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    stage = (folder if folder.exists() else folder.parent) / f".{folder.name}.unfinished"
    stage.mkdir(exist_ok=True)
    lock = os.open(stage, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(lock)
        raise InputError(f"Another set-up is writing {folder}.") from None
    try:
        for left in stage.iterdir():
            shutil.rmtree(left) if left.is_dir() else left.unlink()
        yield stage
        written = sorted(stage.iterdir(), key=lambda path: path.name == last)
        for path in (each for each in written if each.is_file()):
            with path.open("rb") as file:
                os.fsync(file.fileno())
        if folder.exists():
            check_free(folder, [each.name for each in written])
            for path in written:
                path.rename(folder / path.name)
        else:
            stage.rename(folder)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        os.close(lock)
