"""MQTT topic patterns: which match a topic, and which subscriptions cover them."""

from collections.abc import Iterable
from itertools import zip_longest


def match_topic(pattern: str, topic: str) -> dict[str, str] | None:
    """The topic's levels under the pattern's {names}; None if it does not match."""
    named = {}
    for wanted, level in zip_longest(pattern.split("/"), topic.split("/")):
        if wanted == "#":
            break
        if wanted is None or level is None:
            return None
        if wanted.startswith("{"):
            named[wanted[1:-1]] = level
        elif wanted not in ("+", level):
            return None
    return named


def subscriptions(filters: Iterable[str]) -> list[str]:
    """Filters that cover these and do not overlap: a broker may send a copy for each match."""
    apart: list[str] = []
    waiting = sorted(set(filters))
    while waiting:
        new = waiting.pop()
        for old in apart:
            if wider := _covering_filter(new, old):
                apart.remove(old)
                waiting.append(wider)
                break
        else:
            apart.append(new)
    return sorted(apart)


def _covering_filter(first: str, second: str) -> str | None:
    """A filter that covers both, if some topic matches both."""
    if first.startswith("$") != second.startswith("$"):  # no wildcard matches a leading $
        return None
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if one is None or other is None or (one != other and "+" not in (one, other)):
            return None
        levels.append(one if one == other else "+")
    return "/".join(levels)
