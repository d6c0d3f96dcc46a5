"""What a user can say about a table when the file itself leaves it open."""

from dataclasses import dataclass
from typing import Literal

Mark = Literal[".", ","]
DateOrder = Literal["day-first", "month-first", "year-first", "unix"]


@dataclass(frozen=True, slots=True)
class TableOptions:
    """Whatever is None is worked out from the file."""

    decimal: Mark | None = None
    encoding: str | None = None
    sheet: str | None = None
    dates: DateOrder | None = None
    separator: str | None = None
    """One character, or "tab", or "space" for any run of blanks."""
    header: tuple[str, ...] | None = None
    """Names for the columns of a file that has no header row."""


@dataclass(frozen=True, slots=True)
class Upload:
    """A file that is not on disk."""

    name: str
    content: bytes
