"""5,000 slow movers, from the table's bytes to the plan and its curve.

Target: a reported gap under 0.1%. Aim: under 10 seconds. The first two catalogues are simulated.
Two real demand histories are planned and replayed too if FORESPARE_PUBLIC_DATA holds them.
"""

import sys
import time

import numpy as np

from forespare.models.arrays import Integers
from forespare.models.spares.columns import Source
from forespare.models.spares.planning import (
    SparesPlan,
    SparesTarget,
    plan_spares,
    replay_demand,
    usual_rule,
    whole_months,
)
from forespare.models.spares.study import SparesStudy, read_study
from forespare.tables import table_bytes
from tests.support.files import DATA

PARTS = 5000
TARGET_GAP = 0.001
AIM_SECONDS = 10
HELD_OUT_MONTHS = {"raf/raf_demand.csv": 24, "carparts/carparts.csv": 15}


def simulated(lumpy: bool) -> bytes:
    random = np.random.default_rng(1)
    columns = {
        "part": [f"P{index}" for index in range(PARTS)],
        "price": random.lognormal(4.5, 1.6, PARTS).round(2) + 0.01,
        "demand_per_year": random.lognormal(0, 1.4, PARTS).round(3),
        "lead_time_days": random.integers(0, 200, PARTS),
        "emergency_cost": random.lognormal(7, 1, PARTS).round(),
        "variance_to_mean": 1 + lumpy * random.lognormal(1, 1.2, PARTS).round(2),
    }
    return table_bytes(".csv", list(columns), zip(*columns.values(), strict=True))


def timed_plan(label: str, content: bytes, target: SparesTarget, held_out: int = 0) -> SparesPlan:
    started = time.perf_counter()
    plan = plan_spares(read_study(Source(content, "parts.csv"), held_out=held_out), target)
    seconds = time.perf_counter() - started
    print(
        f"{label:<32} gap {plan.gap:.6%} (target under {TARGET_GAP:.1%}), "
        f"{seconds:.1f} s ({seconds / AIM_SECONDS:.2f} of the aim)"
    )
    return plan


class Backtest:
    """A history's held-out months, and the usual rule's levels from the months before them."""

    def __init__(self, study: SparesStudy, held_out: int) -> None:
        self.held_out = held_out
        self.prices = np.array([part.price for part in study.parts])
        self.monthly = np.array([study.history.whole(part.name) for part in study.parts])
        self.lead_months = whole_months(np.array([part.lead_time_days for part in study.parts]))
        self.usual_levels = usual_rule(self.monthly[:, :-held_out], self.lead_months)

    def describe(self, levels: Integers) -> str:
        def weighted_fill_rate(weights: np.ndarray) -> float | None:
            """Scaling a part's level and demand alike scales the units that it fills."""
            demand = self.monthly * weights[:, None]
            scaled = replay_demand(
                levels * weights, self.prices, demand, self.lead_months, self.held_out
            )
            return scaled.unit_fill_rate

        plain = replay_demand(levels, self.prices, self.monthly, self.lead_months, self.held_out)
        dearest = self.prices >= np.quantile(self.prices, 0.9)
        return (
            f"    {plain.investment:,.0f} fills {plain.unit_fill_rate:.1%} of units, "
            f"{plain.line_fill_rate:.1%} of lines, {weighted_fill_rate(self.prices):.1%} of value, "
            f"{weighted_fill_rate(dearest):.1%} of the dearest tenth's units"
        )


def plan_history(name: str, held_out: int) -> list[SparesPlan]:
    """Plan for half and for all of the usual rule's investment. Series with gaps are left out."""
    rows = (DATA / name).read_bytes().splitlines()
    content = b"\n".join(row for row in rows if b"NA" not in row.split(b",")[3:])
    backtest = Backtest(read_study(Source(content, name), held_out=held_out), held_out)
    print(f"\n{name}: {len(backtest.prices):,} parts, the last {held_out} months replayed")
    print("The usual rule", backtest.describe(backtest.usual_levels), sep="\n")
    investment, plans = float(backtest.prices @ backtest.usual_levels), []
    for label, share in (("Half", 0.5), ("All", 1.0)):
        for goal, target in {
            "least cost": SparesTarget(share * investment),
            "best line fill": SparesTarget(share * investment, goal="service", measure="line-fill"),
        }.items():
            plans.append(timed_plan(f"{label} of that, {goal}", content, target, held_out))
            print(backtest.describe(plans[-1].levels))
    return plans


def main() -> int:
    targets = {
        "budget": SparesTarget(budget=1_000_000),
        "fill rate": SparesTarget(service=0.95),
        "machine service": SparesTarget(service=0.5, measure="machine"),
    }
    plans = [
        timed_plan(f"{kind}, {name}", simulated(kind == "lumpy"), target)
        for kind in ("Poisson", "lumpy")
        for name, target in targets.items()
    ]
    for name, held_out in HELD_OUT_MONTHS.items():
        if (DATA / name).exists():
            plans += plan_history(name, held_out)
        else:
            print(f"{name} is skipped: it is not in {DATA}")
    return 0 if all(plan.gap < TARGET_GAP for plan in plans) else 1


if __name__ == "__main__":
    sys.exit(main())
