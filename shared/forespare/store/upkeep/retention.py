"""Deleting old predictions, readings and routine records, a little at a time.

For each part: find the last old event, work out a checkpoint there from the log, commit it with
the boundary, and only then delete. A run that is cut short anywhere leaves a sound database.
"""

import logging
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from forespare.core.rules import Rules
from forespare.errors import ConflictError, InputError, UnavailableError
from forespare.events.parsing import parse_logged
from forespare.plant.durations import DAY, Span, parse_span
from forespare.runtime.background import repeating
from forespare.store.engine.bulk import as_json
from forespare.store.engine.log_reading import as_events, rows_between
from forespare.store.engine.packs import read_pack
from forespare.store.event_types import IS_PRUNABLE, IS_SIGNAL
from forespare.store.policies import current_policy
from forespare.store.store import Store, read_setting, write_setting
from forespare.store.upkeep.checkpoints import load_checkpoint, save_checkpoint

log = logging.getLogger(__name__)
ROWS_AT_ONCE = 5000
_LOOK_EVERY = 600.0
_LAST_RUN = "pruned_at"
_LOCKS = 0x5072756E
# A tick needs no fingerprint: only the part's own clock makes one, and that never goes back.
_IS_OLD = f"time < %(before)s AND {IS_PRUNABLE} AND voided IS NULL"
_SURVEY = f"""
    SELECT max(seq), max(seq) FILTER (WHERE {_IS_OLD}), count(*) FILTER (WHERE {_IS_OLD})
    FROM (SELECT seq, time, type, voided FROM events WHERE part = %(part)s AND seq > %(after)s
        ORDER BY seq LIMIT %(limit)s) page
"""
_DELETE_EVENTS = f"""
    WITH gone AS (
        DELETE FROM events WHERE part = %(part)s AND seq > %(after)s AND seq <= %(last)s
        AND {_IS_OLD} RETURNING seq, time, type, source, id
    ), noted AS (
        INSERT INTO pruned SELECT %(part)s, time::date, min(seq), array_agg(fingerprint(source, id))
        FROM gone WHERE {IS_SIGNAL} GROUP BY 2
    )
    SELECT count(*) FROM gone
"""
_OLD_PACKS = "SELECT last_seq, readings FROM packs WHERE part = %(part)s AND latest < %(before)s"
_DELETE_PACK = """
    WITH gone AS (DELETE FROM packs WHERE part = %(part)s AND last_seq = %(last)s)
    INSERT INTO pruned SELECT %(part)s, time::date, min(seq), array_agg(fingerprint(source, id))
    FROM json_to_recordset(%(readings)s::json)
        AS r(seq bigint, time timestamptz, source text, id text) GROUP BY 2
"""
# The last review and level before the boundary stay, as they may still be the part's latest.
_OLD_REVIEWS = """reviews WHERE part = %(part)s
    AND time < (SELECT max(time) FROM reviews WHERE part = %(part)s AND time < %(before)s)"""
_OLD_LEVELS = _OLD_REVIEWS.replace("reviews", "levels")
_OLD_MESSAGES = "outbox WHERE routed AND created < %(before)s"


@dataclass(slots=True)
class Pruned:
    """Rows deleted. `before` is the latest boundary of any part."""

    before: datetime | None = None
    events: int = 0
    reviews: int = 0
    levels: int = 0
    messages: int = 0


def parse_keep(text: str) -> Span:
    keep = parse_span(text)
    if keep.is_usage or keep.unit == "shifts" or keep.seconds(0) < DAY:
        raise InputError(f'Keep a day or more, such as "180 days", not "{keep}".')
    return keep


def prune(
    store: Store,
    keep: Span,
    *,
    write: bool = True,
    advance: Callable[[float], None] | None = None,
) -> Pruned:
    """Delete old records, or only count them without `write`. Safe while the service runs."""
    run = _Run(store, keep, write, advance)
    for _ in run.steps():
        pass
    return run.result


@contextmanager
def running(store: Store, keep: Span) -> Iterator[None]:
    """Prune once a day, in the background, until the block ends."""
    schedule = _Schedule(store, keep)
    with repeating("Pruning", schedule.step):
        yield


class _Schedule:
    def __init__(self, store: Store, keep: Span) -> None:
        self._store, self._keep = store, keep
        self._steps = self._when_due()

    def step(self) -> float:
        """Rests for as long as it has worked, which leaves ingest most of the process."""
        started = time.monotonic()
        try:
            next(self._steps)
        except (StopIteration, ConflictError):
            pass
        except Exception as error:
            expected = isinstance(error, InputError | UnavailableError)
            log.error("Pruning is put off: %s", error, exc_info=not expected)
        else:
            return time.monotonic() - started
        self._steps = self._when_due()
        return _LOOK_EVERY

    def _when_due(self) -> Iterator[None]:
        with self._store.transaction() as connection:
            last_run = read_setting(connection, _LAST_RUN) or 0
        if abs(time.time() - last_run) >= DAY:
            run = _Run(self._store, self._keep, write=True, advance=None)
            yield from run.steps()
            with self._store.transaction() as connection:
                write_setting(connection, _LAST_RUN, time.time())
            log.info("Pruned", extra=asdict(run.result) | {"before": str(run.result.before)})


