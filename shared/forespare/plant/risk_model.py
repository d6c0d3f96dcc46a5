"""A fitted model of the `learned` rule, as plain data. Its times are in shifts."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from forespare.errors import InputError
from forespare.plant.section import Count, Positive, Section, Words

MAX_SIGNALS = 40
_Number = Annotated[float, Field(ge=-1e30, le=1e30)]
_Size = Annotated[float, Field(ge=0, le=1e30)]
_Numbers = Annotated[tuple[_Number, ...], Field(min_length=1, max_length=20)]
_Shifts = Annotated[int, Field(ge=1, le=1000)]


class Curve(Section):
    """What a value `at` these points `adds` to the wear score: straight between, flat beyond."""

    at: _Numbers
    adds: _Numbers

    @model_validator(mode="after")
    def _is_a_function(self) -> Self:
        if len(self.at) != len(self.adds) or any(a >= b for a, b in pairwise(self.at)):
            raise InputError("'at' must rise, and have as many numbers as 'adds'.")
        return self


class Term(Section):
    """One input's part of the wear score. The others stand in for it where it is missing."""

    share: _Number
    """Of the score's variance."""
    noise: _Size
    """The variance of what it adds that does not follow the score."""


class AgeTerm(Term):
    curve: Curve


class SignalTerm(Term):
    name: Words
    """A sensor's, or "prediction." and the field."""
    every: _Shifts
    """How often it usually comes."""
    low: _Number
    high: _Number
    """A value beyond `low` or `high` counts as that."""
    start: _Number
    """Its mean on a young part, for a part whose first shifts went unheard."""
    fast: Curve
    medium: Curve
    slow: Curve
    change: Curve
    """Of the medium average since the part was young."""


class RiskModel(Section):
    """With wear score w, a part outlasts k shifts with the chance

    exp(-sudden·k) / (1 + exp(w + log_slope·ln k + slope·k)), for k up to `reach`.
    """

    shift_hours: Positive
    lives: Count
    failures: Count
    reach: _Shifts
    lag: Annotated[int, Field(ge=0, le=1)] = 0
    """1 if a shift's failure usually comes before its signals, and so must be foreseen sooner."""
    sudden: Annotated[float, Field(ge=0, le=1)]
    """The rate of failures that no signal announces."""
    later: Annotated[float, Field(ge=0, le=1)]
    """The rate of failure beyond the reach."""
    log_slope: _Size
    slope: _Size
    mean: _Number
    variance: _Size
    """Of the wear score, which is the mean plus what the age and the signals add."""
    age: AgeTerm
    signals: Annotated[tuple[SignalTerm, ...], Field(min_length=1, max_length=MAX_SIGNALS)]

    @property
    def every(self) -> int:
        """How often its most frequent signal comes."""
        return min(each.every for each in self.signals)

    def __str__(self) -> str:
        count = len(self.signals)
        return f"{count} signal{'' if count == 1 else 's'} fitted on {self.failures:,} failures"
