"""Tables of one kind and the same columns, which one entry of the mapping reads."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from itertools import chain, compress, repeat
from typing import Any, TypeVar

from forespare.importing.values import Value
from forespare.setup.codes import POSTING_STATES, posting_state_meant
from forespare.setup.exports import ExportedTable
from forespare.setup.questions import Interview
from forespare.setup.recognition import Recognised
from forespare.setup.vocabulary import IGNORE, NEEDED

Cell = TypeVar("Cell")
Rule = dict[str, Any]
"""A part of the mapping file, as TOML gives it."""
NO_PART_NUMBER = ["", "-"]
MOST_CODES = 60
"""A column with more different values holds no codes."""


@dataclass(eq=False)
class TableGroup:
    """Its columns go by their roles, and rows that a filter sets aside are left out of them."""

    tables: list[Recognised]
    filters: list[Rule] = field(default_factory=list)
    tidying: dict[str, bool] = field(default_factory=dict)
    """The keys of a mapping's value that bring its part numbers in line."""
    rule: Rule = field(default_factory=dict)
    _kept: dict[ExportedTable, list[bool]] = field(default_factory=dict)
    """For each row, whether it is still in."""
    has_receipts: bool = False
    """For movements: whether they include deliveries."""

    @property
    def kind(self) -> str:
        return self.tables[0].kind

    @property
    def name(self) -> str:
        return self.tables[0].source.id

    @property
    def sources(self) -> list[ExportedTable]:
        return [each.source for each in self.tables]

    def column(self, role: str) -> str:
        """Empty if no column has the role."""
        return self.tables[0].found.column(role) or ""

    def drop(self, *roles: str) -> None:
        """Show that these columns are not used after all."""
        for table in self.tables:
            for role in roles:
                table.found.take_back(role)

    def discard(self, remark: str, *, but: Recognised | None = None) -> None:
        """Leave its tables out, or all but one."""
        for table in self.tables:
            if table is not but:
                table.leave_out(remark)
        self.tables = [but] if but in self.tables and but else self.tables

    def cells(self, role: str) -> list[str]:
        return self._down(role, ExportedTable.cells, "")

    def numbers(self, role: str) -> list[float | None]:
        return self._down(role, ExportedTable.numbers, None)

    def moments(self, role: str) -> list[datetime | None]:
        return self._down(role, ExportedTable.moments, None)

    def counts(self, role: str) -> Counter[str]:
        return Counter(filter(None, self.cells(role)))

    def parts(self) -> list[str]:
        return self._tidied("part", self.tidying)

    def part_number(self, cell: str) -> str:
        return _tidier(**self.tidying).tidied(cell)

    def names(self, role: str) -> list[str]:
        """Machines or orders, without the zeros that pad them."""
        return self._tidied(role, {"strip_zeros": True})

    def value(self, role: str, **keys: Any) -> Any:
        """Write a column as a mapping's value."""
        column = self.column(role)
        is_plain = not (keys or "{" in column or "}" in column)
        return f"{{{column}}}" if is_plain else {"column": column, **keys}

    def values(self, **roles: str) -> Rule:
        """Give the values of those roles that have a column, by the mapping's keys."""
        return {key: self.value(role) for key, role in roles.items() if self.column(role)}

    def part_value(self) -> Any:
        return self.value("part", **self.tidying)

    def name_value(self, role: str) -> Any:
        return self.value(role, strip_zeros=True)

    def time_value(self) -> Any:
        """A time of day is used only if every row has one."""
        if self.column("clock") and all(compress(self.cells("clock"), self.moments("date"))):
            return self.value("date", clock=self.column("clock"))
        self.drop("clock")
        return self.value("date")

    def set_aside(self, when: Mapping[str, Any], reason: str, *, bad: bool = False) -> None:
        """`when` goes by roles. A role in braces in `reason` stands for the row's cell."""
        for role in when:
            reason = reason.replace(f"{{{role}}}", f"{{{self.column(role)}}}")
        conditions = {self.column(role): condition for role, condition in when.items()}
        self.filters.append({"when": conditions, "reason": reason} | ({"bad": True} if bad else {}))

    def leave_out(self, role: str, codes: Collection[str], reason: str) -> None:
        """Set the rows with these codes aside, and go on without them."""
        if codes:
            self.set_aside({role: sorted(codes)}, reason)
            self._skip(role, set(codes))

    def leave_out_pending(self, what: str, interview: Interview) -> list[str]:
        """Go on without the rows that are planned or cancelled. Gives the other statuses."""
        meant = self.ask_codes(
            interview, "status", POSTING_STATES, posting_state_meant, lambda _: "done"
        )
        self.leave_out("status", having(meant, "pending"), f"the {what} is {{status}}")
        return having(meant, "done")

    def keep_only(self, role: str, codes: Collection[str], reason: str) -> None:
        """Set all other rows aside, also those with a code that is yet to come."""
        self.set_aside({role: {"none_of": sorted(codes)}}, reason)
        self._skip(role, self.counts(role).keys() - codes)

    def ask_codes(
        self,
        interview: Interview,
        role: str,
        choices: Mapping[str, str],
        usual: Callable[[str], str | None],
        guess: Callable[[str], str | None] = lambda _code: None,
        counts: Counter[str] | None = None,
    ) -> dict[str, str]:
        """Give each code's meaning. Only one with no `usual` meaning is asked about."""
        subject = f"{self.kind}.{role}" if role == "status" else role  # each kind has its own
        counts, meanings = self.counts(role) if counts is None else counts, dict[str, str]()
        if len(counts) > MOST_CODES and sum(usual(code) is None for code in counts) > MOST_CODES:
            interview.problems.append(
                f"{self.name}: {self.column(role)} has {len(counts):,} different values, too many "
                "for a column of codes. Give that column another role, or none."
            )
            return {}
        for code in {each.casefold(): each for each in sorted(counts)}.values():
            answer = interview.ask(
                f"{subject}.{code}",
                f"What does {self.column(role)} {code!r:.60} mean? It is in {counts[code]:,} "
                f"row(s) of {self.name}.",
                choices,
                default=usual(code) or guess(code),
                is_asked=usual(code) is None,
            )
            if answer:
                meanings |= {each: answer for each in counts if each.casefold() == code.casefold()}
        return meanings

    def _skip(self, role: str, codes: set[str]) -> None:
        for source in self.sources:
            kept = self._kept.get(source) or repeat(True)
            cells = zip(source.cells(self.column(role)), kept, strict=False)
            self._kept[source] = [is_kept and cell not in codes for cell, is_kept in cells]

    def _tidied(self, role: str, keys: Mapping[str, bool]) -> list[str]:
        cells, value = self.cells(role), _tidier(**keys)
        tidy = {cell: str(value.tidied(cell)) for cell in set(cells)}
        return [tidy[cell] for cell in cells]

    def _down(
        self, role: str, read: Callable[[ExportedTable, str], list[Cell]], empty: Cell
    ) -> list[Cell]:
        column = self.column(role)

        def of(source: ExportedTable) -> Iterable[Cell]:
            cells = read(source, column) if column else [empty] * len(source.table.rows)
            return compress(cells, self._kept[source]) if source in self._kept else cells

        return list(chain.from_iterable(map(of, self.sources)))


