"""From files to events. A row is used whole, or set aside with a reason."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path

from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare.importing.conditions import all_hold
from forespare.importing.drafts import Draft, Drafted, Drafter, ranks
from forespare.importing.event_rule import EventRule
from forespare.importing.mapping import Mapping, TableRules, tables_in
from forespare.importing.result import Conversion, ImportedEvent, SetAside, without_particulars
from forespare.importing.slips import slips_among
from forespare.tables import CellError, Row, Table, TableOptions, Upload

HISTORY_AFTER = timedelta(days=2)
MAX_EVENTS = 1_000_000
_PROGRESS_ROWS = 2_000
_AS_MAPPED = TableOptions()


@dataclass(slots=True)
class _Ledger:
    drafted: list[Drafted] = field(default_factory=list)
    set_aside: list[SetAside] = field(default_factory=list)
    events: int = 0

    def enter(self, outcome: Drafted | SetAside) -> None:
        if isinstance(outcome, SetAside):
            self.set_aside.append(outcome)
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
            for outcome in outcomes(table, rules, mapping.zone, drafter):
                ledger.enter(outcome)
                if outcome.row.line % _PROGRESS_ROWS == 0:
                    advance(_PROGRESS_ROWS / len(tables) / (len(table.rows) + _PROGRESS_ROWS))
    used = list(_new_events(ledger))
    fixed = Drafter(mapping.source, history_before).drafts(
        (rule, rule.fixed(mapping.zone)) for rule in mapping.events
    )
    ledger.set_aside.sort(key=lambda each: (order[each.table], each.row.line))
    events = _in_time_order(fixed, used)
    notes += slips_among(used)
    return Conversion(events, rows, len(used), ledger.set_aside, list(dict.fromkeys(notes)))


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


def outcomes(
    table: Table, rules: TableRules, zone: tzinfo, drafter: Drafter
) -> Iterator[Drafted | SetAside]:
    for record, what in table.layout.passed_over:
        yield SetAside(table, Row(table, record), what)
    reader = _RowReader(table, rules, zone, drafter)
    for row in table.rows:
        try:
            yield reader.outcome(row)
        except CellError as error:
            reason = f"column {error.column}: {error.cause}"
            kind = f"{error.column}: {without_particulars(error.cause)}"
            yield SetAside(table, row, reason, bad=True, kind=kind)
        except InputError as error:
            yield SetAside(table, row, str(error), bad=True, kind=without_particulars(str(error)))


class _RowReader:
    def __init__(self, table: Table, rules: TableRules, zone: tzinfo, drafter: Drafter) -> None:
        self._table = table
        self._rules = rules
        self._zone = zone
        self._drafter = drafter
        self._events = [(rule, self._ends(rule) if rule.only else None) for rule in rules.events]

    def outcome(self, row: Row) -> Drafted | SetAside:
        if filtered := self._filtered(row):
            return filtered
        found = [
            (rule, rule.read(row, self._zone))
            for rule, lines in self._events
            if (lines is None or row.line in lines) and all_hold(rule.when, row, self._zone)
        ]
        if not found:
            return SetAside(self._table, row, "none of the mapping's events applies")
        key = [row.text(column) for column in self._rules.key]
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
                    part, time, data = rule.read(row, self._zone)
                    where, when = (part, data.get("machine")), (sign * time.timestamp(), row.line)
                    ends[where] = min(ends.get(where, when), when)
                readable.add(row.line)
        unreadable = {row.line for row in self._table.rows} - readable
        return {line for _, line in ends.values()} | unreadable
