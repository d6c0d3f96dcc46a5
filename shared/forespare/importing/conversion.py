"""From files to events. A row is used whole, or set aside with a reason."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import chain
from pathlib import Path

from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare.importing.conditions import all_hold
from forespare.importing.drafts import Draft, Drafted, Drafter, Found, place_of, ranks
from forespare.importing.event_rule import EventRule
from forespare.importing.known_plant import UNKNOWN_PLANT, KnownPlant
from forespare.importing.machine_parts import MachineParts, lacks_a_part
from forespare.importing.mapping import Mapping, TableRules, tables_in
from forespare.importing.result import Conversion, ImportedEvent, SetAside, bad_row
from forespare.importing.slips import slips_among
from forespare.tables import Row, Table, TableOptions, Upload

HISTORY_AFTER = timedelta(days=2)
MAX_EVENTS = 1_000_000
_PROGRESS_ROWS = 2_000
_AS_MAPPED = TableOptions()


@dataclass(frozen=True, slots=True)
class _Waiting:
    """A row whose events cannot be made until its machine's parts are known."""

    table: Table
    row: Row
    found: Found
    key: list[str]
    drafter: Drafter

    def outcome(self, machines: MachineParts) -> Drafted | SetAside:
        try:
            drafts = self.drafter.drafts(machines.spread(self.found), self.key)
        except InputError as error:
            return bad_row(self.table, self.row, error)
        return Drafted(self.table, self.row, drafts)


@dataclass(slots=True)
class _Ledger:
    drafted: list[Drafted] = field(default_factory=list)
    set_aside: list[SetAside] = field(default_factory=list)
    waiting: list[_Waiting] = field(default_factory=list)
    events: int = 0

    def enter(self, outcome: Drafted | SetAside | _Waiting) -> None:
        if isinstance(outcome, SetAside):
            self.set_aside.append(outcome)
        elif isinstance(outcome, _Waiting):
            self.waiting.append(outcome)
        else:
            self.drafted.append(outcome)
            self.events += len(outcome.drafts)
            _check_count(self.events, outcome.table)


def convert(
    mapping: Mapping,
    files: Sequence[Path | Upload],
    *,
    options: TableOptions = _AS_MAPPED,
    live: bool = False,
    now: datetime | None = None,
    known: KnownPlant = UNKNOWN_PLANT,
    advance: Callable[[float], None] = lambda _files: None,
) -> Conversion:
    """Make events; unless `live`, those over two days old are history. `advance` counts files."""
    history_before = -math.inf if live else ((now or datetime.now(UTC)) - HISTORY_AFTER).timestamp()
    ledger, notes, rows = _Ledger(), [], 0
    order: dict[Table, int] = {}
    for file in files:
        tables, remarks = tables_in(file, mapping, options)
        notes += remarks
        drafter = Drafter(mapping.source, history_before)
        for rules, table in tables:
            order[table] = len(order)
            rows += len(table.rows) + len(table.layout.passed_over)
            _check_count(_fewest_events(table, rules), table)
            notes += _check_steps(table, rules, known)
            for outcome in _RowReader(table, rules, mapping.zone, drafter, known).outcomes():
                ledger.enter(outcome)
                if outcome.row.line % _PROGRESS_ROWS == 0:
                    advance(_PROGRESS_ROWS / len(tables) / (len(table.rows) + _PROGRESS_ROWS))
    fixed = _finish(ledger, mapping, Drafter(mapping.source, history_before), known)
    used = list(_new_events(ledger))
    ledger.set_aside.sort(key=lambda each: (order[each.table], each.row.line))
    events = _in_time_order(fixed, used)
    notes += slips_among(used, known)
    return Conversion(events, rows, len(used), ledger.set_aside, list(dict.fromkeys(notes)))


def _check_steps(table: Table, rules: TableRules, known: KnownPlant) -> Iterator[str]:
    for step in filter(None, (rule.time.step for rule in rules.events)):
        if step.is_worked:
            try:
                known.calendar("", None)
            except InputError as error:
                raise InputError(f"{table.name}: {error}") from None
        elif known.has_calendar:
            yield (
                f'{table.name}: a step of "{step}" runs on while the plant is closed. To follow '
                "its calendar, give the step in shifts or working days."
            )


def _finish(ledger: _Ledger, mapping: Mapping, drafter: Drafter, known: KnownPlant) -> list[Draft]:
    """Make the events of the rows that have waited, and give the mapping's fixed events."""
    fixed: Found = [(rule, rule.fixed(mapping.zone)) for rule in mapping.events]
    whole = [each for each in fixed if lacks_a_part([each])]
    drafts = drafter.drafts(each for each in fixed if not lacks_a_part([each]))
    imported = (draft for each in ledger.drafted for draft in each.drafts)
    wanted = [whole, *(each.found for each in ledger.waiting)]
    machines = MachineParts(wanted, chain(drafts, imported), known)
    for each in ledger.waiting:
        ledger.enter(each.outcome(machines))
    return drafts + drafter.drafts(machines.spread(whole))


