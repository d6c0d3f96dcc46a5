"""A wear part's recorded lives as they went, against what a rule would have made of them."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from forespare.assessment.findings import Change, Cost, less_its_share, margin_of
from forespare.models.arrays import Floats
from forespare.models.replacement.from_policy import costs_of
from forespare.plant import Policy


@dataclass(frozen=True, slots=True, eq=False)
class Runs:
    """For each life, what falls in the replayed months: shifts run, and how it ended."""

    shifts: Floats
    breakdowns: Floats
    planned: Floats
    inspections: Floats


@dataclass(frozen=True, slots=True)
class WearReplay:
    """Counts and costs are for a year of the same running time under both rules."""

    rule: str
    """The rule that was replayed, in words."""
    since: date
    until: date
    failures: int
    """On record in those months."""
    breakdowns: Change
    planned: Change
    inspections: Change
    cost: Change
    costs: dict[Cost, Change]
    rates: dict[Cost, tuple[float, float]]


def compare(
    policy: Policy, recorded: Runs, ruled: Runs, rule: str, period: tuple[date, date]
) -> WearReplay:
    """A life that a rule cuts short is followed by another, so counts are scaled by time run."""
    years = max((period[1] - period[0]).days, 1) / 365.25
    prices, price = costs_of(policy), policy.part.price or 0.0
    part = 0.0 if policy.part.repair else min(price, prices.preventive, prices.failure)
    rates: dict[Cost, float] = {
        "breakdown": prices.failure - part,
        "planned": prices.preventive - part,
        "inspection": policy.get("costs.inspection") or 0.0,
        "parts": part,
    }

    def yearly(old: Floats, new: Floats) -> Change:
        scale = float(recorded.shifts.sum() / max(ruled.shifts.sum(), 1e-9))
        chance = scale * less_its_share(new, ruled.shifts) - less_its_share(old, recorded.shifts)
        figures = float(old.sum()), scale * float(new.sum()), margin_of(chance)
        return Change(*(each / years for each in figures))

    def costs(runs: Runs) -> dict[Cost, Floats]:
        counts = (runs.breakdowns, runs.planned, runs.inspections, runs.breakdowns + runs.planned)
        return {key: rates[key] * count for key, count in zip(rates, counts, strict=True)}

    before, after = costs(recorded), costs(ruled)
    return WearReplay(
        rule,
        *period,
        failures=int(recorded.breakdowns.sum()),
        breakdowns=yearly(recorded.breakdowns, ruled.breakdowns),
        planned=yearly(recorded.planned, ruled.planned),
        inspections=yearly(recorded.inspections, ruled.inspections),
        cost=yearly(*(np.sum(list(each.values()), axis=0) for each in (before, after))),
        costs={key: yearly(before[key], after[key]) for key in rates},
        rates={key: (rate, rate) for key, rate in rates.items()},
    )
