"""From files to events. A row is used whole, or set aside with a reason."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path

from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare.importing.drafts import Draft, Drafted, Drafter, Found, ranks
from forespare.importing.known_plant import UNKNOWN_PLANT, KnownPlant
from forespare.importing.list_events import list_events
from forespare.importing.machine_parts import MachineParts, lacks_a_part
from forespare.importing.mapping import Mapping, TableRules
from forespare.importing.matching import MatchedFile, match_file
from forespare.importing.result import Conversion, ImportedEvent, SetAside
from forespare.importing.row_reader import RowReader, Waiting
from forespare.importing.slips import foreign_parts, slips_among
from forespare.importing.snapshots import ListOptions, ListReader, ListReading, Snapshot
from forespare.tables import Table, TableOptions, Upload

HISTORY_AFTER = timedelta(days=2)
MAX_EVENTS = 1_000_000
_PROGRESS_ROWS = 2_000
_AS_MAPPED, _AS_LISTED = TableOptions(), ListOptions()


@dataclass(slots=True)
class _Ledger:
    drafted: list[Drafted] = field(default_factory=list)
    set_aside: list[SetAside] = field(default_factory=list)
    waiting: list[Waiting] = field(default_factory=list)
    events: int = 0

    def enter(self, outcome: Drafted | SetAside | Waiting) -> None:
        if isinstance(outcome, SetAside):
            self.set_aside.append(outcome)
        elif isinstance(outcome, Waiting):
            self.waiting.append(outcome)
        else:
            self.drafted.append(outcome)
            self.events += len(outcome.drafts)
            _check_count(self.events, outcome.table)


def convert(
    mapping: Mapping,
    files: Sequence[Path | Upload | MatchedFile],
    *,
    options: TableOptions = _AS_MAPPED,
    live: bool = False,
    all_history: bool = False,
    now: datetime | None = None,
    known: KnownPlant = UNKNOWN_PLANT,
    lists: ListOptions = _AS_LISTED,
    advance: Callable[[float], None] = lambda _files: None,
    count_rows: Callable[[int], None] = lambda _rows: None,
) -> Conversion:
    """Make events; unless `live`, those over two days old are history. `advance` counts files."""
    now = now or datetime.now(UTC)
    history_before = -math.inf if live else (now - HISTORY_AFTER).timestamp()
    history_before = math.inf if all_history else history_before
    list_reader = ListReader(mapping.zone, now, lists, known, options.dates)
    readings: list[ListReading] = []
    ledger, notes, rows = _Ledger(), list[str](), 0
    order: dict[Table, int] = {}
    joined: list[tuple[Table, TableRules, Drafter]] = []
    for file in files:
        matched = file if isinstance(file, MatchedFile) else match_file(file, mapping, options)
        notes, tables = [*notes, *matched.notes], matched.tables
        drafter = Drafter(mapping.source, history_before)
        for rules, table in tables:
            order[table] = len(order)
            rows += len(table.rows) + len(table.layout.passed_over)
            if rules.is_list:
                for reading in list_reader.read(matched.file, table, rules):
                    readings.append(reading)
                    ledger.set_aside += reading.set_aside
                    notes += [*reading.notes, *filter(None, [reading.refusal])]
                continue
            _check_count(_fewest_events(table, rules), table)
            notes += _check_steps(table, rules, known)
            if mapping.every_sheet:
                drafter = Drafter(mapping.source, history_before)
            if rules.parts_from_issues:
                joined.append((table, rules, drafter))
                continue
            for outcome in RowReader(table, rules, mapping.zone, drafter, known).outcomes():
                ledger.enter(outcome)
                if outcome.row.line % _PROGRESS_ROWS == 0:
                    count_rows(_PROGRESS_ROWS)
                    advance(_PROGRESS_ROWS / len(tables) / (len(table.rows) + _PROGRESS_ROWS))
    known = replace(known, issued=_issued(ledger, mapping, known))
    for table, rules, drafter in joined:
        for outcome in RowReader(table, rules, mapping.zone, drafter, known).outcomes():
            ledger.enter(outcome)
    fixed = _finish(ledger, mapping, Drafter(mapping.source, history_before), known)
    used = list(_new_events(ledger))
    ledger.set_aside.sort(key=lambda each: (order[each.table], each.row.line))
    snapshots = _one_of_each([each.snapshot for each in readings if each.snapshot])
    listed = [
        (snapshot.as_of.timestamp(), math.inf, event)  # a list holds the movements of its instant
        for snapshot in (snapshots if lists.as_events else ())
        for event in list_events(snapshot, mapping.source, known, history_before)
    ]
    notes += [*slips_among(used, known), *foreign_parts(snapshots, known)]
    if lists.as_of and not readings:
        notes.append("The as-of date has no effect, as no file is a list of stock or orders.")
    return Conversion(
        _in_time_order(fixed, used, listed),
        rows,
        len(used) + sum(each.used for each in readings),
        ledger.set_aside,
        list(dict.fromkeys(notes)),
        snapshots,
        [master for each in readings for master in each.masters],
        [each.refusal for each in readings if each.refusal],
        known.issued,
    )


def _issued(ledger: _Ledger, mapping: Mapping, known: KnownPlant) -> dict[str, Collection[str]]:
    joins = filter(None, (rules.parts_from_issues for rules in mapping.tables))
    wanted, issued = {part for join in joins for part in join.among}, dict(known.issued)
    for draft in (draft for each in ledger.drafted for draft in each.drafts) if wanted else ():
        if draft.issued_to and draft.part in wanted:
            issued[draft.issued_to] = {*issued.get(draft.issued_to, ()), draft.part}
    return issued


def _one_of_each(snapshots: list[Snapshot]) -> list[Snapshot]:
    first: dict[tuple[str, datetime], Snapshot] = {}
    for each in snapshots:
        other = first.setdefault((each.kind, each.as_of), each)
        if other is not each and (each.is_complete or other.is_complete):
            raise InputError(
                f"{other.file} and {each.file} are both the whole list of {each.kind} as of "
                f"{each.as_of:%Y-%m-%d %H:%M}. Join them, or put each one's date in its name."
            )
    return snapshots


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


def _in_time_order(
    fixed: list[Draft], used: list[Drafted], timed: list[tuple[float, float, ImportedEvent]]
) -> list[ImportedEvent]:
    from_rows = {draft.id for each in used for draft in each.drafts}
    groups: list[tuple[str, int | None, list[Draft]]] = [
        ("the mapping", None, [draft for draft in fixed if draft.id not in from_rows]),
        *((each.table.name, each.row.line, each.drafts) for each in used),
    ]
    for file, line, drafts in groups:
        rank = ranks(drafts)
        for draft in drafts:
            event = ImportedEvent(
                draft.body, draft.rule.type, draft.history, file, line, draft.part, draft.time
            )
            timed.append((draft.time, rank[draft.id], event))
    timed.sort(key=lambda entry: entry[:2])
    return [event for _, _, event in timed]
