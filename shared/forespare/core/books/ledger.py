"""Booking facts in the order of their time, however late they come.

Each fact is kept with what it changed. To enter a late one or drop one, the later facts are taken
back and then booked again, so the cost grows with how late it is and not with the part's history.
"""

from operator import attrgetter

import msgspec

from forespare.core.books import pool, positions, stock, swaps, undo
from forespare.core.part import HANDLERS, LivePart
from forespare.core.position import net_stock
from forespare.core.state import Before, Entry, Served
from forespare.events.near_misses import meant_field
from forespare.events.parsing import UNREADABLE
from forespare.events.types import EVENT_TYPES, PREFIX, Event, Fact
from forespare.plant.amounts import exact

_encode = msgspec.msgpack.Encoder().encode
_COUNTS = (f"{PREFIX}stock.counted", f"{PREFIX}stock.listed")
_VERY_LATE = 200
"""A fact with more after it than this counts toward a backfill."""


def enter(part: LivePart, event: Event, time: float) -> None:
    """Add a fact to those that are to be booked."""
    rewind(part, time, inclusive=False)
    state = part.state
    if state.stock_doubts and event.type in _COUNTS:
        _rewind_to_count(part)
    state.facts += 1
    data = event.data.model_dump_json(exclude_unset=True).encode()
    entry = Entry(time, state.facts, event.source, event.id, event.type, data, state.policy_version)
    if event.subject in part.rules.old_numbers:
        entry.subject = event.subject
    if event.role == "fact":
        entry.ahead = event.time.timestamp() - time
    part.rework.pending.append(entry)


def drop(part: LivePart, event: Event, time: float) -> None:
    """Take a fact off the books for good."""
    rework, key = part.rework, (event.source, event.id)
    found = next((each for each in rework.pending if (each.source, each.id) == key), None)
    while found is None and part.state.books.until >= time:
        entry = _take_back(part)
        found = entry if (entry.source, entry.id) == key else None
    if found is not None:
        rework.pending.remove(found)
        rework.dropped.append(found)
        if event.type in _COUNTS:
            _rewind_to_count(part)


def rewind(part: LivePart, time: float, *, inclusive: bool) -> None:
    """Take back the facts dated after `time`, or also at it, until `book` is called."""
    count = 0
    while (until := part.state.books.until) > time or (inclusive and until == time):
        _take_back(part)
        count += 1
    if count > _VERY_LATE:
        part.rebooked += count


def book(part: LivePart) -> None:
    """Book the pending facts, each under the policy that was in force when it was entered."""
    rules, now, version = part.rules, part.now, part.state.policy_version
    for key in list(part.rework.machines) if part.rework.dropped else ():
        positions.close_unused(part, key)
    for entry in sorted(part.rework.pending, key=attrgetter("place")):
        part.rules = (
            rules if entry.policy_version == version else part.log.rules(entry.policy_version)
        )
        part.now = entry.time
        _book(part, entry)
        if part.rules is not rules:
            part.rules = rules
            for serial in part.before.units:
                undo.count_wearing_out(part, part.units.edit(serial))
    part.now = now
    part.rework.pending.clear()


def _rewind_to_count(part: LivePart) -> None:
    """Look again at the facts since the count before, as a count settles their lack of stock."""
    rewind(part, part.state.books.stock.counted_at, inclusive=False)


def _book(part: LivePart, entry: Entry) -> None:
    books, event = part.state.books, part.event
    part.entry, part.doubts, part.before = entry, [], Before(msgspec.Raw(_encode(books)))
    data = event.data
    if (entry.source, entry.id) != (event.source, event.id):
        data = EVENT_TYPES[entry.type].data_model().model_validate_json(entry.data)
    demand, filled, backorders = _served(part)
    stock.account_for_time(part)
    pool.resize(part)
    HANDLERS[entry.type](part, data)
    swaps.limit_under_way(part)
    pool.limit_losses(part)
    if entry.ahead or data.model_extra:
        _doubt_form(part, entry, data)
    books.until = entry.time
    after = _served(part)
    entry.served = (
        exact(after[0] - demand),
        exact(after[1] - filled),
        exact(after[2] - backorders),
    )
    entry.before = _encode(part.before)
    part.note_served(entry.time, entry.served, 1)
    part.ledger.entries.append(entry)
    part.rework.booked.append((entry, part.doubts))


def _doubt_form(part: LivePart, entry: Entry, data: Fact) -> None:
    what = f"The {entry.type.removeprefix(PREFIX)} event '{entry.id}' of {part.name}"
    if entry.ahead:
        spell = part.rules.calendar.spell
        part.doubt(
            "dated_ahead",
            f"{what} came at {spell(entry.time)} but is dated {spell(entry.time + entry.ahead)}. "
            "It counts from when it came: check the sender's clock.",
        )
    # A note or a work order changes no figure.
    absent = type(data).model_fields.keys() - data.model_fields_set - Fact.model_fields.keys()
    for key in list(data.model_extra or ())[:50]:
        field = key.removesuffix(UNREADABLE)[:60]
        if meant := meant_field(field, tuple(sorted(absent))):
            fault = f"Did you mean '{meant}'?" if meant != field else "Its value cannot be read."
            sentence = f"{what} has the field {field!r}, which had no effect. {fault}"
            part.doubt("unknown_field", sentence, field=field, meant=meant)


def _take_back(part: LivePart) -> Entry:
    entry = part.ledger.pop()
    undo.restore(part, entry.before)
    part.note_served(entry.time, entry.served, -1)
    part.rework.pending.append(entry)
    return entry


def _served(part: LivePart) -> Served:
    service = part.state.books.service
    return service.demand, service.filled, max(0, -net_stock(part))
