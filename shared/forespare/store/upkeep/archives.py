"""A snapshot as a file: a zip of contents.json, each table's rows, and perhaps a plant's files."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO

from pydantic import ValidationError

from forespare.errors import InputError
from forespare.store.upkeep.snapshots import Contents, Snapshot

_CONTENTS = "contents.json"
_PIECE = 2**20
_PLANT_MEMBER = re.compile(r"plant/([^/.][^/]*)/?")
# What zipfile raises depends on which byte is wrong.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError, OSError)


def write_archive(
    snapshot: Snapshot,
    path: Path,
    advance: Callable[[float], None] | None = None,
    plant_files: Sequence[Path] = (),
) -> None:
    """Write a backup, which appears whole or not at all and which only its owner can read.

    A folder among `plant_files` is kept without its contents.
    """
    with (
        _replacing(path) as unfinished,
        zipfile.ZipFile(
            unfinished, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as archive,
    ):
        archive.writestr(_CONTENTS, snapshot.contents.model_dump_json(indent=2))
        for each in plant_files:
            archive.write(each, f"plant/{each.name}")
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


def holds_plant_files(path: Path) -> bool:
    with _undamaged(path), zipfile.ZipFile(path) as archive:
        return any(map(_PLANT_MEMBER.fullmatch, archive.namelist()))


def unpack_plant_files(path: Path, folder: Path) -> None:
    with _undamaged(path), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not (named := _PLANT_MEMBER.fullmatch(member.filename)):
                continue
            target, mode = folder / named[1], member.external_attr >> 16 & 0o777
            if member.is_dir():
                target.mkdir(mode | 0o700)
                continue
            target.touch(mode | 0o600)
            with archive.open(member) as packed, target.open("wb") as file:
                shutil.copyfileobj(packed, file)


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
