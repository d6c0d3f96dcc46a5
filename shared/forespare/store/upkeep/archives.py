"""A snapshot as a file: a zip of contents.json and each table's rows."""

import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO

from pydantic import ValidationError

from forespare.errors import InputError
from forespare.store.upkeep.snapshots import Contents, Snapshot

_CONTENTS = "contents.json"
_PIECE = 2**20
# What zipfile raises depends on which byte is wrong.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError, OSError)


def write_archive(
    snapshot: Snapshot, path: Path, advance: Callable[[float], None] | None = None
) -> None:
    """Write a backup, which appears whole or not at all and which only its owner can read."""
    with (
        _replacing(path) as unfinished,
        zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_CONTENTS, snapshot.contents.model_dump_json(indent=2))
        for name in snapshot.contents.tables:
            with (
                closing(snapshot.read(name)) as pieces,
                archive.open(_member(name), "w", force_zip64=True) as member,
            ):
                for piece in pieces:
                    member.write(piece)
                    if advance:
                        advance(piece.count(b"\n"))


@contextmanager
def opened_archive(path: Path) -> Iterator[Snapshot]:
    """Open a backup, testing every checksum before a database is touched."""

    def read(name: str) -> Generator[bytes, None, None]:
        with _undamaged(path), archive.open(_member(name)) as member:
            while piece := member.read(_PIECE):
                yield piece

    with path.open("rb") as file:
        with _undamaged(path):
            archive = zipfile.ZipFile(file)
            with archive.open(_CONTENTS) as member:
                contents = Contents.model_validate_json(member.read(_PIECE))
        for name in contents.tables:
            for _ in read(name):
                pass
        yield Snapshot(contents, read)


def _member(table: str) -> str:
    return f"tables/{table}.tsv"


@contextmanager
def _undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except ValidationError:
        raise InputError(f"{path}: it is not a backup that this Forespare can read.") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path}: it is damaged, cut short or not a Forespare backup. Nothing was restored."
        ) from error


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".unfinished-") as folder:
            unfinished = Path(folder, "backup")
            unfinished.touch(0o600)
            with unfinished.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
        descriptor = os.open(path.parent, os.O_RDONLY)
        with suppress(OSError):  # some network shares cannot
            os.fsync(descriptor)
        os.close(descriptor)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error
