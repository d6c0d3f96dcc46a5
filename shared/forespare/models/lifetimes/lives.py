"""Observed lives: failed at a known age, failed between two ages, or not failed when last seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forespare.errors import InputError
from forespare.models.arrays import Floats

UNKNOWN_CAUSE = -1
MAX_AGE = 1e15
MAX_COUNT = 10**9


class NoFitError(InputError):
    """The lives do not support the model: too few failures, or no maximum was found."""


class BadLifeError(InputError):
    """One life contradicts itself. `index` and `field` let a reader name the cell."""

    def __init__(self, index: int, field: str, cause: str) -> None:
        super().__init__(f"life {index + 1}, {field}: {cause}")
        self.index, self.field, self.cause = index, field, cause


@dataclass(frozen=True, slots=True, eq=False)
class Lives:
    """One entry for each group of `count` like parts. Build it with `Lives.of`."""

    time: Floats
    """The age at which the part was found failed, or was last seen unfailed."""
    failed: NDArray[np.bool_]
    last_ok: Floats
    """Below `time` only for a failure that is known to lie in (last_ok, time]."""
    entry: Floats
    """The age at which the records begin; parts that failed younger were never seen."""
    count: Floats
    cause: NDArray[np.int_]
    """An index into `causes`, or UNKNOWN_CAUSE."""
    causes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        time: ArrayLike,
        failed: ArrayLike,
        *,
        entry: ArrayLike | None = None,
        last_ok: ArrayLike | None = None,
        count: ArrayLike | None = None,
        cause: Sequence[str | None] | None = None,
    ) -> Self:
        """Checked lives. `last_ok` and `cause` count for failures only."""
        ages, ended = np.asarray(time, dtype=float), np.asarray(failed, dtype=bool)
        columns = (failed, entry, last_ok, count, cause)
        if any(each is not None and np.shape(each) != ages.shape for each in columns):  # type: ignore[arg-type]
            raise InputError("The columns of the lives differ in length.")
        names, indices = _causes(cause, ended)
        lives = cls(
            time=ages,
            failed=ended,
            last_ok=ages if last_ok is None else np.where(ended, np.asarray(last_ok, float), ages),
            entry=np.zeros(ages.size) if entry is None else np.asarray(entry, dtype=float),
            count=np.ones(ages.size) if count is None else np.asarray(count, dtype=float),
            cause=indices,
            causes=names,
        )
        lives._check()
        return lives

    @property
    def parts(self) -> int:
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        return int((self.count * self.failed).sum())

    @property
    def in_interval(self) -> NDArray[np.bool_]:
        return self.last_ok < self.time

    @property
    def failures_by_cause(self) -> Floats:
        known = self.cause != UNKNOWN_CAUSE
        return np.bincount(self.cause[known], self.count[known], len(self.causes)).astype(float)

    def _check(self) -> None:
        for field in ("time", "entry", "last_ok"):
            ages = getattr(self, field)
            _refuse(~((ages >= 0) & (ages <= MAX_AGE)), field, "an age must be from 0 to 1e15.")
        whole = (self.count >= 0) & (self.count <= MAX_COUNT) & (self.count == np.rint(self.count))
        _refuse(~whole, "count", f"a count must be a whole number from 0 to {MAX_COUNT:,}.")
        _refuse(
            self.failed & (self.time == 0),
            "time",
            "a failure needs an age above 0. Give the age by which it was found, "
            "with a last good age of 0.",
        )
        _refuse(self.entry > self.time, "entry", "the part enters the records after its life ends.")
        _refuse(self.last_ok > self.time, "last_ok", "the part is good after it was found failed.")
        _refuse(self.last_ok < self.entry, "last_ok", "this is before the part enters the records.")
        _refuse(
            self.failed & (self.entry == self.time),
            "entry",
            "the part fails as it enters the records; the failure must come later.",
        )


def _refuse(wrong: NDArray[np.bool_], field: str, cause: str) -> None:
    if wrong.any():
        raise BadLifeError(int(wrong.argmax()), field, cause)


def _causes(
    given: Sequence[str | None] | None, failed: NDArray[np.bool_]
) -> tuple[tuple[str, ...], NDArray[np.int_]]:
    indices = np.full(failed.size, UNKNOWN_CAUSE)
    if given is None:
        return (), indices
    known = {row: name for row in np.flatnonzero(failed).tolist() if (name := given[row])}
    numbers = {name: number for number, name in enumerate(sorted(set(known.values())))}
    indices[list(known)] = [numbers[name] for name in known.values()]
    return tuple(numbers), indices
