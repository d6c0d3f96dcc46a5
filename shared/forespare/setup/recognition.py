"""Which kind of table each export is, and how its columns are read."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from forespare.errors import InputError
from forespare.setup.column_roles import (
    Assignment,
    Known,
    assign_roles,
    bare_number,
    free_columns,
    share_known,
)
from forespare.setup.exports import ExportedTable, Exports
from forespare.setup.questions import Interview
from forespare.setup.roles import words
from forespare.setup.vocabulary import IGNORE, KINDS, ROLES, VOCABULARY

NO_COLUMN = "none"
_SAMPLE_ROWS = 5
_OF_PARTS = re.compile("part|mat|item|art|teil|sku|spare", re.IGNORECASE)
_HINTS = {
    "movements": (
        "issue|usage|consum|verbrauch|entnahme|movement|beweg|receipt",
        "taken by|issued",
    ),
    "orders": (r"open|purchas|bestell|\bpos?\b", "supplier|vendor|lieferant"),
    "work_orders": ("work|maint|replace|wechsel|wartung", "technician|fitter|mechanic"),
}
"""By kind: patterns for a table's name, and for its headers."""
_TABLE_ENDINGS = ("", ".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx", ".xlsm", ".ods", ".htm")
_WEIGHTY = ("part", "on_hand", "reorder_level", "order_up_to", "open", "received", "quantity")
"""A wrong column in one of these roles gives wrong stock or wrong orders."""
_ANYWHERE = ("supplier", "supplier_name", "blocked")
"""Any kind of table may have such a column, though only a parts list's is read."""


@dataclass(frozen=True, slots=True)
class ColumnReading:
    header: str
    role: str | None
    basis: str
    """How the role was found: "name", "content" or "answer"."""
    key: str
    """The answer that changes it."""


@dataclass(frozen=True, slots=True)
class TableReading:
    id: str
    kind: str
    rows: int
    remark: str
    columns: Sequence[ColumnReading]
    sample: Sequence[Sequence[str]]

    @property
    def key(self) -> str:
        """The answer that changes its kind."""
        return table_key(self.id)


def table_key(table: str) -> str:
    return f"table:{table}"


def column_key(table: str, column: str) -> str:
    return f"column:{table}:{column}"


@dataclass(slots=True, eq=False)
class Recognised:
    """A table with the roles of its columns. Later steps may find that some have no use."""

    source: ExportedTable
    found: Assignment
    remark: str = ""
    is_stated: bool = False
    """Whether the user has said which kind it is."""

    @property
    def kind(self) -> str:
        return self.found.kind

    def leave_out(self, remark: str) -> None:
        self.found, self.remark = Assignment(IGNORE), remark

    def shown(self) -> TableReading:
        table, found = self.source.table, self.found
        columns = [
            ColumnReading(
                column,
                None if found.roles.get(column) == IGNORE else found.roles.get(column),
                found.bases.get(column, ""),
                column_key(table.name, column),
            )
            for column in table.labels
        ]
        sample = [
            [str(cells[at]).strip() if at < len(cells) else "" for at in table.labels.values()]
            for _, cells in table.layout.records[:_SAMPLE_ROWS]
        ]
        return TableReading(table.name, self.kind, len(table.rows), self.remark, columns, sample)


def recognise(exports: Exports, interview: Interview) -> list[Recognised]:
    """Go by the headers first, and then again with the part numbers and machines that they show."""
    for name, reason in exports.unreadable.items():
        _ask_to_leave_out(name, reason, interview)
    first = [_recognised(each, Known(), Interview(interview.answers)) for each in exports.tables]
    known = _known(first)
    tables, seen = [], dict[bytes, str]()
    for source in exports.tables:
        original = seen.get(source.digest)
        if original and not interview.given(table_key(source.id), KINDS):
            tables.append(Recognised(source, Assignment(IGNORE), f"The same as {original}."))
            continue
        tables.append(_recognised(source, known, interview))
        if not (tables[-1].is_stated and tables[-1].kind == IGNORE):
            seen[source.digest] = source.id
    for each in tables:
        _settle_columns(each, interview)
    if not any(each.kind == "parts" for each in tables):
        _ask_for_parts_list(tables, interview)
    return tables


