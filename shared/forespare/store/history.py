"""Loading a plant's history: once, and in one transaction."""

import hashlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import msgspec
from psycopg import Connection

from forespare.core.clock import first_tick
from forespare.errors import InputError
from forespare.events.files import read_events
from forespare.plant import Plant
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.ingest import ingest_history
from forespare.store.queries import fetch_value
from forespare.store.store import Store, read_setting, write_setting

log = logging.getLogger(__name__)
SETTING = "history"
_EVENTS_AT_ONCE = 5000
_PARTS_AT_ONCE = 1000


class _Subject(msgspec.Struct):
    subject: str = ""


@dataclass(frozen=True, slots=True)
class LoadedHistory:
    accepted: int
    duplicates: int


def load_history(
    store: Store, plant: Plant, progress: Callable[[str, float], None] = lambda _step, _share: None
) -> LoadedHistory | None:
    """Load the file that [history] names, unless the database has it. Adopt the plant first.

    No review runs until a part's history ends, as Forespare ordered nothing in those years. One
    event that is refused, or an interruption, leaves the database as it was. Other processes wait.
    """
    if plant.history is None:
        return None
    path = plant.sources[0].parent / plant.history.events
    with store.guarded(), store.transaction() as connection:
        while not fetch_value(
            connection, "SELECT pg_try_advisory_xact_lock(hashtext(%s))", [SETTING]
        ):
            progress("Waiting for another process to load the history", 0)
            time.sleep(0.5)
        if before := read_setting(connection, SETTING):
            if path.exists() and before["digest"] != _digest(path):
                raise InputError(
                    f"This database was started from another history than {path}. Start a new one "
                    "with --data-dir or --database, or take [history] out of the plant file to go "
                    "on with this one."
                )
            return None
        if not path.is_file():
            raise InputError(f"{plant.sources[0]}, history.events: {path} is not there.")
        loaded = _load(store, connection, plant, path, partial(progress, "Loading the history"))
        record = {"digest": _digest(path), "as_of": plant.history.as_of.isoformat()}
        write_setting(connection, SETTING, record | {"loaded": time.time()})
    log.info("The history is loaded", extra={"events": loaded.accepted})
    return loaded


def _review(names: list[str], work: UnitOfWork) -> None:
    work.lock(names)
    for part in work.parts.values():
        if body := first_tick(part, time.time()):
            work.apply_own(body)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _load(
    store: Store,
    connection: Connection,
    plant: Plant,
    path: Path,
    progress: Callable[[float], None],
) -> LoadedHistory:
    """Take some parts at a time through their history and their first review.

    A large catalogue does not fit the store's cache, so a second pass would read every part again.
    """
    progress(0)
    by_part = _lines_by_part(plant, path)
    names, total = sorted({*by_part, *plant.parts}), sum(map(len, by_part.values()))
    accepted = duplicates = 0
    for first in range(0, len(names), _PARTS_AT_ONCE):
        some = names[first : first + _PARTS_AT_ONCE]
        lines = [line for name in some for line in by_part.pop(name, ())]
        for start in range(0, len(lines), _EVENTS_AT_ONCE):
            numbers, bodies = zip(*lines[start : start + _EVENTS_AT_ONCE], strict=True)
            receipt = ingest_history(store, connection, bodies)
            if refusal := next(iter(receipt.rejected), None):
                raise InputError(
                    f"{path}, line {numbers[refusal.index]}: {refusal.reason} None of the history "
                    "is loaded. Mend that line or the plant file, and start again."
                )
            accepted, duplicates = accepted + receipt.accepted, duplicates + receipt.duplicates
            progress((accepted + duplicates) / total)
        if store.clock == "wall":
            store.write_now(connection, partial(_review, [e for e in some if e in plant.parts]))
    return LoadedHistory(accepted, duplicates)


def _lines_by_part(plant: Plant, path: Path) -> dict[str, list[tuple[int, bytes]]]:
    by_part = defaultdict(list)
    for line, body in read_events(path):
        try:
            subject = msgspec.json.decode(body, type=_Subject).subject
        except (msgspec.MsgspecError, RecursionError, UnicodeError):
            subject = ""  # refused in its turn, with its reason
        by_part[plant.resolve(subject)].append((line, body))
    return by_part
