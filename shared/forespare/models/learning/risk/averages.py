"""Recorded signals as the running averages that the live core would have kept of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Flags, Floats, Integers
from forespare.models.backtest.history import Life
from forespare.models.signals import DECAY, FORGOTTEN, PREDICTED, YOUNG

MAX_CELLS = 10_000_000
"""Shifts with signals, times the signals."""
LONG_AGO = -(2**40)
_DECAY = np.array(DECAY)


@dataclass(frozen=True, slots=True, eq=False)
class Values:
    """Every value of some signals, life by life and in order of time."""

    life: Integers
    age: Integers
    shift: Integers
    event: Integers
    column: Integers
    value: Floats

    @classmethod
    def of(cls, lives: Sequence[Life], names: Sequence[str]) -> "Values":
        heard = {number: life.signals for number, life in enumerate(lives) if life.signals}
        places = {name: column for column, name in enumerate(names)}
        columns = {
            known: np.array([places.get(name, -1) for name in known], int)
            for known in {each.names for each in heard.values()}
        }
        pieces = [
            (
                np.full(len(each.ages), number),
                each.ages,
                each.shifts,
                each.events,
                columns[each.names][each.signals],
                each.values,
            )
            for number, each in heard.items()
        ] or [(np.empty(0, int),) * 6]
        whole = [np.concatenate(each) for each in zip(*pieces, strict=True)]
        kept = whole[4] >= 0
        return cls(*(each[kept] for each in whole))


@dataclass(frozen=True, slots=True, eq=False)
class Averaged:
    """A row for each shift in which a life has any of the signals, and a column for each signal.

    A signal's averages are those just after its first reading of the latest shift that had one.
    """

    life: Integers
    age: Integers
    shift: Integers
    before: Integers
    """The shift of the life's row before; LONG_AGO for its first."""
    heard: Integers
    """The latest shift in which each signal came."""
    turn: Floats
    """Orders the signals that came in the row's own shift; infinite for the others."""
    fast: Floats
    medium: Floats
    slow: Floats
    start: Floats
    """Not a number where the signal was not heard on the young part."""

    def is_fresh(self, patience: Integers) -> Flags:
        return np.asarray((self.heard > LONG_AGO) & (self.before[:, None] - self.heard < patience))


def averaged(values: Values, limits: Mapping[str, tuple[float, float]]) -> Averaged:
    """`limits` gives each signal's lowest and highest value, in the order of the columns."""
    opens = np.ones(len(values.life), bool)
    opens[1:] = (np.diff(values.life) != 0) | (np.diff(values.shift) != 0)
    life, age, shift = values.life[opens], values.age[opens], values.shift[opens]
    shape = (len(life), len(limits))
    if shape[0] * shape[1] > MAX_CELLS:
        raise InputError(
            f"{shape[1]} signals in {shape[0]:,} shifts are past the limit of {MAX_CELLS:,} values "
            "to learn from. Use a shorter history."
        )
    is_first = np.diff(life, prepend=-1) != 0
    before = np.where(is_first, LONG_AGO, np.roll(shift, 1))
    sums, firsts, turn = _by_shift(values, limits, np.cumsum(opens) - 1, shape)
    own = np.where(np.isfinite(turn), np.arange(shape[0])[:, None], -1)
    latest = np.maximum.accumulate(own, axis=0)
    is_heard = (latest >= 0) & (life[latest] == life[:, None])
    steps = _steps(is_first)

    def average(decay: Floats, counts: Floats) -> Floats:
        running = sums * counts[:, None, None]
        for rows in steps:
            running[rows] += running[rows - 1] * decay[rows, None, None]
        running -= (sums - firsts) * counts[:, None, None]
        with np.errstate(invalid="ignore", divide="ignore"):
            means = running[:, 0] / running[:, 1]
        return np.where(is_heard, np.take_along_axis(means, latest, 0), np.nan)

    ones, decays = np.ones(shape[0]), _DECAY[np.minimum(shift - before, FORGOTTEN)].T
    heard = np.where(is_heard, shift[latest], LONG_AGO)
    fast, medium, slow = (average(decay, ones) for decay in decays)
    start = average(ones, (age < YOUNG).astype(float))
    return Averaged(life, age, shift, before, heard, turn, fast, medium, slow, start)


def _by_shift(
    values: Values, limits: Mapping[str, tuple[float, float]], row: Integers, shape: tuple[int, int]
) -> tuple[Floats, Floats, Floats]:
    """Each shift's total and count, the same of its first value alone, and that value's turn.

    Of predictions, a shift has only its last.
    """
    low, high = np.array(list(limits.values())).T
    value = np.clip(values.value, low[values.column], high[values.column])
    cell, size = row * shape[1] + values.column, shape[0] * shape[1]
    first, last = np.full(size, len(cell)), np.full(size, -1)
    np.minimum.at(first, cell, np.arange(len(cell)))
    np.maximum.at(last, cell, np.arange(len(cell)))
    is_predicted = np.tile([name in PREDICTED for name in limits], shape[0])
    came, chosen = last >= 0, np.where(is_predicted | (last < 0), last, first)
    firsts = np.stack([np.where(came, value[chosen], 0.0), 1.0 * came])
    sums = np.stack([np.bincount(cell, value, size), np.bincount(cell, minlength=size)])
    sums = np.where(is_predicted, firsts, sums)
    turns = np.cumsum(np.diff(values.event, prepend=-1) != 0)
    turn = np.where(came, turns[chosen], np.inf).reshape(shape)
    sums, firsts = (each.reshape(2, *shape).swapaxes(0, 1) for each in (sums, firsts))
    return np.asarray(sums, float), np.asarray(firsts, float), turn


def _steps(is_first: Flags) -> list[Integers]:
    """The rows that come second in their lives, those that come third, and so on."""
    rows = np.arange(len(is_first))
    place = rows - np.maximum.accumulate(np.where(is_first, rows, 0))
    return np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1])[1:]
