"""Results go to standard output; progress and messages go to standard error."""

import codecs
import dataclasses
import io
import json
import math
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import PurePath

import click
from rich import box
from rich.console import Console
from rich.progress import Progress, TextColumn
from rich.table import Table
from rich.text import Text

_NUMERIC = re.compile(r"[-+−€£$]?[\d.,]+(e[-+]?\d+)?%?( ± [\d.,]+%?)?|-|")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SECONDS_BETWEEN_LINES = 3
_IN_ASCII = str.maketrans({"σ": "sigma", "β": "beta", "±": "+/-", "−": "-", "×": "x", "²": "^2"})


def tolerate_any_encoding() -> None:
    """Spell out or escape the characters that the output's encoding lacks, as cp1252 lacks σ."""

    def spell_out(error: UnicodeError) -> tuple[bytes, int]:
        assert isinstance(error, UnicodeEncodeError)
        text = error.object[error.start : error.end].translate(_IN_ASCII)
        return text.encode("ascii", "backslashreplace"), error.end

    codecs.register_error("spell_out", spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell_out")


def say(message: str = "") -> None:
    """Print a line of the result."""
    click.echo(_printable(message))


def note(message: str) -> None:
    """Print a message or warning to standard error."""
    click.echo(_printable(message), err=True)


def print_json(result: object) -> None:
    """Print one JSON object. Dataclasses, arrays and dates convert; NaN and infinity are null."""
    click.echo(json.dumps(_jsonable(result), indent=2))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. Format numbers first; columns of numbers are set flush right."""
    cells = [["-" if cell is None else _printable(f"{cell}") for cell in row] for row in rows]
    table = Table(title=Text(_printable(title)), title_justify="left", box=box.SIMPLE_HEAD)
    for index, column in enumerate(columns):
        numeric = all(_NUMERIC.fullmatch(row[index]) for row in cells)
        table.add_column(Text(column), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = 160
    console.print(table)


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, on a terminal only. Call what it yields with each amount done."""
    with _bar() as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def steps() -> Iterator[Callable[[str, float], None]]:
    """Show the progress of long work. Call what it yields with a step's name and its share done.

    Away from a terminal, as in a service's log, that is a line every few seconds.
    """
    said = time.monotonic()

    def show(step: str, share: float) -> None:
        nonlocal said
        bar.update(task, description=step, completed=share, visible=True)
        if bar.disable and time.monotonic() > said + _SECONDS_BETWEEN_LINES:
            said = time.monotonic()
            note(f"{step}: {share:.0%}")

    with _bar() as bar:
        task = bar.add_task("", total=1, visible=False)
        yield show


def _bar() -> Progress:
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), *Progress.get_default_columns()[1:])
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


def _printable(text: str) -> str:
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", text)


def _jsonable(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return {each.name: _jsonable(getattr(value, each.name)) for each in fields}
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, PurePath):
        return str(value)
    if hasattr(value, "tolist"):
        return _jsonable(value.tolist())
    return value
