"""Finding rows by any part of any word, in a table whose column `words` has an index of grams."""

from dataclasses import dataclass

GLANCE = 1000
"""How many rows are read in order before the index is asked instead."""
_MOST_WORDS = 8


@dataclass(frozen=True, slots=True)
class Words:
    """A row matches if it holds each word. The conditions take the named `values`."""

    text: str

    def __bool__(self) -> bool:
        return bool(self._each)

    @property
    def match(self) -> str:
        tests = (f"strpos(words, folded(%(word{at})s)) > 0" for at in range(len(self._each)))
        return " AND ".join(tests) or "true"

    @property
    def match_by_index(self) -> str:
        return f"grams(words) @@ grams_in(folded(%(telling)s)) AND {self.match}"

    @property
    def values(self) -> dict[str, object]:
        # A word under three characters begins many grams, so it counts only if there is no other.
        words = self._each
        telling = [word for word in words if len(word) >= 3] or sorted(words, key=len)[-1:]
        return {f"word{at}": word for at, word in enumerate(words)} | {"telling": " ".join(telling)}

    @property
    def _each(self) -> list[str]:
        return self.text.split()[:_MOST_WORDS]
