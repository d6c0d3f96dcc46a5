"""Names that differ from a known one by case, blanks, leading zeros or a letter."""

import re
from collections.abc import Iterable
from functools import lru_cache

_TOKENS = re.compile(r"[^\W\d_]+|\d+")
_LOOKALIKES = re.compile(r"(?<=\d)[oOlI](?![^\W\d_])|(?<![^\W\d_])[oOlI](?=\d)")
_SHORTEST_WORD = 4
"""In a shorter word, as in PUMP-A and PUMP-B, another letter makes another name."""
_MOST_COMPARED = 500


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Strip a name of case, blanks, punctuation and the zeros that lead its numbers."""
    tokens = (token.lstrip("0") or "0" for token in _TOKENS.findall(name.casefold()))
    return re.sub(r"(?<=\D) | (?=\D)", "", " ".join(tokens)) or name


def is_one_slip(one: str, other: str) -> bool:
    """Whether one character is added, left out, changed, or swapped with its neighbour."""
    if one == other or abs(len(one) - len(other)) > 1:
        return False
    same = 0
    while one[same : same + 1] == other[same : same + 1]:
        same += 1
    one, other = one[same:], other[same:]
    swapped = one[:2] == other[1::-1] and one[2:] == other[2:]
    return swapped or one[1:] in (other[1:], other) or one == other[1:]


class KnownNames:
    """Names to compare others with. A look-up's cost does not grow with their number."""

    __slots__ = ("_by_digits", "_by_plain")

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._by_plain: dict[str, list[str]] = {}
        self._by_digits: dict[str, list[str]] = {}
        for name in names:
            self.add(name)

    def add(self, name: str) -> None:
        key = plain(name)
        if key not in self._by_plain:
            self._by_digits.setdefault(_digits(key), []).append(key)
        if name not in (spellings := self._by_plain.setdefault(key, [])):
            spellings.append(name)

    def respelt(self, name: str) -> list[str]:
        """The others that differ only by case, blanks, zeros, or O for 0 and l for 1."""
        as_digits = _LOOKALIKES.sub(lambda found: "0" if found[0] in "oO" else "1", name)
        keys = {plain(name), plain(as_digits)}
        return sorted(each for key in keys for each in self._by_plain.get(key, ()) if each != name)

    def near(self, name: str) -> list[str]:
        """The respelt ones, then those with the same numbers and a slip in a word."""
        key = plain(name)
        alike = self._by_digits.get(_digits(key), [])
        return self.respelt(name) + sorted(
            each
            for other in (alike if len(alike) <= _MOST_COMPARED else ())
            if is_one_slip(key, other)
            for each in self._by_plain[other]
            if _words(name) != _words(each)
        )

    def nearest(self, name: str) -> str | None:
        """The best guess at a name that is surely wrong: a slip in a number counts too."""
        key = plain(name)
        slips = (self._by_plain[each][0] for each in _slips(key) if each in self._by_plain)
        return next(iter(self.near(name)), None) or min(slips, default=None)


@lru_cache(maxsize=4096)
def meant_field(given: str, fields: tuple[str, ...]) -> str | None:
    """The field that an unknown one misspells or abbreviates, such as `qty` for `quantity`."""
    key = plain(given)
    words = _TOKENS.findall(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", given).casefold())
    for field in fields:
        wanted = plain(field)
        letters = iter(wanted)
        is_short_for = len(key) > 2 and key[0] == wanted[0] and all(c in letters for c in key)
        is_slip = len(wanted) >= _SHORTEST_WORD and is_one_slip(key, wanted)
        if key == wanted or is_slip or is_short_for or (len(field) > 2 and field in words):
            return field
    return None


def _digits(key: str) -> str:
    return " ".join(re.findall(r"\d+", key))


def _words(name: str) -> list[str]:
    tokens = _TOKENS.findall(name.casefold())
    return [token for token in tokens if len(token) >= _SHORTEST_WORD and token.isalpha()]


def _slips(key: str) -> set[str]:
    letters = "abcdefghijklmnopqrstuvwxyz0123456789"
    cuts = [(key[:at], key[at:]) for at in range(len(key) + 1)]
    slips = {head + tail[1:] for head, tail in cuts}
    slips |= {head + tail[1::-1] + tail[2:] for head, tail in cuts}
    return slips | {h + c + t[skip:] for h, t in cuts for c in letters for skip in (0, 1)}
