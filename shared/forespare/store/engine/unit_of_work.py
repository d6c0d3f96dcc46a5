"""One transaction's work: the parts it has locked, and all that must be written with them."""

import time
from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import tzinfo
from hashlib import blake2b
from operator import itemgetter
from typing import Any
from uuid import uuid4

import msgspec
from psycopg import Connection

from forespare.core.dispatch import apply
from forespare.core.part import LivePart, Logged
from forespare.core.policy_change import policy_of
from forespare.core.rules import Rules
from forespare.core.state import NEVER, PartState
from forespare.decisions.outcomes import Decision, Outcome
from forespare.decisions.views import DecisionView
from forespare.errors import NotFoundError
from forespare.events.parsing import make_event, parse_logged
from forespare.events.samples import Sample
from forespare.events.types import OWN_SOURCE, PREFIX, PolicyChange, PolicyChanged
from forespare.store import holds
from forespare.store.decisions import save_outcomes
from forespare.store.engine.bulk import copy_rows
from forespare.store.engine.packs import save_bundles, take_out
from forespare.store.engine.part_rows import save_parts, to_datetime
from forespare.store.engine.stored_part import PartCache, StoredPart, decode_state
from forespare.store.repair_queue import save_queues
from forespare.store.tasks import add_tasks
from forespare.store.trends import TrendUpdates

HISTORY_PAUSE = 60.0
"""Seconds that the wall clock leaves a part alone after history, as more of it may follow."""
SMALLEST_BUNDLE = 5
"""Fewer samples of a part are cheaper as rows."""
_READING = f"{PREFIX}sensor.read"
_EVENTS = {
    "part": "text",
    "seq": "int8",
    "time": "timestamptz",
    "source": "text",
    "id": "text",
    "type": "text",
    "body": "bytea",  # UTF-8 as it came: in a binary COPY, text and bytea are written alike
    "machine": "text",
}
_MARK_VOIDED = """
    WITH marked AS (
        UPDATE events SET voided = %s WHERE id = %s AND source = %s RETURNING part, received
    ), of_catalogue AS (
        UPDATE proposal_parts c SET version = 0 FROM marked, proposals p
        WHERE c.part = marked.part AND p.id = c.proposal AND p.scope = 'catalogue'
            AND c.applied_version IS NULL AND marked.received <= p.time
    )
    UPDATE proposals p SET status = 'outdated' FROM marked JOIN proposal_parts c USING (part)
    WHERE p.id = c.proposal AND p.status = 'open' AND marked.received <= p.time
        AND p.scope <> 'catalogue'
"""
"""An open proposal that may rest on the event is outdated with it; of a catalogue's, that part."""
_POLICIES = {"part": "text", "version": "int4", "seq": "int8", "file_digest": "text"}


class _UnsavedLog(list[tuple[Any, ...]]):
    """A transaction's rows of `events`.

    Its parts refer to this, not to the transaction: that cycle would keep a failed one's parts.
    """

    def __init__(self) -> None:
        self._by_key: dict[tuple[str, str], tuple[Any, ...]] = {}

    def find(self, source: str, id: str) -> Logged | None:
        self._by_key |= {(row[3], row[4]): row for row in self[len(self._by_key) :]}
        row = self._by_key.get((source, id))
        return Logged(parse_logged(row[6]), row[2].timestamp(), row[0]) if row else None


