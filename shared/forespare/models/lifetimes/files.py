"""Lives from a user's table, and the fitted file.

That file holds `lifetime` keys that can be pasted under a part in a plant file.
"""

import json
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import astuple, dataclass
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
_NAMES_FAILED = re.compile(r"fail|broke|\bdead|defe[ck]t|ausgefallen|ausfall")
_NAMES_UNFAILED = re.compile(
    r"\bcens|uncens|rightcens|suspen|running|surviv|alive|working|\bactive|in service|in use|\bok\b"
    r"|zensiert|in betrieb|intakt|läuft"
)
_NEGATION = re.compile(r"\b(not|no|non|nicht|kein)\b|\bun(cens|fail|broke|zens)")
_NO_CAUSE = frozenset(("", "-", "?", "na", "n/a", "#n/a", "none", "null", "unknown"))


@dataclass(frozen=True, slots=True)
class Columns:
    """Which column holds what. Without `event` or `censored`, every row is a failure."""

    time: str
    event: str | None = None
    entry: str | None = None
    last_ok: str | None = None
    count: str | None = None
    cause: str | None = None
    censored: str | None = None
    """The reverse of `event`: 1 means that the part had not failed."""

    @property
    def named(self) -> list[str]:
        return [column for column in astuple(self) if column is not None]


def read_lives(
    source: Path, columns: Columns, options: TableOptions, population: int | None = None
) -> tuple[Lives, tuple[str, ...]]:
    """The lives, and what was assumed in reading them.

    The parts of a `population` that the table does not list are running, at its oldest age.
    """
    if columns.event and columns.censored:
        raise InputError("Give --event or --censored, not both: each tells which parts failed.")
    table = read_table(source, expect=columns.named, options=options)
    rows = table.rows
    if not rows:
        raise InputError(f"{table.name}: there are no rows under the header.")
    time = [row.number(columns.time) for row in rows]
    status = columns.event or columns.censored
    failed = _events(table, status, bool(columns.censored)) if status else [True] * len(rows)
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


def _events(table: Table, column: str, is_reversed: bool) -> list[bool]:
    """Whether each part failed. A word such as "running" means the same in either column."""
    words = [_word(row.text(column)) for row in table.rows]
    meanings = {
        key: each for key, each in _WORDS.items() if key != "f" or _FALSE_BESIDE not in words
    }
    if not meanings.keys() >= set(words):
        _refuse_reversed(table, column, is_reversed)
    for row, word in zip(table.rows, words, strict=True):
        if word not in meanings:
            try:
                meanings[word] = row.flag(column) != is_reversed
            except InputError:
                raise row.error(
                    column,
                    f"{row.text(column)[:40]!r} does not say whether the part failed. "
                    "Write 1 or 0, true or false, failed or running.",
                ) from None
    return [meanings[word] for word in words]


def _refuse_reversed(table: Table, column: str, is_reversed: bool) -> None:
    """Refuse a yes-or-no column whose name says the opposite of how it would be read."""
    name = _word(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column))
    failed, unfailed = (bool(each.search(name)) for each in (_NAMES_FAILED, _NAMES_UNFAILED))
    if failed == unfailed:
        return
    means_failed = failed != bool(_NEGATION.search(name))
    if means_failed == is_reversed:
        meaning, option = ("failed", "event") if means_failed else ("has not failed", "censored")
        raise InputError(
            f"{table.name}, column {column}: by its name, 1 or yes means that the part {meaning}. "
            f"Give it as --{option} {column}, or rename the column if it means the opposite."
        )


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
