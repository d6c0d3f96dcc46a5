"""The ERP's latest exports: uploaded into the watched folder, where the relay reads them."""

import heapq
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from fastapi import APIRouter, Response

from forespare.errors import ConflictError, InputError, NotFoundError
from forespare.store import deliveries, sources
from forespare.sync import export_folder
from forespare_api.console.formatting import plural
from forespare_api.console.forms import MAX_FILES, Form, FormDep
from forespare_api.console.hints import without_flags
from forespare_api.console.request_context import Planning, RequestContext, Viewing

router = APIRouter(prefix="/exports")
_LISTED = 12
_UPLOADED = re.compile(rf"^{export_folder.UPLOADED}( [-\d]{{10}})?-")
_RELAY_SILENT_SECONDS = 30


@dataclass(frozen=True, slots=True)
class WaitingFile:
    """`name` is its place in the folder. `refusal` is None until it has been read in vain."""

    name: str
    refusal: str | None
    may_be_whole: bool


@dataclass(frozen=True, slots=True)
class FolderView:
    source: sources.SourceView
    path: Path
    is_watched: bool
    waiting: list[WaitingFile]
    done: list[tuple[str, datetime]]


@router.get("")
def show_exports(context: Viewing) -> Response:
    folders, now, views = context.service.watcher.plant.export_folders, datetime.now(UTC), []
    with context.store.transaction() as connection:
        seen = {each.name: each.seen for each in deliveries.list_destinations(connection)}
        for source in sources.list_sources(connection):
            if path := folders.get(source.name):
                refused = sources.read_bookmark(connection, source.name).get("refused", {})
                silence = (now - seen[source.name]).total_seconds() if source.name in seen else None
                is_watched = silence is not None and silence < _RELAY_SILENT_SECONDS
                views.append(
                    FolderView(source, path, is_watched, _waiting(path, refused), _done(path))
                )
    return context.page("exports", folders=views)


@router.post("/upload")
def upload_exports(context: Planning, form: FormDep) -> Response:
    files, day = form.files("files"), _day(context, form)
    if not 0 < len(files) <= MAX_FILES:
        raise InputError(f"Choose from 1 to {MAX_FILES} files.")
    with _changing(context, form) as folder:
        export_folder.add_files(folder, files, day)
    return context.done(f"Received {plural(len(files), 'file')}.", "/exports")


@router.post("/waiting")
def answer_refusal(context: Planning, form: FormDep) -> Response:
    """Take away a file that cannot be used, or say that a short list is right."""
    answer, name = form.choice("answer", ("remove", "whole")), form.typed("file", 1000)
    with _changing(context, form) as folder:
        waiting = {str(p.relative_to(folder)): p for p in export_folder.waiting_files(folder)}
        if name not in waiting:
            raise ConflictError("That file no longer waits.")
        path = waiting[name]
        if answer == "whole":
            path.rename(export_folder.vouched(path))
            return context.done(f"{path.name} will be read as a whole list.")
        # Hidden and not deleted, as it may be the ERP's only copy.
        path.replace(path.with_name(f".{path.name}"))
        return context.done(f"{path.name} is set aside.")


@contextmanager
def _changing(context: RequestContext, form: Form) -> Iterator[Path]:
    """Give the folder that the form names, and have it read once it has been changed."""
    name = form.name("source")
    folder = context.service.watcher.plant.export_folders.get(name)
    if folder is None:
        raise NotFoundError(f"The plant file has no folder of exports named '{name}'.")
    try:
        yield folder
    except OSError as error:
        raise ConflictError(f"{folder} cannot be written: {error.strerror}.") from None
    with context.store.transaction() as connection:
        sources.ask_reading(connection, name)


def _day(context: RequestContext, form: Form) -> date | None:
    day = form.day("as_of")
    if day and day > datetime.now(context.store.zone).date():
        raise InputError(f"The files cannot be from {day}, which is still to come.")
    return day


def _waiting(folder: Path, refused: dict[str, list[str]]) -> list[WaitingFile]:
    found = []
    with suppress(OSError):  # the source's own error says why
        for path in export_folder.waiting_files(folder):
            name, status = str(path.relative_to(folder)), path.stat()
            stamp, reason = refused.get(name, ("", ""))
            if not stamp.startswith(f"{status.st_size}@{status.st_mtime_ns} "):
                reason = ""
            reason, advice, _ = reason.replace(f"{path.parent}/", "").partition(" If it is right, ")
            found.append(WaitingFile(name, without_flags(reason) or None, bool(advice)))
    return found


def _done(folder: Path) -> list[tuple[str, datetime]]:
    found = []
    for path in heapq.nlargest(_LISTED, (folder / export_folder.DONE).glob("2*-*")):
        stamp, _, name = path.name.partition("-")
        with suppress(ValueError):
            time = datetime.strptime(f"{stamp}Z", "%Y%m%dT%H%M%S%f%z")
            found.append((_UPLOADED.sub("", name), time))
    return found
