"""Lists of stock and of open orders: all that there is, as of one time."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, tzinfo
from itertools import islice, takewhile
from pathlib import Path, PurePath
from typing import Literal

from forespare.errors import InputError
from forespare.importing import as_of
from forespare.importing.known_plant import KnownPlant
from forespare.importing.mapping import TableRules
from forespare.importing.result import SetAside, bad_row
from forespare.importing.values import as_time
from forespare.sync.reader import OrderLine, PartMaster, StockLevel
from forespare.tables import Row, Table, Upload
from forespare.tables.layout import HEADER_WITHIN
from forespare.tables.options import DateOrder
from forespare.tables.reading import WORKBOOK_MARKS

ListKind = Literal["stock", "orders"]
_RULE = re.compile(r"\|?-{3,}[-|]*\s*")
_FEWEST_MISSING = 4
"""A short list may well lose all but one of its rows in a day."""


@dataclass(frozen=True, slots=True)
class ListOptions:
    as_of: date | None = None
    """Counts before what the files say."""
    is_whole: bool = False
    """A person vouches for the lists, however short they are."""
    expected: Callable[[ListKind], int] = lambda _kind: 0
    """How many rows a list should have, going by what is known."""
    as_events: bool = True
    """False for a caller that takes `Conversion.lists` instead."""


@dataclass(slots=True)
class Snapshot:
    kind: ListKind
    file: str
    as_of: datetime
    size: int
    """Its rows, used or not."""
    is_complete: bool
    """Whether a part with no row has nothing."""
    rows: list[tuple[int, StockLevel | OrderLine]] = field(default_factory=list)
    """Each with its number in the file."""
    unsure: set[str] = field(default_factory=set)
    """Parts with a bad row, which stay as they are."""

    @property
    def parts(self) -> set[str]:
        return {record.material for _, record in self.rows} | self.unsure


@dataclass(slots=True)
class ListReading:
    """What one table's rows come to. A list that is refused has no snapshot."""

    snapshot: Snapshot | None = None
    masters: list[PartMaster] = field(default_factory=list)
    set_aside: list[SetAside] = field(default_factory=list)
    used: int = 0
    notes: list[str] = field(default_factory=list)
    refusal: str | None = None


