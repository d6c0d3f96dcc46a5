"""Random numbers as hashes, not a stream.

A part's life depends only on the seed, the run, its machine and how many parts that machine had
before; a prediction on those and the part's age. So threads cannot change a result, and two
policies meet the same parts and the same alarms.
"""

import numpy as np

from forespare.models.simulation.compiled import jitable
from forespare.models.simulation.records import Array

SORT, KEPT, MISSED, ISSUES = range(2**40, 2**40 + 4)
"""Counters that no age or machine reaches, from which the keys of further streams are derived."""


@jitable
def derived(key: int, counter: int) -> int:
    """Output number `counter` of the SplitMix64 generator started at `key`."""
    bits = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@jitable
def uniform(key: int, counter: int) -> float:
    return (derived(key, counter) & (2**53 - 1)) * 2.0**-53


@jitable
def draw_life(cdf: Array, key: int) -> int:
    """The shortest life whose cumulative chance is above a uniform draw."""
    chance = uniform(key, 0)
    shorter, span = 0, len(cdf) - 1
    while span > 1:  # with no branch on the draw, which the processor would guess wrong
        half = span >> 1
        shorter += half * (cdf[shorter + half] <= chance)
        span -= half
    return shorter + 1
