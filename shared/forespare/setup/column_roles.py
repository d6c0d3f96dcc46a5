"""Which column of a table has which role: by its name, and failing that by its content."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field

from forespare.plant.part import MEASURES, PIECES
from forespare.setup import codes
from forespare.setup.exports import ExportedTable
from forespare.setup.roles import Content, Role, plain, words
from forespare.setup.vocabulary import NEEDED, VOCABULARY
from forespare.tables.layout import unnumbered

_REMARK = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\]|\s(in )?(EUR|USD|GBP|CHF|[€$£])$)")
_PREFIX = re.compile(r"^(.*/|[A-Z]{3,}[-.~]|[a-z]{3,}\.)(?=.)")
_MONEY = re.compile(r"\b(val|value|wert|amount|betrag|eur|usd|gbp)\b")
_PRICED = ("price", "stock_value", "amount", "reading")
_WITH_REMARK, _GUESS, _EMPTY = 0.5, 1000, 2000
_CODED: dict[str, Callable[[str], str | None]] = {
    "movement_type": codes.movement_meant,
    "work_type": codes.work_meant,
}


def bare_number(text: str) -> str:
    """Give a part number without padding, case, or the name that follows it in "[B-12] Belt"."""
    if text.startswith("[") and "]" in text:
        text = text[1 : text.index("]")]
    return text.strip().lstrip("0").upper()


@dataclass(frozen=True, slots=True)
class Known:
    """What the other tables have shown."""

    parts: Collection[str] = ()
    """As `bare_number` gives them."""
    machines: Collection[str] = ()


@dataclass(slots=True)
class Assignment:
    """A table's columns, read as one kind of table."""

    kind: str
    roles: dict[str, str] = field(default_factory=dict)
    """By column."""
    bases: dict[str, str] = field(default_factory=dict)
    """By column: "name", "content" or "answer"."""
    guesses: set[str] = field(default_factory=set)
    """The roles that were found by a part of their name."""
    rivals: dict[str, list[str]] = field(default_factory=dict)
    """By role, the columns whose names fit equally well, and whose cells differ."""
    telling: int = 0
    """How many columns speak for this kind of table."""

    def column(self, role: str) -> str | None:
        return next((column for column, each in self.roles.items() if each == role), None)

    def give(self, column: str, role: str, basis: str) -> None:
        self.roles[column], self.bases[column] = role, basis

    def take_back(self, role: str) -> None:
        if column := self.column(role):
            del self.roles[column], self.bases[column]

    @property
    def missing(self) -> list[tuple[str, ...]]:
        return [group for group in NEEDED[self.kind] if not any(map(self.column, group))]


def assign_roles(
    source: ExportedTable, kind: str, known: Known, stated: Mapping[str, str]
) -> Assignment:
    """`stated` are the user's own roles, by column."""
    found, roles = Assignment(kind), VOCABULARY[kind]
    for column, role in stated.items():
        found.give(column, role, "answer")
    if "part" in roles and not found.column("part"):
        _find_part(source, found, known)
    candidates = sorted(
        (rank, place, column, key)
        for place, (key, role) in enumerate(roles.items())
        for column, rank in _named(source, key, role)
    )
    for rank, _, column, key in sorted(candidates, key=lambda each: (each[0] >= _GUESS, each[1])):
        if column in found.roles or found.column(key):
            continue
        found.give(column, key, "name")
        found.telling += roles[key].is_telling(int(rank % _EMPTY)) or _is_coded(source, column, key)
        if rank % _EMPTY >= _GUESS:
            found.guesses.add(key)
            found.telling += kind == "scores" and key != "machine"
        equals = [c for r, _, c, k in candidates if (r, k) == (rank, key) and c not in found.roles]
        if differing := [each for each in equals if source.sample(each) != source.sample(column)]:
            found.rivals[key] = [column, *differing]
    _add_by_content(source, found, known)
    _find_supplier_codes(source, found)
    return found


def free_columns(source: ExportedTable, found: Assignment, content: Content) -> list[str]:
    """List the filled columns of this content that have no role yet."""
    return [
        column
        for column in source.table.labels
        if column not in found.roles
        and source.sample(column)
        and content in source.contents(column)
    ]


def share_known(source: ExportedTable, column: str, names: Collection[str]) -> float:
    cells = source.sample(column)
    return sum(bare_number(cell) in names for cell in cells) / len(cells) if cells else 0