@dataclass(frozen=True, slots=True)
class ListReader:
    zone: tzinfo
    now: datetime
    options: ListOptions
    known: KnownPlant
    dates: DateOrder | None

    def read(self, file: Path | Upload, table: Table, rules: TableRules) -> list[ListReading]:
        """Read a list. One of stock that also says what is on order is read once for each."""
        if not (rules.stock_list and rules.order_list):
            return [self._read(file, table, rules)]
        stock = self._read(file, table, rules.model_copy(update={"order_list": None}))
        orders = self._read(
            file, table, rules.model_copy(update={"stock_list": None, "part_list": None})
        )
        lines = {each.row.line for each in stock.set_aside}
        orders.set_aside = [each for each in orders.set_aside if each.row.line not in lines]
        orders.used = -len(orders.set_aside)  # the stock's reading has counted these rows
        return [stock, orders]

    def _read(self, file: Path | Upload, table: Table, rules: TableRules) -> ListReading:
        reading, rule = ListReading(), rules.stock_list or rules.order_list
        kind: ListKind = "stock" if rules.stock_list else "orders"
        snapshot = Snapshot(
            kind, table.name, self.now, len(table.rows), bool(rule and rule.complete)
        )
        rows = self._read_rows(table, rules, reading, snapshot)
        reading.used = len(rows)
        reading.masters = rules.part_list.merged(reading.masters) if rules.part_list else []
        reading.set_aside += [
            SetAside(table, Row(table, e), w) for e, w in table.layout.passed_over
        ]
        if rule is None:
            return reading
        doubt = (
            None if self.options.is_whole else self._doubt(file, table, snapshot, rule.least_share)
        )
        if doubt:
            reading.refusal = f"{table.name} {doubt}, so it changes nothing."
            cause = f"the list {doubt}"
            reading.set_aside += [SetAside(table, row, cause, bad=True) for row in rows]
            reading.used, reading.masters = 0, []
            return reading
        snapshot.as_of, basis = self._as_of(file, table, rules, rows)
        as_of.refuse_future(snapshot.as_of, self.now, table.name)
        reading.snapshot = snapshot
        reading.notes.append(f"{table.name} is as of {snapshot.as_of:%Y-%m-%d %H:%M}, {basis}.")
        if snapshot.unsure:
            reading.notes.append(f"{table.name}: parts with a bad row stay as they are.")
        if rule.complete and not snapshot.is_complete:
            reading.notes.append(f"{table.name}: a row's part is unknown, so nothing is closed.")
        return reading

    def _read_rows(
        self, table: Table, rules: TableRules, reading: ListReading, snapshot: Snapshot
    ) -> list[Row]:
        used, rule = [], rules.stock_list or rules.order_list
        counts_once = rules.stock_list is not None and rules.stock_list.repeats == "once"
        seen: dict[tuple[str, ...], int] = {}
        rooms: set[tuple[str, str]] = set()
        for row in table.rows:
            part, is_filtered = None, False
            if counts_once and seen.setdefault(tuple(row.cells), row.line) != row.line:
                reading.set_aside.append(SetAside(table, row, "repeats an earlier row"))
                continue
            try:
                aside = rules.filtered(table, row, self.zone)
                is_filtered = aside is not None
                if aside is None or aside.bad:
                    part = str(rules.listed_part.read(row, "text", self.zone, True))
                if aside is None and rule:
                    snapshot.rows.append((row.line, rule.read(row, self.zone, part or "")))
            except InputError as error:
                aside = bad_row(table, row, error)
            if aside and aside.bad:
                snapshot.unsure.update(filter(None, [part]))
                snapshot.is_complete &= part is not None
            if (
                part
                and rules.part_list
                and not (is_filtered or _is_summed(rules, row, part, rooms))
            ):
                try:  # a bad price says nothing against the row's stock, nor the other way round
                    reading.masters.append(rules.part_list.read(row, self.zone, part))
                except InputError as error:
                    aside = aside or bad_row(table, row, error)
                    reading.masters.append(rules.part_list.salvage(row, self.zone, part))
            if aside:
                reading.set_aside.append(aside)
            else:
                used.append(row)
        return used

    def _doubt(
        self, file: Path | Upload, table: Table, snapshot: Snapshot, least_share: float
    ) -> str | None:
        if not (listed := snapshot.size):
            return "lists nothing"
        if _ends_midway(file, table):
            return "ends in the middle of a row or of its frame"
        if snapshot.parts and all(map(self.known.lacks, snapshot.parts)):
            return "names none of the plant's parts"
        expected = self.options.expected(snapshot.kind) if snapshot.is_complete else 0
        if listed < least_share * expected and expected - listed >= _FEWEST_MISSING:
            return f"lists {listed:,} row(s) where {expected:,} were expected"
        return None

    def _as_of(
        self, file: Path | Upload, table: Table, rules: TableRules, rows: list[Row]
    ) -> tuple[datetime, str]:
        saved = saved_at(file, self.now).astimezone(self.zone)
        stated, basis = self.options.as_of, "as asked"
        if stated is None and (column := rules.listed_time) and rows:
            times = (as_time(column.read(row, "time", self.zone, True), self.zone) for row in rows)
            stated, basis = max(times), "by the mapping's time"
        if stated is None:
            stated = date_in_title(file, table, self.dates or rules.dates)
            basis = "by its title or name"
        if stated is None:
            return saved, "when it was saved, as it names no date"
        return as_of.as_instant(stated, saved, self.zone), basis


def _is_summed(rules: TableRules, row: Row, part: str, rooms: set[tuple[str, str]]) -> bool:
    """Whether an earlier row, as of another batch, has added this storeroom's levels."""
    room = rules.stock_list.storeroom if rules.stock_list else None
    if not (room and rules.part_list and rules.part_list.sum_levels):
        return False
    size = len(rooms)
    with suppress(InputError):
        rooms.add((part, room.wording(row)))
    return len(rooms) == size


def saved_at(file: Path | Upload, now: datetime) -> datetime:
    if isinstance(file, Upload):
        return now
    return min(now, datetime.fromtimestamp(file.stat().st_mtime, UTC))


def date_in_title(file: Path | Upload, table: Table, dates: DateOrder | None) -> datetime | None:
    """Find the date that a list's title, its file's name or its folder's name gives."""
    top = takewhile(lambda line: not line.startswith("|"), lines := _text_lines(file))
    is_framed = any(_RULE.fullmatch(line) for line in lines[:HEADER_WITHIN])
    titles = [*table.layout.titles, *(islice(top, HEADER_WITHIN) if is_framed else ())]
    return as_of.stated_time(
        titles, PurePath(file.name) if isinstance(file, Upload) else file, dates
    )


def _ends_midway(file: Path | Upload, table: Table) -> bool:
    """Whether text stops inside its last row, or a framed list before its closing rule."""
    lines = _text_lines(file)
    if not lines:
        return False
    last = next(line for line in reversed(lines) if line.strip())
    if last.startswith("|") and any(_RULE.fullmatch(line) for line in lines[:HEADER_WITHIN]):
        return not _RULE.fullmatch(last)
    return bool(lines[-1]) and len(table.rows[-1].cells) < len(table.rows[0].cells)


def _text_lines(file: Path | Upload) -> list[str]:
    """Give a text file's lines, as far as they are ASCII. A workbook has none."""
    content = file.content if isinstance(file, Upload) else file.read_bytes()
    if content.startswith(WORKBOOK_MARKS):
        return []
    return re.split(r"\r\n|\r|\n", content.replace(b"\0", b"").decode("ascii", errors="ignore"))
