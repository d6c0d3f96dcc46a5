"""A batch of a plant's events, stored in one transaction."""

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from psycopg import Connection, errors

from forespare.core.intake import check_repeat, end_batch, receive, receive_routine, unknown_part
from forespare.decisions.views import DecisionView
from forespare.errors import ForbiddenError, InputError
from forespare.events.parsing import parse_event
from forespare.events.samples import Sample, text_of
from forespare.events.types import Event, Reading
from forespare.store.aliases import find_parts
from forespare.store.authority import check_event
from forespare.store.engine.bulk import as_json
from forespare.store.engine.packs import already_packed
from forespare.store.engine.stored_part import StoredPart, preload
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.error_policy import DuplicateKeyError, StatementTimeoutError, internal_error
from forespare.store.rejected import set_aside
from forespare.store.store import Store
from forespare.store.upkeep.pruned import already_pruned

log = logging.getLogger(__name__)
_SMALL_BATCH = 200
_RACES = 5


@dataclass(frozen=True, slots=True)
class Refusal:
    """`index` is the event's place in the batch, from 0; `id` is its id among the rejected."""

    index: int
    reason: str
    id: int


@dataclass(frozen=True, slots=True)
class Receipt:
    """Every event of the batch is in the log, was there already, or is set aside."""

    accepted: int
    duplicates: int
    rejected: list[Refusal]
    decisions: list[DecisionView]


class _RefusedLateError(InputError):
    """The event at `index` was refused after it had set off reviews, which must be rolled back."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def ingest(
    store: Store, bodies: Sequence[bytes | Sample], origin: str, *, received: float | None = None
) -> Receipt:
    """Store the events, set the bad ones aside, and return after the commit.

    After any error, send the batch again: repeats are harmless. A batch that meets the statement
    limit is stored in halves. `origin` names the route, and `received` starts the latency measure.
    """
    received = received or time.time()
    with store.guarded():
        try:
            return _Batch(store, bodies, origin, received).commit()
        except ForbiddenError:
            raise
        except InputError as error:  # not an event's, but a stored policy's
            raise internal_error(error, "a part's stored settings") from error
        except StatementTimeoutError as error:
            if len(bodies) <= 1:
                raise internal_error(error, "a single event") from error
    middle = len(bodies) // 2
    log.warning("A batch of %d events met the statement limit, and is split", len(bodies))
    first = ingest(store, bodies[:middle], origin, received=received)
    second = ingest(store, bodies[middle:], origin, received=received)
    return Receipt(
        first.accepted + second.accepted,
        first.duplicates + second.duplicates,
        first.rejected + [replace(each, index=middle + each.index) for each in second.rejected],
        first.decisions + second.decisions,
    )


def ingest_unreadable(store: Store, body: bytes, origin: str, reason: str) -> Receipt:
    """Set aside a whole message that could not even be split into events."""
    ids = store.write(lambda work: set_aside(work, [(body, reason)], origin))
    return Receipt(0, 0, [Refusal(0, reason, ids[0])], [])


def ingest_history(store: Store, connection: Connection, bodies: Sequence[bytes]) -> Receipt:
    """Store events with no reviews between them, in the caller's transaction."""
    batch = _Batch(store, bodies, "history", time.time(), is_history=True)
    work, accepted, duplicates, refusals = store.write_now(connection, batch.apply)
    return Receipt(accepted, duplicates, refusals, work.made)


