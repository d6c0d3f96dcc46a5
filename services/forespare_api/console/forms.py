"""Reading forms, and the limits on uploaded files and on the work that they cause."""

import re
import threading
from collections.abc import AsyncIterator, Collection, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import PureWindowsPath
from typing import Annotated, Literal, TypeVar

from fastapi import Depends, HTTPException, Query, Request
from starlette.datastructures import FormData, UploadFile

from forespare.errors import InputError
from forespare.events.types import YEARS
from forespare.importing import Upload
from forespare.plant.amounts import MAX_DECIMALS, exact, fits
from forespare.tables import TableOptions
from forespare_api.console.formatting import label

MAX_UPLOAD_BYTES = 16 * 2**20
MAX_EXPORT_BYTES = 256 * 2**20
"""For an ERP's exports, which hold years of goods movements."""
MAX_FILES = 20
LONGEST_NOTE = 2000
_HEAVY_WORK = threading.BoundedSemaphore(2)
_AMOUNT = re.compile(r"[0-9]*[.,]?[0-9]+")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3}|\.[0-9]{2}0)")
ChoiceT = TypeVar("ChoiceT", bound=str)


class Form:
    """Each reader raises an InputError that names the field."""

    def __init__(self, fields: FormData) -> None:
        self._fields = fields

    def every(self, name: str) -> list[str]:
        texts = [each for each in self._fields.getlist(name) if isinstance(each, str)]
        if any("\x00" in text for text in texts):
            raise InputError(f"{label(name)}: holds a NUL character.")
        return [text.encode(errors="replace").decode() for text in texts]

    def entries(self) -> list[tuple[str, str]]:
        """Every field, to be sent again."""
        return [(name, text) for name in self._fields for text in self.every(name)]

    def typed(self, name: str, longest: int = 200) -> str | None:
        """What a person may have typed, without the blanks that a tablet adds."""
        text = next(iter(self.every(name)), "").strip()
        if len(text) > longest:
            raise InputError(f"{label(name)}: longer than {longest:,} characters.")
        return text or None

    def name(self, name: str) -> str:
        """A part, machine or id, exactly as the page gave it."""
        text = next(iter(self.every(name)), "")
        if not 0 < len(text) <= 200 or min(text) < " " or "\x7f" in text:
            raise InputError(f"{label(name)}: missing, or not a name.")
        return text

    def note(self) -> str | None:
        return self.typed("note", LONGEST_NOTE)

    def choice(self, name: str, choices: Collection[ChoiceT]) -> ChoiceT:
        given = self.typed(name)
        for choice in choices:
            if choice == given:
                return choice
        raise InputError(f"{label(name)}: should be one of {', '.join(choices)}.")

    def count(self, name: str, least: int = 1, most: int = 10**9) -> int:
        text = self.typed(name) or ""
        if not (text.isascii() and text.isdecimal() and least <= int(text) <= most):
            field = label(name.partition(":")[0])
            raise InputError(f"{field}: give a whole number of {least} or more, not '{text}'.")
        return int(text)

    def amount(self, name: str, decimals: int = MAX_DECIMALS, *, or_zero: bool = False) -> float:
        """A quantity with a decimal point or comma. One that may mean thousands is refused."""
        text, field = self.typed(name) or "", label(name.partition(":")[0])
        if not decimals:
            return self.count(name, least=0 if or_zero else 1)
        return parse_amount(text, field, decimals, or_zero=or_zero)

    def day(self, name: str) -> date | None:
        return parse_day(self.typed(name), label(name))

    def files(self, name: str) -> list[Upload]:
        chosen = (each for each in self._fields.getlist(name) if isinstance(each, UploadFile))
        return [
            Upload(_file_name(each.filename), each.file.read()) for each in chosen if each.filename
        ]


def parse_day(text: str | None, field: str) -> date | None:
    try:
        day = date.fromisoformat(text) if text else None
    except ValueError:
        raise InputError(f"{field}: '{text}' is no date. Write it as 2026-03-31.") from None
    if day and day.year not in YEARS:
        raise InputError(f"{field}: the year {day.year} cannot be right.")
    return day


def parse_amount(
    text: str, field: str, decimals: int = MAX_DECIMALS, *, or_zero: bool = False
) -> float:
    if _MAYBE_THOUSANDS.fullmatch(text):
        whole, small = re.sub("[.,]", "", text), exact(float(text.replace(",", ".")))
        raise InputError(f"{field}: '{text}' can be read in two ways. Type {whole} or {small}.")
    value = float(text.replace(",", ".")) if _AMOUNT.fullmatch(text) else -1
    if not (0 <= value <= 10**9 and (value or or_zero) and fits(value, decimals)):
        least = "of 0 or more" if or_zero else "above 0"
        raise InputError(
            f"{field}: give a number {least} with at most {decimals} decimal(s), not '{text}'."
        )
    return exact(value)


def _file_name(sent: str) -> str:
    return "".join(filter(str.isprintable, PureWindowsPath(sent).name))[-200:] or "the file"


async def _form(request: Request) -> AsyncIterator[Form]:
    async with request.form(max_files=MAX_FILES + 2, max_fields=1000) as fields:
        yield Form(fields)


async def _wide_form(request: Request) -> AsyncIterator[Form]:
    async with request.form(max_files=1000, max_fields=20_000) as fields:
        yield Form(fields)


async def _table_options(
    decimal: Literal["", ".", ","] = "",
    dates: Literal["", "day-first", "month-first", "year-first"] = "",
    sheet: Annotated[str, Query(max_length=100)] = "",
    encoding: Annotated[str, Query(max_length=40)] = "",
) -> TableOptions:
    return TableOptions(
        decimal=decimal or None, dates=dates or None, sheet=sheet or None, encoding=encoding or None
    )


FormDep = Annotated[Form, Depends(_form)]
"""Name it after the context, so that no upload is read for someone who may not send it."""
WideFormDep = Annotated[Form, Depends(_wide_form)]
"""For a set-up, whose forms hold many files, or a field for each of their columns."""
TableOptionsDep = Annotated[TableOptions, Depends(_table_options)]


@contextmanager
def heavy_work() -> Iterator[None]:
    """Admit a plan, an import or a large export. A third at once is refused."""
    if not _HEAVY_WORK.acquire(blocking=False):
        detail = "Two plans, imports or exports are being worked out. Try again in a moment."
        raise HTTPException(429, detail, {"Retry-After": "5"})
    try:
        yield
    finally:
        _HEAVY_WORK.release()
