"""Loading a plant's history: once, and in one transaction."""

import hashlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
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
_Line = tuple[int, bytes]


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

    No review runs until its end, as Forespare ordered nothing in those years. One event that is
    refused, or an interruption, leaves the database as it was. Other processes wait for it.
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
        loaded = _load(store, connection, path, partial(progress, "Loading the history"))
        names = sorted(plant.parts) if store.clock == "wall" else []
        for start in range(0, len(names), _PARTS_AT_ONCE):
            progress("Holding the first review", start / len(names))
            store.write_now(connection, partial(_review, names[start : start + _PARTS_AT_ONCE]))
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
    store: Store, connection: Connection, path: Path, progress: Callable[[float], None]
) -> LoadedHistory:
    progress(0)
    by_part, total = defaultdict[str, list[_Line]](list), 0
    for line, body in read_events(path):
        try:
            subject = msgspec.json.decode(body, type=_Subject).subject
        except (msgspec.MsgspecError, RecursionError, UnicodeError):
            subject = ""  # refused in its turn, with its reason
        by_part[subject].append((line, body))
        total += 1
    accepted = duplicates = 0
    for lines in _batches(by_part):
        receipt = ingest_history(store, connection, [body for _, body in lines])
        if refusal := next(iter(receipt.rejected), None):
            raise InputError(
                f"{path}, line {lines[refusal.index][0]}: {refusal.reason} None of the history is "
                "loaded. Mend that line or the plant file, and start again."
            )
        accepted, duplicates = accepted + receipt.accepted, duplicates + receipt.duplicates
        progress((accepted + duplicates) / total)
    return LoadedHistory(accepted, duplicates)


def _batches(by_part: dict[str, list[_Line]]) -> Iterator[list[_Line]]:
    """Go part by part, so that each part's row is written once and not in every batch."""
    batch: list[_Line] = []
    for part in sorted(by_part):
        for line in by_part.pop(part):
            batch.append(line)
            if len(batch) == _EVENTS_AT_ONCE:
                yield batch
                batch = []
    if batch:
        yield batch