class _Batch:
    def __init__(
        self,
        store: Store,
        bodies: Sequence[bytes | Sample],
        origin: str,
        received: float,
        *,
        is_history: bool = False,
    ) -> None:
        self._is_history = is_history
        # Repeats are rare in a large batch, so it is cheaper to let the unique index find them.
        self._look_first = is_history or store.expects_repeats or len(bodies) <= _SMALL_BATCH
        self._has_collided = False
        self._store, self._bodies = store, bodies
        self._origin, self._received = origin, received
        self._events: dict[int, Event | Sample] = {}
        self._reasons: dict[int, str] = {}
        for index, body in enumerate(bodies):
            try:
                self._events[index] = body if isinstance(body, Sample) else parse_event(body)
            except InputError as error:
                self._reasons[index] = str(error)

    def commit(self) -> Receipt:
        races = 0
        while True:
            try:
                work, accepted, duplicates, refusals = self._store.write(self.apply)
            except DuplicateKeyError as error:
                self._look_first = self._has_collided = True
                races += 1
                if races == _RACES:  # each look finds what others have stored, so it is no race
                    raise internal_error(error, "a batch") from error
            except _RefusedLateError as refusal:
                del self._events[refusal.index]
                self._reasons[refusal.index] = str(refusal)
            else:
                self._store.expects_repeats = duplicates > 0
                return Receipt(accepted, duplicates, refusals, work.made)

    def apply(self, work: UnitOfWork) -> tuple[UnitOfWork, int, int, list[Refusal]]:
        events, reasons = self._events, dict(self._reasons)
        work.received = self._received
        parts = _lock_subjects(work, {event.subject for event in events.values()})
        seen = self._find_repeats(work.connection, parts)
        preload(work.connection, parts, events.values())
        clock, wall_time = self._store.clock, time.time()
        accepted = duplicates = 0
        for index, event in events.items():
            key, part, sample = (event.source, event.id), parts.get(event.subject), None
            if isinstance(event, Sample):
                if key in seen:
                    duplicates += 1
                    continue
                if part and receive_routine(part, event, clock, wall_time):
                    work.log_sample(part, event)
                    seen[key] = event.body
                    accepted += 1
                    continue
                sample, event = event, parse_event(event.body)
            body = text_of(self._bodies[index])
            if key not in seen:
                check_event(part, event)
            if part is None:
                reasons[index] = unknown_part(
                    event.subject, self._store.known_parts(work.connection)
                )
                continue
            logged, first = part.seq, seen.get(key)
            try:
                if first is None:
                    receive(
                        part, event, clock, wall_time, work.log, with_reviews=not self._is_history
                    )
                    if sample and not part.outcomes:
                        work.log_sample(part, sample)
                    else:
                        work.log(part, body)
                    seen[key] = body
                    accepted += 1
                    if event.role == "fact" and (extra := event.data.model_extra):
                        _warn_of_unused(event.type, tuple(key for key in extra if key != "by")[:10])
                else:
                    if first and first != body and (was := part.log.find(*key)) and was.event:
                        check_repeat(part, event, was, work.log)
                    duplicates += 1
            except InputError as error:
                if part.seq != logged:
                    raise _RefusedLateError(index, str(error)) from error
                reasons[index] = str(error)
            except errors.Error:
                raise
            except Exception as error:
                place = f"event '{event.id}' of part '{event.subject}'"
                raise internal_error(error, place) from error
        for part in work.parts.values():
            end_batch(part, work.log)
        work.trends.totals["duplicates", ""] += duplicates
        refused = sorted(reasons.items())
        unusable = [(text_of(self._bodies[index]), why) for index, why in refused]
        ids = set_aside(work, unusable, self._origin)
        refusals = [Refusal(*each, id) for each, id in zip(refused, ids, strict=True)]
        return work, accepted, duplicates, refusals

    def _find_repeats(
        self, connection: Connection, parts: dict[str, StoredPart]
    ) -> dict[tuple[str, str], bytes]:
        """Give the first text of the events that are stored already; an empty one if pruned."""
        doubted: list[Event | Sample] = []
        in_rows: list[Event | Sample] = []
        readings: dict[str, list[Event | Sample]] = defaultdict(list)
        for event in self._events.values():
            part = parts.get(event.subject)
            if isinstance(event, Sample):
                if part and event.instant > part.state.latest and not self._has_collided:
                    continue
                in_rows.append(event)  # a bundle has no unique index to find it
            elif self._look_first:
                in_rows.append(event)
            doubted.append(event)
            if part and (isinstance(event, Sample) or type(event.data) is Reading):
                readings[part.name].append(event)
        seen = _already_stored(connection, in_rows) if in_rows else {}
        seen = dict.fromkeys(already_pruned(connection, doubted, parts), b"") | seen
        latest = {part.name: part.state.latest for part in parts.values()}
        return already_packed(connection, readings, latest) | seen


def _lock_subjects(work: UnitOfWork, subjects: set[str]) -> dict[str, StoredPart]:
    """Lock the parts that these numbers are or stand for, and give them by number."""
    work.lock(subjects)
    others = [
        name for name in subjects if not (name in work.parts and work.parts[name].state.active)
    ]
    if not (others and (owners := find_parts(work.connection, others))):
        return work.parts
    work.lock(set(owners.values()))
    return work.parts | {
        name: work.parts[part] for name, part in owners.items() if part in work.parts
    }


@lru_cache(maxsize=1000)
def _warn_of_unused(kind: str, fields: tuple[str, ...]) -> None:
    """Say once that a sender's own fields are only kept in the log. History shows `by`."""
    if fields:
        log.warning("These fields of %s have no effect: %.300r", kind, fields)


def _already_stored(
    connection: Connection, events: Collection[Event | Sample]
) -> dict[tuple[str, str], bytes]:
    """Read the bodies that the log holds under these events' sources and ids."""
    rows = connection.execute(
        "SELECT e.* FROM jsonb_array_elements(%s::jsonb) AS w(key), LATERAL (SELECT source, id, "
        "body FROM events WHERE id = w.key ->> 1 AND source = w.key ->> 0 LIMIT 1) e",
        [as_json((event.source, event.id) for event in events)],
        prepare=False,
    )
    return {(source, id): body.encode() for source, id, body in rows}
