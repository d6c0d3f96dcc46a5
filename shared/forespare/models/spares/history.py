"""Demand by part and month, and by the moment where the records say when."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats

MAX_MONTHS = 480
LEAST_PLANNING_MONTHS = 3
_MOST_TRIAL_MONTHS = 24
_LEAST_COVERAGE = 0.4

Issue = tuple[float, float]
"""A time in months, and a quantity."""


@dataclass(frozen=True, slots=True)
class History:
    """Units in each of `months`, by part. The last `held_out` months are for the backtest only."""

    months: range
    units: dict[str, Floats]
    """NaN for a month of which nothing is known, as before a new part's first."""
    held_out: int
    issues: dict[str, list[Issue]] | None = None
    """In order of time, which counts from the first month. None if there are only totals."""
    coverage: Floats | None = None
    """How much of each month the records cover, where that is not always one month."""
    notes: Sequence[str] = ()

    @property
    def planning_months(self) -> range:
        return self.months[: len(self.months) - self.held_out]

    @property
    def end(self) -> float:
        """Where the records stop, in months from the first."""
        last = len(self.months) - 1
        return last + (1.0 if self.coverage is None else min(float(self.coverage[last]), 1.0))

    @property
    def to_whole_months(self) -> Floats:
        """Factors on the planning months. NaN leaves out a month that is hardly covered."""
        if self.coverage is None:
            return np.ones(len(self.planning_months))
        coverage = self.coverage[: len(self.planning_months)]
        is_covered = coverage >= min(_LEAST_COVERAGE, coverage.max())
        return 1 / np.where(is_covered, np.maximum(coverage, 1 / 31), np.nan)

    def whole(self, part: str) -> Floats:
        if part not in self.units:
            return np.zeros(len(self.months))
        return np.fmax(self.units[part], 0)

    def for_planning(self, part: str) -> Floats:
        count = len(self.planning_months)
        return self.units[part][:count] if part in self.units else np.zeros(count)

    def for_trial(self) -> "History | None":
        """The planning months alone, with their last third held out; None if they are too few."""
        count = len(self.planning_months)
        held_out = min(count // 3, _MOST_TRIAL_MONTHS)
        units = {name: each[:count] for name, each in self.units.items()}
        has_demand = (np.array(list(units.values())).reshape(-1, count) > 0).sum(axis=0)
        is_too_short = count - held_out < LEAST_PLANNING_MONTHS or not held_out
        if is_too_short or not (has_demand[:-held_out].any() and has_demand[-held_out:].any()):
            return None
        issues = self.issues and {
            name: [each for each in listed if each[0] < count]
            for name, listed in self.issues.items()
        }
        return replace(
            self, months=self.planning_months, units=units, held_out=held_out, issues=issues
        )


def dated_history(
    name: str, months: range, issues: Mapping[str, Iterable[Issue]], held_out: int
) -> History:
    """Build a history from issues, and returns below zero, timed in months since year 0."""
    check_held_out(name, months, held_out)
    units, net = {}, {}
    for part, listed in issues.items():
        within = [(t - months.start, q) for t, q in listed if months.start <= t < months.stop]
        within.sort(key=lambda each: (each[0], each[1] < 0))
        net[part] = less_returns(within, len(months) - held_out)
        units[part] = np.zeros(len(months))
        for time, quantity in net[part]:
            units[part][int(time)] += quantity
    return History(months, units, held_out, net)


def less_returns(issues: Sequence[Issue], planning_months: int) -> list[Issue]:
    """A return takes back the latest demand before it, but a held-out one no planning demand."""
    kept: list[Issue] = []
    for time, quantity in issues:
        earliest = planning_months if time >= planning_months else 0
        while quantity < 0 and kept and kept[-1][0] >= earliest:
            time, taken = kept.pop()
            quantity += taken
        if quantity > 1e-9:
            kept.append((time, quantity))
    return kept


def check_held_out(name: str, months: range, held_out: int) -> None:
    if held_out and len(months) - held_out < LEAST_PLANNING_MONTHS:
        raise InputError(
            f"{name}: holding out {held_out} of its {len(months)} months leaves "
            f"fewer than {LEAST_PLANNING_MONTHS} to plan on."
        )
