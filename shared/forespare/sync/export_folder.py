"""A watched folder of exports: which of its files count, and adding files to it whole."""

import os
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path, PurePath
from uuid import uuid4

from forespare.errors import InputError
from forespare.tables import Upload

DONE, VOUCHED, UPLOADED = "done", "complete", "uploaded"
ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx", ".xlsm")
_LONGEST_STEM = 150
"""In bytes, which leaves room for the time that is put before it in `done`."""


def waiting_files(folder: Path) -> Iterator[Path]:
    """List the tables in the folder and one level below, such as in a folder for each day."""
    for entry in sorted(folder.iterdir()):
        is_entered = entry.is_dir() and entry.name != DONE and not entry.name.startswith(".")
        for path in sorted(entry.iterdir()) if is_entered else [entry]:
            is_table = path.suffix.lower() in ENDINGS and not path.name.startswith((".", "~"))
            if is_table and path.is_file():
                yield path


def is_uploaded(path: Path) -> bool:
    """Whether `add_files` put it there, so that it is whole from the start."""
    return path.parent.name.partition(" ")[0] == UPLOADED


def vouched(path: Path) -> Path:
    """The name under which a list is taken although it seems cut off."""
    return path.with_suffix(f".{VOUCHED}{path.suffix}")


def add_files(folder: Path, files: Sequence[Upload], as_of: date | None = None) -> None:
    """Put files where they will be read. Each replaces an uploaded one of its name that waits."""
    names = [_stored_name(each.name) for each in files]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"Two of the files are named {twice[0]}. Rename one.")
    place = folder / (f"{UPLOADED} {as_of}" if as_of else UPLOADED)
    place.mkdir(exist_ok=True)
    hidden = [place / f".{uuid4().hex}" for _ in files]
    try:
        for path, each in zip(hidden, files, strict=True):
            with path.open("xb") as file:
                file.write(each.content)
                file.flush()
                os.fsync(file.fileno())
        for earlier in waiting_files(folder):
            if is_uploaded(earlier) and earlier.name in names and earlier.parent != place:
                earlier.unlink(missing_ok=True)
        for path, name in zip(hidden, names, strict=True):
            path.replace(place / name)
    finally:
        for path in hidden:
            path.unlink(missing_ok=True)


def _stored_name(given: str) -> str:
    """A table is known by its content, so a name with any other ending gains one that counts."""
    name = PurePath(given).name.lstrip(".~") or "file"
    ending = PurePath(name).suffix
    stem, ending = (
        (name.removesuffix(ending), ending) if ending.lower() in ENDINGS else (name, ".dat")
    )
    return stem.encode()[:_LONGEST_STEM].decode(errors="ignore") + ending
