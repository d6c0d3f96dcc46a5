"""What a column can stand for, and how its header is compared with the names for that."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

Content = Literal["text", "number", "period", "date", "clock"]


@lru_cache(maxsize=16384)
def words(name: str) -> str:
    """Give a name as lower-case words without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    return " ".join(re.findall(r"[^\W_]+", letters))


def plain(name: str) -> str:
    """Give a name as it is compared: "Höchstbestand" and "HOECHST_BESTAND" are the same."""
    return re.sub(r"(?<=[aou])e", "", words(name).replace(" ", ""))


@dataclass(frozen=True)
class Role:
    """What a column can stand for."""

    label: str
    content: Content
    telling: str = ""
    """Names, with bars between, that also show which kind of table it is."""
    common: str = ""
    """Names that other kinds of table have too."""
    pattern: str = ""
    """For a header that is none of these, on its `words`. What it finds is a guess."""

    @cached_property
    def names(self) -> list[str]:
        return list(filter(None, f"{self.telling}|{self.common}".split("|")))

    @cached_property
    def ranks(self) -> dict[str, int]:
        return {plain(name): rank for rank, name in reversed(list(enumerate(self.names)))}

    def is_telling(self, rank: int) -> bool:
        return bool(self.telling) and rank <= self.telling.count("|")
