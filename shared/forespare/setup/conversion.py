"""The tables as events and lists, by the very mapping that will read tomorrow's exports."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec

from forespare.core import measures
from forespare.errors import InputError, some_of
from forespare.importing import Conversion, ListOptions, Mapping, convert
from forespare.importing.matching import MatchedFile
from forespare.importing.result import ImportedEvent, Reason, SetAside, without_particulars
from forespare.importing.snapshots import Snapshot
from forespare.plant.durations import DAY, YEAR
from forespare.plant.part import Part
from forespare.setup.exports import Progress
from forespare.setup.groups import TableGroup
from forespare.setup.reading import Findings
from forespare.setup.units import Units
from forespare.sync.reader import OrderLine, PartMaster, StockLevel
from forespare.tables import Row, Table

_WAYS = {"order.received": 1, "stock.returned": 1, "stock.adjusted": 1}
_WAYS |= {"stock.issued": -1, "order.returned": -1}
_MOST_BAD = 0.25
"""With a larger share of bad rows, it is the reading that is wrong."""
_STRAY = 0.01


class Entry(NamedTuple):
    """An event of the history, and what it does to the stock, in the part's own unit."""

    time: float
    type: str
    change: float
    order: str | None
    storeroom: str | None
    body: bytes


@dataclass(frozen=True, slots=True)
class Account:
    """`rows` is `used` plus the rows of all `reasons`."""

    table: str
    rows: int
    used: int
    reasons: Sequence[Reason]

    @property
    def bad(self) -> int:
        return sum(each.rows for each in self.reasons if each.bad)


@dataclass
class Converted:
    entries: dict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))
    """By part, in time order."""
    lists: list[Snapshot] = field(default_factory=list)
    """With quantities in the parts' own units."""
    masters: dict[str, PartMaster] = field(default_factory=dict)
    set_aside: dict[tuple[Table, int], SetAside] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _rows: dict[str, dict[int, Row]] = field(default_factory=dict)

    def reject(self, file: str, line: int, reason: str, *, bad: bool) -> None:
        table = self.tables[file]
        if file not in self._rows:
            self._rows[file] = {row.line: row for row in table.rows}
        aside = SetAside(table, self._rows[file][line], reason, bad, without_particulars(reason))
        self.set_aside.setdefault((table, line), aside)

    @cached_property
    def accounts(self) -> list[Account]:
        """Read it only once all rows are in."""
        by_table = defaultdict[Table, list[SetAside]](list)
        for (table, _), each in sorted(self.set_aside.items(), key=lambda item: item[0][1]):
            by_table[table].append(each)
        found = []
        for name, table in self.tables.items():
            rows, aside = len(table.rows) + len(table.layout.passed_over), by_table[table]
            used = rows - len(aside)
            found.append(Account(name, rows, used, Conversion((), rows, used, aside, ()).reasons()))
        return found


def convert_tables(found: Findings, mapping: Mapping, progress: Progress) -> Converted:
    rules = dict(zip(found.groups, mapping.tables, strict=True))
    result = Converted(tables={s.id: s.table for group in found.groups for s in group.sources})
    logs = [group for group in found.groups if not rules[group].is_list]
    sizes = [len(source.table.rows) for group in logs for source in group.sources]
    done, total = 0.0, max(1, sum(sizes))

    def advance(rows: float) -> None:
        nonlocal done
        done += rows
        progress("Reading the rows", min(1, 0.8 * done / total))

    def run(groups: Sequence[TableGroup], lists: ListOptions) -> Conversion:
        files = [MatchedFile(s.file, [(rules[g], s.table)]) for g in groups for s in g.sources]
        conversion = convert(
            mapping, files, now=found.now, all_history=True, lists=lists, count_rows=advance
        )
        if conversion.refused:
            raise InputError(f"{conversion.refused[0]} Export it again.")
        result.set_aside |= {(each.table, each.row.line): each for each in conversion.set_aside}
        return conversion

    advance(0)
    for group in (each for each in found.groups if rules[each].is_list):
        is_empty = not any(source.table.rows for source in group.sources)
        conversion = run([group], ListOptions(found.as_of.get(group), is_empty, as_events=False))
        result.lists += [_checked_list(each, found, result) for each in conversion.lists]
        if not conversion.lists:
            _reject_other_parts(group, found, result)
        for master in (each for each in conversion.masters if each.material in found.parts):
            before = result.masters.get(master.material)
            result.masters[master.material] = master if before is None else _over(before, master)
    conversion = run(logs, ListOptions())
    result.notes += conversion.notes
    _enter(conversion.events, found, result)
    _price_by_movements(found, result)
    told = (each for each in found.groups if each.kind != "parts")
    if others := sorted({part for each in told for part in each.parts()} - {"", *found.parts}):
        result.notes.append(
            f"Not in the parts list, and so left out: {some_of(others)}. A list of stock may lack "
            "the parts that have none."
        )
    progress("Reading the rows", 1)
    _refuse_misreadings(result)
    return result


def _reject_other_parts(group: TableGroup, found: Findings, result: Converted) -> None:
    """A supplier's price list, say, has more than the plant's parts."""
    for source in group.sources:
        for row, cell in zip(source.table.rows, source.cells(group.column("part")), strict=True):
            if (part := group.part_number(cell)) not in found.parts:
                result.reject(source.id, row.line, _not_listed(part), bad=False)