class _Run:
    """Each step is short, and none ends with a transaction open."""

    def __init__(
        self, store: Store, keep: Span, write: bool, advance: Callable[[float], None] | None
    ) -> None:
        self.result = Pruned()
        self._store, self._write, self._advance = store, write, advance
        self._keep = keep.seconds(store.site.shift_seconds)

    def steps(self) -> Iterator[None]:
        now, calendar, result = time.time(), self._store.site.calendar, self.result
        with self._store.transaction() as connection:
            parts = connection.execute(
                "SELECT part, latest FROM parts WHERE latest IS NOT NULL ORDER BY part"
            ).fetchall()
        for name, latest in parts:
            present = latest.timestamp() if self._store.clock == "events" else now
            # Whole shifts only: half of a shift's readings would give another prediction.
            boundary = calendar.start_of(calendar.shift_at(present - self._keep))
            with self._store.transaction() as connection:  # what still counts can be voided
                rules = Rules(current_policy(connection, name))
            before = datetime.fromtimestamp(min(boundary, rules.signals_matter_from(present)), UTC)
            result.before = max(before, result.before or before)
            yield from self._prune_log(name, before)
            result.reviews += yield from self._delete(_OLD_REVIEWS, part=name, before=before)
            result.levels += yield from self._delete(_OLD_LEVELS, part=name, before=before)
            if self._advance:
                self._advance(1)
        sent_before = datetime.fromtimestamp(now - self._keep, UTC)
        result.messages += yield from self._delete(_OLD_MESSAGES, before=sent_before)

    def _prune_log(self, name: str, before: datetime) -> Iterator[None]:
        values = {"part": name, "before": before, "limit": ROWS_AT_ONCE}
        pages, after = [], 0
        while after is not None:
            [(end, last, count)] = self._query(_SURVEY, **values, after=after)
            if count:
                pages.append((after, last, count))
            after = end
            yield
        packs = dict(self._query(_OLD_PACKS, **values))
        if not ((pages or packs) and self._write):
            self.result.events += sum(count for _, _, count in pages) + sum(packs.values())
            return
        yield from self._checkpoint(name, max([*packs, *(page[1] for page in pages)]), before)
        for last in packs:
            self.result.events += self._delete_pack(name, last, before)
            yield
        for after, last, _ in pages:
            [(deleted,)] = self._query(_DELETE_EVENTS, **values, after=after, last=last)
            self.result.events += deleted
            yield

    def _delete_pack(self, name: str, last: int, before: datetime) -> int:
        with self._store.transaction() as connection:
            connection.execute("SELECT FROM parts WHERE part = %s FOR UPDATE", [name])
            still_old = connection.execute(
                f"{_OLD_PACKS} AND last_seq = %(last)s".encode(),
                {"part": name, "before": before, "last": last},
            )
            if not still_old.rowcount:  # a bundle that has been packed with later ones meanwhile
                return 0
            readings = [
                {"seq": seq, "time": event.time.astimezone(UTC), "source": event.source}
                | {"id": event.id}
                for seq, _, body in read_pack(connection, name, last)
                for event in [parse_logged(body)]
            ]
            values = {"part": name, "last": last, "readings": as_json(readings)}
            connection.execute(_DELETE_PACK, values, prepare=False)
        return len(readings)

    def _checkpoint(self, name: str, last: int, before: datetime) -> Iterator[None]:
        with self._store.transaction() as connection:
            logged = load_checkpoint(connection, name)
        start = logged.part.seq
        for after in range(start, last, ROWS_AT_ONCE):
            end = min(after + ROWS_AT_ONCE, last)
            with self._store.transaction() as connection:
                rows = rows_between(connection, name, after, end)
            if len(rows) < end - after:
                self._refuse_if_overtaken(name, start)
                raise InputError(
                    f"The log of part '{name}' lacks events between {after + 1} and {end}, "
                    "so it is not pruned."
                )
            with self._store.transaction() as connection:
                logged.follow(connection, as_events(rows))
            yield
        with self._store.transaction() as connection:
            connection.execute("SELECT pg_advisory_xact_lock(%s, hashtext(%s))", [_LOCKS, name])
            self._refuse_if_overtaken(name, start)
            save_checkpoint(connection, logged, before.timestamp())

    def _refuse_if_overtaken(self, name: str, start: int) -> None:
        query = "SELECT FROM checkpoints WHERE part = %(part)s AND seq <> %(start)s"
        if self._query(query, part=name, start=start):
            raise ConflictError(f"Another process is pruning part '{name}'. Let it finish.")

    def _delete(self, rows: str, **values: object) -> Generator[None, None, int]:
        if not self._write:
            return int(self._query(f"SELECT count(*) FROM {rows}", **values)[0][0])
        query = f"""DELETE FROM {rows.split()[0]} WHERE ctid = ANY(ARRAY(
            SELECT ctid FROM {rows} LIMIT {ROWS_AT_ONCE})) RETURNING 1"""
        total, count = 0, ROWS_AT_ONCE
        while count == ROWS_AT_ONCE:
            count = len(self._query(query, **values))
            total += count
            yield
        return total

    def _query(self, query: str, **values: object) -> list[tuple[Any, ...]]:
        with self._store.transaction() as connection:
            return connection.execute(query.encode(), values, prepare=False).fetchall()