def _ask_for_parts_list(tables: Sequence[Recognised], interview: Interview) -> None:
    """No header has shown one, so ask about each unknown table that has a key."""
    for source in (each.source for each in tables if each.kind == IGNORE):
        asked, rows = interview.questions.get(table_key(source.id)), len(source.table.rows)
        keys = (each for each in source.table.labels if len(source.counts(each)) > 0.9 * rows > 0)
        if asked and _is_table(source.file.name) and next(keys, None):
            why = "No other table is a list of parts."
            interview.ask(asked.id, asked.text, KINDS, why=why)


def _is_table(name: str) -> bool:
    return PurePath(name).suffix.lower() in _TABLE_ENDINGS


def _ask_to_leave_out(name: str, reason: str, interview: Interview) -> None:
    is_harmless = not _is_table(name) or "is empty" in reason
    interview.ask(
        table_key(name),
        f"{reason} Go on without this file?",
        {IGNORE: "Leave it out"},
        default=IGNORE if is_harmless else None,
        is_asked=False,
    )


def _known(tables: Sequence[Recognised]) -> Known:
    def names(role: str, some: Sequence[Recognised]) -> set[str]:
        columns = ((each.source, each.found.column(role)) for each in some)
        return {bare_number(text) for s, column in columns if column for text in s.counts(column)}

    lists = [each for each in tables if each.kind == "parts"]
    telling = [each for each in lists if each.found.telling]
    return Known(names("part", telling or lists or tables), names("machine", tables))


def _recognised(source: ExportedTable, known: Known, interview: Interview) -> Recognised:
    stated = interview.given(table_key(source.id), KINDS)
    kind, remark = (stated, "As you said.") if stated else _likely_kind(source, known, interview)
    roles = {}
    for column in source.table.labels if kind != IGNORE else ():
        choices = ROLES[kind] | {IGNORE: "not used"}
        if role := interview.given(column_key(source.id, column), choices):
            roles[column] = role
    for role, count in Counter(roles.values()).items():
        if count > 1 and role not in (IGNORE, "reading"):
            raise InputError(f"{source.id}: two columns are given as the {ROLES[kind][role]}.")
    found = assign_roles(source, kind, known, roles)
    return Recognised(source, found, remark, is_stated=stated is not None)


def _likely_kind(source: ExportedTable, known: Known, interview: Interview) -> tuple[str, str]:
    stated = {
        column: role
        for column in source.table.labels
        if (role := interview.answers.get(column_key(source.id, column), "").strip().casefold())
    }
    tried = []
    for kind in (each for each in KINDS if each != IGNORE):
        own = {column: role for column, role in stated.items() if role in (*ROLES[kind], IGNORE)}
        tried.append(found := assign_roles(source, kind, known, own))
        found.telling += sum(role != IGNORE for role in own.values())
        found.telling += kind in _HINTS and not found.missing and _is_hinted(source, kind)
    tried.sort(key=lambda found: -_fit(source, found))
    best, second = tried[:2]
    lead = _fit(source, best) - _fit(source, second)
    if _fit(source, best) > 0 and lead >= 1 and _is_plain(source, best, known):
        return best.kind, ""
    is_ours = any(
        share_known(source, column, known.parts) > 0.5
        for column in source.table.labels
        if any(len(cell) > 3 for cell in source.sample(column))
    )
    is_dated = _is_dated(source)
    may_matter = (is_ours and is_dated) or (_fit(source, best) > 0 and best.telling > 0)
    interview.ask(
        table_key(source.id),
        f"What is {source.id}? Its columns are {', '.join(list(source.table.labels)[:12])}.",
        KINDS,
        default=None if may_matter else IGNORE,
        why="It is dated and names the plant's parts." if is_ours and is_dated else "",
        is_asked=is_ours,
    )
    return IGNORE, "Its columns are not those of any table that set-up knows."


def _is_hinted(source: ExportedTable, kind: str) -> bool:
    """Whether the table's name, or a column that is not read, speaks for a kind."""
    of_name, of_column = _HINTS[kind]
    headers = " ".join(map(words, source.table.labels))
    return bool(re.search(of_name, words(source.id)) or re.search(of_column, headers))