def _fewest_events(table: Table, rules: TableRules) -> int:
    certain = sum(not (rules.set_aside or rule.when or rule.only) for rule in rules.events)
    return len(table.rows) * certain


def _check_count(events: int, table: Table) -> None:
    if events > MAX_EVENTS:
        raise InputError(
            f"{table.name}: more than the limit of {MAX_EVENTS:,} events in one import. "
            "Import it in parts."
        )


def _new_events(ledger: _Ledger) -> Iterator[Drafted]:
    """Each row with those of its events that no other row gives. The rest are set aside."""
    every = [draft for each in ledger.drafted for draft in each.drafts]
    doubtful = {draft.occasion for draft in every if draft.rule.unless_recorded}
    recorded = doubtful and doubtful.intersection(
        draft.occasion for draft in every if not draft.rule.unless_recorded
    )
    seen: dict[str, tuple[bytes, Drafted]] = {}
    for each in ledger.drafted:
        own = [d for d in each.drafts if not (d.rule.unless_recorded and d.occasion in recorded)]
        new = [draft for draft in own if draft.id not in seen]
        clash = next((d for d in own if d.id in seen and _differ(d, seen[d.id][0])), None)
        if not own:
            ledger.enter(SetAside(each.table, each.row, "another row records the same event"))
        elif clash or not new:
            ledger.enter(_repeat(each, seen[(clash or own[0]).id][1], bad=clash is not None))
        else:
            seen |= {draft.id: (draft.body, each) for draft in new}
            yield Drafted(each.table, each.row, new)


def _differ(draft: Draft, earlier: bytes) -> bool:
    """The same instant may be written with another offset."""
    if draft.body == earlier:
        return False
    one, other = parse_event(draft.body), parse_event(earlier)
    return (one.time, one.data) != (other.time, other.data)


def _repeat(again: Drafted, first: Drafted, bad: bool) -> SetAside:
    kind = "differs from the row with the same key" if bad else "repeats an earlier row"
    reason = f"{kind}: {first.table.name}, row {first.row.line}"
    return SetAside(again.table, again.row, reason, bad, kind)


def _in_time_order(fixed: list[Draft], used: list[Drafted]) -> list[ImportedEvent]:
    from_rows = {draft.id for each in used for draft in each.drafts}
    groups: list[tuple[str, int | None, list[Draft]]] = [
        ("the mapping", None, [draft for draft in fixed if draft.id not in from_rows]),
        *((each.table.name, each.row.line, each.drafts) for each in used),
    ]
    timed = []
    for file, line, drafts in groups:
        rank = ranks(drafts)
        for draft in drafts:
            event = ImportedEvent(draft.body, draft.rule.type, draft.history, file, line)
            timed.append((draft.time, rank[draft.id], event))
    timed.sort(key=lambda entry: entry[:2])
    return [event for _, _, event in timed]


class _RowReader:
    def __init__(
        self, table: Table, rules: TableRules, zone: tzinfo, drafter: Drafter, known: KnownPlant
    ) -> None:
        self._table = table
        self._rules = rules
        self._zone = zone
        self._drafter = drafter
        self._known = known
        self._events = [(rule, self._ends(rule) if rule.only else None) for rule in rules.events]

    def outcomes(self) -> Iterator[Drafted | SetAside | _Waiting]:
        for record, what in self._table.layout.passed_over:
            yield SetAside(self._table, Row(self._table, record), what)
        for row in self._table.rows:
            try:
                yield self._outcome(row)
            except InputError as error:
                yield bad_row(self._table, row, error)

    def _outcome(self, row: Row) -> Drafted | SetAside | _Waiting:
        if filtered := self._filtered(row):
            return filtered
        found = [
            (rule, rule.read(row, self._zone, self._known))
            for rule, lines in self._events
            if (lines is None or row.line in lines) and all_hold(rule.when, row, self._zone)
        ]
        if not found:
            return SetAside(self._table, row, "none of the mapping's events applies")
        key = [row.text(column) for column in self._rules.key]
        if lacks_a_part(found):
            return _Waiting(self._table, row, found, key, self._drafter)
        return Drafted(self._table, row, self._drafter.drafts(found, key))

    def _filtered(self, row: Row) -> SetAside | None:
        for sieve in self._rules.set_aside:
            if all_hold(sieve.when, row, self._zone):
                return SetAside(self._table, row, sieve.reason.wording(row), sieve.bad)
        return None

    def _ends(self, rule: EventRule) -> set[int]:
        """Each machine's earliest or latest row. Unreadable rows stay in, to be reported."""
        sign = 1 if rule.only == "earliest" else -1
        ends: dict[tuple[str, object], tuple[float, int]] = {}
        readable = set()
        for row in self._table.rows:
            with suppress(InputError):
                if not self._filtered(row) and all_hold(rule.when, row, self._zone):
                    part, time, data = rule.read(row, self._zone, self._known)
                    place = place_of(data)
                    where = (part, place[:2] if place[0] else place)
                    when = (sign * time.timestamp(), row.line)
                    ends[where] = min(ends.get(where, when), when)
                readable.add(row.line)
        unreadable = {row.line for row in self._table.rows} - readable
        return {line for _, line in ends.values()} | unreadable
