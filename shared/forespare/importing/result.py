"""What an import comes to: the events, and an account of every row."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from forespare.errors import InputError
from forespare.sync.reader import PartMaster
from forespare.tables import CellError, Row, Table

if TYPE_CHECKING:
    from forespare.importing.snapshots import Snapshot

_PARTICULARS = re.compile(r"""(?<!\w)(?:'.*?'|".*?")(?!\w)|\d+(?:[-.:, ]\d+)*| Did you mean .*""")


@dataclass(frozen=True, slots=True)
class ImportedEvent:
    body: bytes
    type: str
    history: bool
    file: str
    row: int | None
    """None for one of the mapping's fixed events, or for a part that a list leaves out."""
    part: str
    time: float


@dataclass(frozen=True, slots=True)
class SetAside:
    table: Table
    row: Row
    reason: str
    bad: bool = False
    """False for a row that the mapping leaves out on purpose, or that holds nothing new."""
    kind: str | None = None
    """What rows with a like reason are counted under, if not the reason itself."""


@dataclass(frozen=True, slots=True)
class Reason:
    """Rows that were set aside for a like reason, and the first of them."""

    reason: str
    rows: int
    bad: bool
    file: str
    first_row: int


@dataclass(frozen=True, slots=True)
class Conversion:
    """An import's result.

    `rows` is always `used` plus the number set aside. The events are in time order.
    """

    events: Sequence[ImportedEvent]
    rows: int
    used: int
    set_aside: Sequence[SetAside]
    notes: Sequence[str]
    lists: Sequence["Snapshot"] = ()
    masters: Sequence[PartMaster] = ()
    refused: Sequence[str] = ()
    """Why a list changes nothing. The notes say so too."""
    issued: Mapping[str, Collection[str]] = field(default_factory=dict)
    """By work order, the parts issued to it, as far as a `parts_from_issues` asks for them."""

    @property
    def bodies(self) -> list[bytes]:
        return [event.body for event in self.events]

    @property
    def bad(self) -> int:
        return sum(each.bad for each in self.set_aside)

    def reasons(self) -> list[Reason]:
        """Group the rows set aside by reason: bad rows first, then the commonest."""
        groups: dict[tuple[str, bool], list[SetAside]] = {}
        for each in self.set_aside:
            groups.setdefault((each.kind or each.reason, each.bad), []).append(each)
        reasons = [
            Reason(first.reason, 1 + len(rest), first.bad, first.table.name, first.row.line)
            for first, *rest in groups.values()
        ]
        return sorted(reasons, key=lambda reason: (not reason.bad, -reason.rows))

    def preview(self, count: int = 20) -> list[dict[str, Any]]:
        """The first events of each type, with the row that each came from, in time order."""
        share = max(1, count // max(1, len(self.by_type())))
        shown: Counter[str] = Counter()
        preview: list[dict[str, Any]] = []
        for event in self.events:
            if shown[event.type] < share and len(preview) < count:
                shown[event.type] += 1
                preview.append(
                    {"file": event.file, "row": event.row, "event": json.loads(event.body)}
                )
        return preview

    def by_type(self) -> dict[str, int]:
        return dict(Counter(event.type for event in self.events))

    def summary(self) -> dict[str, Any]:
        return {
            "rows": self.rows,
            "used": self.used,
            "set_aside": len(self.set_aside),
            "bad": self.bad,
            "reasons": self.reasons(),
            "events": len(self.events),
            "history": sum(event.history for event in self.events),
            "by_type": self.by_type(),
            "notes": self.notes,
        }

    def set_aside_table(self) -> tuple[list[str], Iterator[list[object]]]:
        """Columns and rows for `write_table`: the user's own cells, after the place and reason."""
        tables = dict.fromkeys(each.table for each in self.set_aside)
        columns = list(dict.fromkeys(column for table in tables for column in table.columns))

        def cells(each: SetAside) -> list[object]:
            header = each.table.layout.header
            own = dict(zip(header, each.row.cells, strict=False))
            named = [own.get(column, "").strip() for column in columns]
            place = [each.table.name, each.row.line, each.reason, "yes" if each.bad else "no"]
            return [*place, *named, *each.row.cells[len(header) :]]

        added = ["source_file", "source_row", "set_aside_because", "needs_attention"]
        return [*added, *columns], map(cells, self.set_aside)


def bad_row(table: Table, row: Row, error: InputError) -> SetAside:
    if isinstance(error, CellError):
        kind = f"{error.column}: {without_particulars(error.cause)}"
        return SetAside(table, row, f"column {error.column}: {error.cause}", bad=True, kind=kind)
    return SetAside(table, row, str(error), bad=True, kind=without_particulars(str(error)))


def without_particulars(cause: str) -> str:
    """The cause without its values, so that a thousand bad dates count as one reason."""
    return _PARTICULARS.sub("", cause)
