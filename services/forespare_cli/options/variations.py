"""--vary: the combinations of settings for which a plan is made again."""

import itertools
import math
from collections.abc import Callable, Sequence

from forespare.errors import InputError
from forespare.plant import parse_assignments

MOST_VARIATIONS = 25


def combinations(
    words: Sequence[str], example: str, key_of: Callable[[str], str] = str
) -> list[dict[str, object]]:
    """List every combination of the values. `key_of` turns a short key into the whole one."""
    values: dict[str, list[object]] = {}
    for word in words:
        key, _, listed = (each.strip() for each in word.partition("="))
        key = key_of(key)
        if not (key and listed) or key in values:
            raise InputError(f"--vary {word}: write each key once, as in {example}.")
        values[key] = [parse_assignments([f"one={each}"])["one"] for each in listed.split(",")]
    if (count := math.prod(map(len, values.values()))) > MOST_VARIATIONS:
        raise InputError(f"--vary asks for {count:,} plans; the limit is {MOST_VARIATIONS}.")
    every = itertools.product(*values.values()) if values else ()
    return [dict(zip(values, each, strict=True)) for each in every]