def _is_dated(source: ExportedTable) -> bool:
    return any(source.contents(each) == {"text", "date"} for each in source.table.labels)


def _fit(source: ExportedTable, found: Assignment) -> float:
    """Score a reading of a table. One that lacks a needed column must be very telling to count."""
    named = sum(b != "content" and found.roles[c] not in _ANYWHERE for c, b in found.bases.items())
    score = 2 * found.telling + named / 2 - 5 * len(found.missing)
    if found.kind == "parts" and (part := found.column("part")):
        rows, parts = sum(source.counts(part).values()), len(source.counts(part))
        score += 1 if rows == parts else -3 if rows > 4 * parts else 0
    if found.kind == "movements" and (day := found.column("date")):
        score += 1 if len(set(source.sample(day))) > 1 else -1
        score += found.column("quantity_in") is not None and found.column("quantity") is None
    return score


def _is_plain(source: ExportedTable, found: Assignment, known: Known) -> bool:
    """Whether the best reading of a table is good enough to go by without asking."""
    roles = set(found.roles.values())
    if found.kind == "parts":
        part = found.column("part")
        if part is None:
            return found.telling > 1
        if roles == {"part"} and len(source.table.labels) > 1:
            return False
        is_dated = _is_dated(source)
        is_unique = len(source.counts(part)) == sum(source.counts(part).values())
        is_log = is_dated and not is_unique
        is_about_parts = roles & {"price", "on_hand", "lead_time", "unit"} or _OF_PARTS.search(part)
        is_ours = not known.parts or share_known(source, part, known.parts) > 0
        return found.telling > is_log or bool(is_about_parts and is_ours and not is_dated)
    if found.kind == "scores" and not found.telling:
        machine = found.column("machine")
        rows = len(source.table.rows)
        return (
            machine is not None and "part" not in roles and rows > 10 * len(source.counts(machine))
        )
    if found.kind == "movements" and not found.telling and (quantity := found.column("quantity")):
        is_signed = any((each or 0) < 0 for each in source.numbers(quantity))
        return is_signed or roles >= {"work_order", "purchase_order"} or _names_jobs(found)
    if found.kind == "movements" and (
        roles >= {"quantity_in", "purchase_order"}
        or ("movement_type" in roles and not found.missing)
    ):
        return True
    if found.kind == "work_orders" and roles >= {"part", "machine", "date"}:
        return True
    return found.telling > 0


def _names_jobs(found: Assignment) -> bool:
    """A bare "Order" may as well be a purchase order."""
    return not words(found.column("work_order") or "order").startswith("order")


def _settle_columns(table: Recognised, interview: Interview) -> None:
    """Ask about the columns that are needed and not found, or that matter and are in doubt."""
    source, found = table.source, table.found

    def ask(role: str, among: Sequence[str], default: str | None, *, may_lack: bool) -> None:
        choices = {each: f"such as {(source.sample(each) or ['nothing'])[0]:.40}" for each in among}
        choices |= {NO_COLUMN: "there is none"} if may_lack else {}
        text = f"Which column of {source.id} is the {ROLES[found.kind][role]}?"
        answer = interview.ask(f"{role}:{source.id}", text, choices, default=default)
        if answer != found.column(role) and answer is not None:
            found.take_back(role)
            if answer != NO_COLUMN:
                found.give(answer, role, "answer")

    for role, rivals in found.rivals.items():
        if role in _WEIGHTY or role in ("date", "price", "movement_type"):
            ask(role, rivals, None if role in _WEIGHTY else rivals[0], may_lack=False)
    for role in (each for each in _WEIGHTY if each in found.guesses - found.rivals.keys()):
        guess, content = found.column(role) or "", VOCABULARY[found.kind][role].content
        ask(role, [guess, *free_columns(source, found, content)], guess, may_lack=role != "part")
    for role, *_ in found.missing:
        if free := free_columns(source, found, VOCABULARY[found.kind][role].content):
            ask(role, free, None, may_lack=False)
        else:
            interview.problems.append(
                f"{source.id} is read as {KINDS[found.kind].lower()}, but has no column for the "
                f"{ROLES[found.kind][role]}. Say which it is, or leave the table out."
            )