def _not_listed(part: str) -> str:
    return f"'{part:.60}' is not in the parts list"


def _price_by_movements(found: Findings, result: Converted) -> None:
    """Give a part with no price that of its latest movement with a value."""
    seen: dict[str, tuple[datetime, float]] = {}
    for group in (each for each in found.of_kind("movements") if each.column("amount")):
        money = zip(group.numbers("amount"), group.numbers("quantity"), strict=True)
        rows = zip(group.parts(), group.cells("unit"), group.moments("date"), money, strict=True)
        for part, unit, day, (amount, quantity) in rows:
            if day and amount and quantity and unit in ("", found.units.own.get(part)):
                priced = (day, round(abs(amount / quantity), 4))
                seen[part] = max(priced, seen.get(part, priced))
    masters = {part: result.masters.get(part) or PartMaster(part) for part in found.parts}
    unpriced = [part for part, each in masters.items() if not each.price and part in seen]
    result.masters = masters | {p: replace(masters[p], price=seen[p][1]) for p in unpriced}
    if unpriced:
        result.notes.append(f"Priced by the latest movement: {some_of(sorted(unpriced))}.")


def _over(before: PartMaster, master: PartMaster) -> PartMaster:
    stated: dict[str, Any] = {key: getattr(master, key) for key in PartMaster.__slots__}
    return replace(before, **{key: value for key, value in stated.items() if value is not None})


def _in_own_unit(units: Units, part: str, quantity: float, unit: str | None) -> float:
    """Convert as the service will. Raises InputError for what it would set aside."""
    sizes = tuple(units.sizes.get(part, {}).items())
    counted = _counted(units.own.get(part), sizes, units.decimals(part))
    return measures.convert(counted, quantity, unit, "the quantity")


@lru_cache(maxsize=4096)
def _counted(unit: str | None, sizes: tuple[tuple[str, float], ...], decimals: int) -> Part:
    return Part(unit=unit, units=dict(sizes) or None, decimals=decimals)


def _checked_list(snapshot: Snapshot, found: Findings, result: Converted) -> Snapshot:
    rows: list[tuple[int, StockLevel | OrderLine]] = []
    for line, record in snapshot.rows:
        part, key = record.material, "quantity" if isinstance(record, StockLevel) else "open"
        if part not in found.parts:
            result.reject(snapshot.file, line, _not_listed(part), bad=False)
            continue
        try:
            own: dict[str, Any] = {
                key: _in_own_unit(found.units, part, getattr(record, key), record.unit)
            }
        except InputError as error:
            result.reject(snapshot.file, line, str(error), bad=True)
            snapshot.unsure.update([part] if key == "quantity" else [])
        else:
            if key == "quantity" or own[key]:
                rows.append((line, replace(record, unit=None, **own)))
    # An order that can be read is on its way, whatever else is wrong with its part's rows.
    unsure = snapshot.unsure if snapshot.kind == "stock" else set()
    return replace(snapshot, rows=rows, unsure=unsure)


def _enter(events: Sequence[ImportedEvent], found: Findings, result: Converted) -> None:
    """Keep the events that the plant will take. They come in time order."""
    first, last = _first_sound_time(events), found.now.timestamp() + 300
    swaps: set[tuple[object, ...]] = set()
    for event in events:
        part, file, line = event.part, event.file, event.row or 0
        try:
            if part not in found.parts:
                result.reject(file, line, _not_listed(part), bad=False)
                continue
            if event.time > last:
                raise InputError("it is dated in the future: check the date and the time zone")
            if event.time < first:
                raise InputError("it is dated over a year before all other rows")
            entry = Entry(event.time, event.type, 0, None, None, event.body)
            if event.type in _WAYS:
                data = msgspec.json.decode(event.body)["data"]
                size = _in_own_unit(found.units, part, data["quantity"], data.get("unit"))
                change, order = _WAYS[event.type] * size, data.get("order")
                entry = entry._replace(change=change, order=order, storeroom=data.get("storeroom"))
            elif event.type.startswith("part."):
                data = msgspec.json.decode(event.body)["data"]
                swap = (event.type, part, data["machine"], data.get("position"), event.time)
                if swap in swaps:
                    result.reject(file, line, "another row has the same replacement", bad=False)
                    continue
                swaps.add(swap)
        except InputError as error:
            result.reject(file, line, str(error), bad=True)
        else:
            result.entries[part].append(entry)


def _first_sound_time(events: Sequence[ImportedEvent]) -> float:
    """A mistyped year would stretch the history by years with no demand."""
    early = [each.time for each in events[: int(_STRAY * len(events)) + 2]]
    if len(events) < 50:
        return -YEAR * 100
    usual = statistics.median(b.time - a.time for a, b in pairwise(events[:: len(events) // 50]))
    gaps = [
        after for before, after in pairwise(early) if after - before > max(YEAR + DAY, 10 * usual)
    ]
    return max(gaps, default=-YEAR * 100)


def _refuse_misreadings(result: Converted) -> None:
    for account in result.accounts:
        if account.bad > max(3, _MOST_BAD * account.rows) or (account.bad and not account.used):
            worst = account.reasons[0]
            raise InputError(
                f"{account.table}: {account.bad:,} of {account.rows:,} rows cannot be read, such "
                f"as row {worst.first_row}: {worst.reason.rstrip('.')}. Mend the file, give the "
                "column another role, or leave the table out."
            )
