"""Lives from a user's table, and the fitted file.

That file holds `lifetime` keys that can be pasted under a part in a plant file.
"""

import json
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from forespare.errors import InputError
from forespare.models.lifetimes.lives import BadLifeError, Lives
from forespare.plant.lifetime import Lifetime, Mode
from forespare.plant.section import Section, validated
from forespare.tables import Row, Table, TableOptions, read_table

_FAILED = "f, fail, failed, failure, broke, broken, breakdown, dead, defect, defective, worn"
_UNFAILED = (
    "s, c, running, run, working, ok, alive, active, in service, in use, installed, survived, "
    "censored, right censored, suspended, suspension, preventive, planned"
)
_WORDS = dict.fromkeys(_FAILED.split(", "), True) | dict.fromkeys(_UNFAILED.split(", "), False)
# "F" is a failure beside "S" for suspended, but false beside "T".
_FALSE_BESIDE = "t"
_NO_CAUSE = frozenset(("", "-", "?", "na", "n/a", "#n/a", "none", "null", "unknown"))


@dataclass(frozen=True, slots=True)
class Columns:
    """Which column holds what. Without `event`, every row is a failure."""

    time: str
    event: str | None = None
    entry: str | None = None
    last_ok: str | None = None
    count: str | None = None
    cause: str | None = None

    @property
    def named(self) -> list[str]:
        every = (self.time, self.event, self.entry, self.last_ok, self.count, self.cause)
        return [column for column in every if column is not None]


def read_lives(
    source: Path, columns: Columns, options: TableOptions, population: int | None = None
) -> tuple[Lives, tuple[str, ...]]:
    """The lives, and what was assumed in reading them.

    The parts of a `population` that the table does not list are running, at its oldest age.
    """
    table = read_table(source, expect=columns.named, options=options)
    rows = table.rows
    if not rows:
        raise InputError(f"{table.name}: there are no rows under the header.")
    time = [row.number(columns.time) for row in rows]
    failed = _events(table, columns.event) if columns.event else [True] * len(rows)
    entry = [_number(row, columns.entry, 0.0) for row in rows]
    last_ok = [_number(row, columns.last_ok, age) for row, age in zip(rows, time, strict=True)]
    count = [row.integer(columns.count) if columns.count else 1 for row in rows]
    cause = _causes(table, columns.cause) if columns.cause else [None] * len(rows)
    if population is not None:
        if population < sum(count):
            raise InputError(
                f"{table.name} lists {sum(count):,} parts, more than the population of "
                f"{population:,}."
            )
        oldest, unlisted = max(time), population - sum(count)
        time, last_ok, entry = [*time, oldest], [*last_ok, oldest], [*entry, 0.0]
        failed, count, cause = [*failed, False], [*count, unlisted], [*cause, None]
    try:
        lives = Lives.of(time, failed, entry=entry, last_ok=last_ok, count=count, cause=cause)
    except BadLifeError as error:
        raise rows[error.index].error(getattr(columns, error.field), error.cause) from None
    return lives, table.notes


def _number(row: Row, column: str | None, if_blank: float) -> float:
    return if_blank if column is None or row.blank(column) else row.number(column)


def _events(table: Table, column: str) -> list[bool]:
    words = [_word(row.text(column)) for row in table.rows]
    meanings = _WORDS | ({"f": False} if _FALSE_BESIDE in words else {})
    for row, word in zip(table.rows, words, strict=True):
        if word not in meanings:
            try:
                meanings[word] = row.flag(column)
            except InputError:
                raise row.error(
                    column,
                    f"{row.text(column)[:40]!r} does not say whether the part failed. "
                    "Write 1 or 0, true or false, failed or running.",
                ) from None
    return [meanings[word] for word in words]


def _causes(table: Table, column: str) -> list[str | None]:
    """Causes that differ only in case are one, spelled as it first appears."""
    spellings: dict[str, str | None] = dict.fromkeys(_NO_CAUSE)
    cells = (row.cell(column)[:100] for row in table.rows)
    return [spellings.setdefault(cell.casefold(), cell) for cell in cells]


def _word(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
    return re.sub(r"(?<=[a-z])[-_]", " ", plain)


class FittedFile(Section):
    lifetime: Lifetime


def write_fitted_file(path: Path, lifetime: Lifetime, comment: str) -> None:
    lines = [
        f"# {comment}",
        f'lifetime.unit = "{lifetime.unit}"',
        "lifetime.modes = [",
        *(f"  {_inline(mode)}," for mode in lifetime.modes),
        "]",
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def fitted_lifetime(content: Mapping[str, object], place: str) -> Lifetime:
    lifetime = validated(FittedFile, content, place).lifetime
    if "unit" not in lifetime.model_fields_set:
        raise InputError(f'{place}, lifetime.unit: missing. Add it, as lifetime.unit = "days".')
    return lifetime


def _inline(mode: Mode) -> str:
    keys = [f'family = "{mode.family}"']
    keys += [f"{name} = {value:.8g}" for name, value in mode.parameters.items()]
    if mode.share < 1:
        keys.insert(0, f"share = {mode.share:.8g}")
    if mode.name is not None:
        # JSON's escapes are TOML's, but for the delete character.
        name = json.dumps(mode.name, ensure_ascii=False).replace("\x7f", "\\u007f")
        keys.insert(0, f"name = {name}")
    return f"{{ {', '.join(keys)} }}"