def _named(source: ExportedTable, key: str, role: Role) -> Iterator[tuple[str, float]]:
    """Give each column whose name and content fit a role, with its rank: the lower the better."""
    for column in source.table.labels:
        header = unnumbered(column)
        short = _REMARK.sub("", header)
        rank: float | None = role.ranks.get(plain(header))
        is_count = role.content == "number" and key not in _PRICED
        if rank is None and is_count and _MONEY.search(words(header)):
            continue
        for form in (short, _PREFIX.sub("", short)):
            if rank is None and plain(form) in role.ranks:
                rank = role.ranks[plain(form)] + _WITH_REMARK
        if rank is None and role.pattern and re.search(role.pattern, words(header)):
            rank = _GUESS
        if rank is not None and role.content in source.contents(column):
            is_empty = source.table.rows and not (source.sample(column) or source.counts(column))
            is_needed = any(key in group for groups in NEEDED.values() for group in groups)
            if not (is_empty and (is_needed or role.content == "clock")):
                yield column, rank + (_EMPTY if is_empty else 0)


def _find_part(source: ExportedTable, found: Assignment, known: Known) -> None:
    """Take the column that holds the known part numbers, whatever it is called."""
    ranks = dict(_named(source, "part", VOCABULARY[found.kind]["part"]))
    shares = {
        column: share_known(source, column, known.parts)
        for column in (source.table.labels if known.parts else ())
        if column not in found.roles
    }
    named = [column for column in ranks if shares.get(column)]
    # Short numbers, such as quantities, are among the part numbers by chance.
    others = [
        column
        for column, share in shares.items()
        if share > 0.5 and not all(len(cell) < 4 for cell in source.sample(column))
    ]
    if named and (not others or max(map(shares.__getitem__, named)) > 0.1):
        found.give(min(named, key=lambda each: (shares[each] < 0.1, ranks[each])), "part", "name")
    elif others:
        found.give(max(others, key=shares.__getitem__), "part", "content")


def _find_supplier_codes(source: ExportedTable, found: Assignment) -> None:
    """A bare "Supplier" may hold names. An ERP is sent only what looks like a code."""
    column = found.column("supplier_name")
    if column and not found.column("supplier") and found.bases[column] != "answer":
        is_code = (re.fullmatch(r"[A-Za-z_-]{0,6}\d[\d-]+", e) for e in source.counts(column))
        if all(is_code) and "name" not in words(column):
            found.give(column, "supplier", "content")


def _is_coded(source: ExportedTable, column: str, role: str) -> bool:
    cells, meant = source.sample(column), _CODED.get(role)
    if role == "movement_type" and all(map(codes.work_meant, cells)):
        return False
    return meant is not None and sum(meant(each) is not None for each in cells) > 0.7 * len(cells)


def _add_by_content(source: ExportedTable, found: Assignment, known: Known) -> None:
    roles = VOCABULARY[found.kind]

    def offer(role: str, fits: Callable[[str], bool]) -> bool:
        if role not in roles or found.column(role):
            return False
        fitting = list(filter(fits, free_columns(source, found, roles[role].content)))
        if len(fitting) == 1:
            found.give(fitting[0], role, "content")
        return len(fitting) == 1

    def holds_codes(column: str, role: str) -> bool:
        """Free text may have the same words in it, but has more different values."""
        cells = source.sample(column)
        has_few = len(set(cells)) <= max(3, min(25, len(cells) / 4))
        return has_few and _is_coded(source, column, role)

    def holds_units(column: str) -> bool:
        cells = source.sample(column)
        return sum(cell.upper() in PIECES | MEASURES for cell in cells) > len(cells) / 2

    reference = found.column("reference")
    if reference and not found.column("movement_type") and holds_codes(reference, "movement_type"):
        found.give(reference, "movement_type", "content")
        found.telling += 1
        for column, _ in _named(source, "reference", roles["reference"]):
            if column not in found.roles and not found.column("reference"):
                found.give(column, "reference", "name")
    offer("date", lambda column: "number" not in source.contents(column))
    offer("clock", lambda column: "number" not in source.contents(column))
    offer("unit", holds_units)
    offer("machine", lambda column: share_known(source, column, known.machines) > 0.8)
    if not (found.column("origin") and found.column("destination")):
        found.telling += offer("movement_type", lambda each: holds_codes(each, "movement_type"))
    found.telling += offer("work_type", lambda each: holds_codes(each, "work_type"))
    if found.kind == "scores" and not any(map(found.column, NEEDED["scores"][-1])):
        for column in free_columns(source, found, "number"):  # a column for each sensor
            found.give(column, "reading", "content")