@cache
def _tidier(**keys: bool) -> Value:
    return Value.model_validate({"column": "any", **keys})


def grouped(tables: Sequence[Recognised]) -> list[TableGroup]:
    groups: list[TableGroup] = []
    for table in (each for each in tables if each.kind != IGNORE and not each.found.missing):
        group = next((each for each in groups if _is_read_alike(each.tables[0], table)), None)
        if group is None:
            groups.append(TableGroup([table]))
        else:
            group.tables.append(table)
    return groups


def _is_read_alike(one: Recognised, other: Recognised) -> bool:
    """The same columns may hold another part's scores, or receipts in place of issues."""
    roles = [{e for e in table.found.roles.items() if e[1] != IGNORE} for table in (one, other)]
    if (one.kind, roles[0]) != (other.kind, roles[1]):
        return False
    pair = TableGroup([one]), TableGroup([other])
    if one.kind == "scores" and not one.found.column("part"):
        return _do_scores_continue(*pair)
    directions = ("movement_type", "direction", "origin", "quantity_out", "quantity_in")
    if one.kind != "movements" or any(map(one.found.column, directions)):
        return True
    are_signed = all(any((size or 0) < 0 for size in each.numbers("quantity")) for each in pair)
    return are_signed or len({re.sub(r"\d{4}[\d_.-]*", "", each.name) for each in pair}) == 1


def _do_scores_continue(one: TableGroup, other: TableGroup) -> bool:
    """Whether two tables are of the same machines, and agree wherever they overlap."""
    if one.counts("machine").keys().isdisjoint(other.counts("machine")):
        return False
    role = next(filter(one.column, NEEDED["scores"][-1]))

    def said(group: TableGroup) -> dict[tuple[str, ...], str]:
        keys = zip(
            *map(group.cells, ("machine", "position", "sensor", "date", "clock")), strict=True
        )
        return dict(zip(keys, group.cells(role), strict=True))

    first, second = said(one), said(other)
    shared = first.keys() & second.keys()
    return 2 * sum(first[key] == second[key] for key in shared) >= len(shared)


def having(meanings: Mapping[str, str], *wanted: str) -> list[str]:
    return sorted(code for code, meant in meanings.items() if meant in wanted)
