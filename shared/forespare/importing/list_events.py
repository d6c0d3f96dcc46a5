"""A list as events: for each part, "these and no others"."""

from collections import defaultdict
from collections.abc import Iterator
from hashlib import blake2b

import msgspec

from forespare.core.whole_lists import OTHER_PARTS
from forespare.events.parsing import make_event
from forespare.importing.known_plant import KnownPlant
from forespare.importing.result import ImportedEvent
from forespare.importing.snapshots import Snapshot
from forespare.sync.reader import OrderLine, StockLevel

_FORMS = {"stock": ("stock.listed", "levels"), "orders": ("order.listed", "orders")}


def list_events(
    snapshot: Snapshot, source: str, known: KnownPlant, history_before: float
) -> Iterator[ImportedEvent]:
    """Where the plant's parts are not known, a last event speaks for all those without a row."""
    kind, key = _FORMS[snapshot.kind]
    time = snapshot.as_of.timestamp()
    history = time < history_before

    def event(subject: str, data: dict[str, object], line: int | None) -> ImportedEvent:
        said = msgspec.json.encode([kind, subject, time, data])
        id = blake2b(said, digest_size=12).hexdigest()
        body = make_event(
            kind, subject, snapshot.as_of, data, source=source, id=id, history=history
        )
        return ImportedEvent(body, kind, history, snapshot.file, line, subject, time)

    def subject_of(number: str) -> str:
        """A superseded number is counted on its own, but its orders are its successor's."""
        is_apart = snapshot.kind == "stock" and number in known.old_numbers(known.resolve(number))
        return number if is_apart else known.resolve(number)

    listed = defaultdict[str, list[tuple[int, StockLevel | OrderLine]]](list)
    for line, record in snapshot.rows:
        listed[subject_of(record.material)].append((line, record))
    unsure = set(map(subject_of, snapshot.unsure))
    for subject, rows in listed.items():
        if subject not in unsure and not known.lacks(subject):
            entries = sorted((_entry(record) for _, record in rows), key=repr)
            yield event(subject, {key: entries}, rows[0][0])
    if not snapshot.is_complete:
        return
    parts = known.parts()
    if parts is None:
        yield event(OTHER_PARTS, {key: [], "except": sorted(unsure)}, None)
        return
    numbers = (each for part in parts for each in (part, *known.old_numbers(part)))
    for subject in sorted(set(map(subject_of, numbers)) - listed.keys() - unsure):
        yield event(subject, {key: []}, None)


def _entry(record: StockLevel | OrderLine) -> dict[str, object]:
    entry: dict[str, object]
    if isinstance(record, StockLevel):
        entry = {"storeroom": record.storeroom, "on_hand": record.quantity}
    else:
        entry = {"order": record.order, "line": record.line, "open": record.open}
        entry |= {"due": record.due, "suggestion": " ".join(record.quotes) or None}
    return {
        key: value for key, value in (entry | {"unit": record.unit}).items() if value is not None
    }