class UnitOfWork:
    """Lock all parts in one call to `lock`, apply events, and the store saves and commits."""

    def __init__(
        self,
        connection: Connection,
        cache: PartCache,
        zone: tzinfo,
        may_queue: bool = False,
    ) -> None:
        self.connection = connection
        self.requested: set[str] = set()
        """The parts that it has asked to lock."""
        self.parts: dict[str, StoredPart] = {}
        self.trends = TrendUpdates()
        self.made: list[DecisionView] = []
        """The new decisions, once saved."""
        self.received = time.time()
        self._cache, self._zone, self._may_queue = cache, zone, may_queue
        self._log = _UnsavedLog()
        self._samples: dict[str, list[tuple[int, Sample]]] = defaultdict(list)
        self._policies: list[tuple[str, int, int, str]] = []
        self._outcomes: list[Outcome] = []
        self._moved: dict[str, StoredPart] = {}
        self._approval_hold: str | None = None
        self._not_before: dict[str, float] = {}

    def lock(self, names: Collection[str]) -> None:
        """Lock and load those of these parts that exist, in order of name against deadlocks.

        A part that is locked fails it: at once, or with `may_queue` after a moment in its queue.
        """
        self.requested.update(names)
        waiting = "" if self._may_queue else "NOWAIT"
        if self._may_queue:
            self.connection.execute("SET LOCAL lock_timeout = '100ms'")
        rows = self.connection.execute(
            f"SELECT part, revision, seq, policy_version, state, ({holds.REASON}) "
            f"FROM parts WHERE part = ANY(%s) ORDER BY part FOR UPDATE {waiting}".encode(),
            [[name for name in names if name not in self.parts]],
            binary=True,
            prepare=False,
        ).fetchall()
        if self._may_queue:
            self.connection.execute("SET LOCAL lock_timeout = DEFAULT")
        cached = {row[0]: self._cache.take(row[0]) for row in rows if row[3]}
        unknown = [
            name
            for name, revision, *_ in rows
            if name in cached and not ((part := cached[name]) and part.revision == revision)
        ]
        changes = current_changes(self.connection, unknown)
        for name, revision, seq, version, state, hold in rows:
            self._approval_hold = hold
            if not version:
                continue
            part = cached[name]
            if part is None or name in changes:
                part = StoredPart(
                    Rules(policy_of(changes[name])), decode_state(state), revision, seq
                )
            self._hold(part)
            if part.rules.policy.part.ordering.auto_approve_under is not None:
                self._tell_of_hold(part)

    def part(self, name: str) -> StoredPart:
        if name not in self.parts:
            self.lock([name])
        if name not in self.parts:
            raise NotFoundError(f"There is no part '{name}'.")
        return self.parts[name]

    def apply_own(self, body: bytes) -> None:
        """Apply and log an event of the service's own. A part's first is its policy."""
        event = parse_logged(body)
        if isinstance(event, PolicyChanged) and event.subject not in self.parts:
            self._hold(StoredPart(Rules(policy_of(event.data)), PartState(), 0, 0))
        part = self.parts[event.subject]
        if isinstance(event, PolicyChanged) and part.state.policy_version:
            self._tell_of_hold(part)  # the new policy may approve by itself
        apply(part, event, event.time.timestamp())
        self.log(part, body)
        if isinstance(event, PolicyChanged):
            digest = file_digest(event.data.file)
            self._policies.append((part.name, part.state.policy_version, part.seq, digest))

    def log(self, live: LivePart, body: bytes) -> None:
        """Append the event that has just been applied to a part to its log."""
        part, event = self.parts[live.name], live.event
        part.seq += 1
        counts_at = to_datetime(live.now) if event.role in ("fact", "void") else event.time
        machine = None if event.role == "signal" else getattr(event.data, "machine", None)
        self._log.append(
            (part.name, part.seq, counts_at, event.source, event.id, event.type, body, machine)
        )
        if part.outcomes:
            self._outcomes += part.outcomes
            part.outcomes.clear()
        if event.history:
            self._not_before[part.name] = time.time() + HISTORY_PAUSE
        if (event.role != "signal" or part.served) and part.state.latest > NEVER:
            if not part.is_backfilling:
                self.trends.add_levels(part)
            self._moved[part.name] = part

    def log_sample(self, part: StoredPart, sample: Sample) -> None:
        """Append a sample that has just been applied, and has decided nothing, to a part's log."""
        part.seq += 1
        self._samples[part.name].append((part.seq, sample))

    def save(self) -> None:
        connection, totals = self.connection, self.trends.totals
        bundled = self._save_samples()
        copy_rows(connection, "events", _EVENTS, self._log)
        copy_rows(connection, "policies", _POLICIES, self._policies)
        for part in self.parts.values():
            part.source.unsaved = None
            for (source, id), is_voided in part.voided.items():
                take_out(connection, part.name, source, id)
                connection.execute(_MARK_VOIDED, [is_voided, id, source])
            part.voided.clear()
            if part.jobs.changed:
                self._moved[part.name] = part
        repolicied = {row[0] for row in self._policies}
        moved = [part for name, part in self._moved.items() if name not in repolicied]
        save_queues(connection, [part for part in moved if part.rules.shop], whole=False)
        save_queues(connection, [self.parts[name] for name in repolicied], whole=True)
        changed = set(map(itemgetter(0), self._log)) | bundled
        save_parts(connection, [self.parts[name] for name in changed], self._not_before)
        self.made = save_outcomes(connection, self._outcomes, self._zone)
        add_tasks(connection, self.made, self.parts)
        for kind, count in Counter(map(itemgetter(5), self._log)).items():
            totals["events", kind] += count
        decisions = [each for each in self._outcomes if isinstance(each, Decision)]
        totals.update(("decisions", each.kind) for each in decisions)
        live = sum(not each.history for each in decisions)
        self.trends.add_latency(time.time() - self.received, live)
        self.trends.save(connection)

    def _save_samples(self) -> set[str]:
        """Write each part's samples as a bundle, or add them to the rows. Gives those bundled."""
        bundles = {}
        for name, logged in self._samples.items():
            if len(logged) >= SMALLEST_BUNDLE:
                bundles[name] = logged
                self.trends.totals["events", _READING] += len(logged)
            else:
                self._log += (
                    (name, seq, each.time, each.source, each.id, _READING, each.body, None)
                    for seq, each in logged
                )
        save_bundles(self.connection, bundles)
        return set(bundles)

    def _tell_of_hold(self, part: StoredPart) -> None:
        if part.state.approval_hold != self._approval_hold:
            present, data = (
                max(part.state.latest, part.state.clock),
                {"reason": self._approval_hold},
            )
            when, source = present if present > NEVER else time.time(), f"{OWN_SOURCE}holds"
            self.apply_own(
                make_event("approval.held", part.name, when, data, source=source, id=uuid4().hex)
            )

    def _hold(self, part: StoredPart) -> None:
        part.source.connection, part.source.unsaved = self.connection, self._log.find
        self.parts[part.name] = part


def current_changes(connection: Connection, names: Collection[str]) -> dict[str, PolicyChange]:
    """Read the policy.changed events that these parts run under."""
    if not names:
        return {}
    rows = connection.execute(
        "SELECT p.part, (SELECT e.body FROM policies v JOIN events e USING (part, seq) "
        "WHERE v.part = p.part AND v.version = p.policy_version) "
        "FROM parts p WHERE p.part = ANY(%s) AND p.policy_version > 0",
        [list(names)],
        prepare=False,
    )
    return {name: PolicyChanged.model_validate_json(body).data for name, body in rows}


def file_digest(file: dict[str, Any]) -> str:
    return blake2b(msgspec.json.encode(file, order="sorted"), digest_size=12).hexdigest()
