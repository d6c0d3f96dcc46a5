"""Stock plans: how planning scales, and the service that plans give.

Targets: 50,000 simulated parts take at most 12 times as long as 5,000, in under 2 GB, with a gap
under 0.1%. The live core gives a plan's stated service within 2 points. On two real histories, if
FORESPARE_PUBLIC_DATA holds them, a promise of 95% is kept and a plan by value needs less stock.
Name any of scale, live and real to run only those.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple
from pathlib import Path

import numpy as np

from forespare.models.spares.columns import Source
from forespare.models.spares.planning import SparesTarget, plan_spares
from forespare.models.spares.replay import BacktestResult, DemandReplay, usual_rule
from forespare.models.spares.settings import load_settings
from forespare.models.spares.stocking import Stocking
from forespare.models.spares.study import SparesStudy, read_study
from tests.spares.histories import wide_table
from tests.spares.live_replay import stated_and_live
from tests.support.files import DATA

MONTHLY = {"ordering.review": "1 month"}
RULES = {
    "base stock, at once": {},
    "base stock, monthly": MONTHLY,
    "min/max, weekly": {"ordering": {"rule": "up_to", "review": "1 week", "order_cost": 20}},
}
# By file: the months held out, the band for a promise of 95%, the least at the rule's investment.
HISTORIES = {
    "raf/raf_demand.csv": (24, 0.91, 1.0, 0.94),
    "carparts/carparts.csv": (15, 0.93, 0.97, 0.90),
}


def timed_plan(parts: int) -> tuple[float, float, float]:
    """Processor seconds from the table's bytes to the plan, peak GB, and the gap."""
    random = np.random.default_rng(1)
    is_asked = random.random((parts, 60)) < random.beta(2, 12, (parts, 1))
    sizes = random.geometric(1 / (1 + random.lognormal(0.5, 1.4, (parts, 1))), (parts, 60))
    table = wide_table(
        is_asked * sizes,
        price=random.lognormal(4.5, 1.6, parts).round(2) + 0.01,
        lead_time_days=random.integers(0, 200, parts),
    ).encode()
    started = time.process_time()
    study = read_study(Source(table, "parts.csv"), settings=load_settings(None, MONTHLY))
    plan = plan_spares(study, SparesTarget(service=0.95))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return time.process_time() - started, peak, plan.gap


def scale() -> bool:
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        (small, _, small_gap), (large, peak, gap) = pool.map(timed_plan, (5000, 50_000))
    print(
        f"5,000 parts take {small:.1f} s and 50,000 {large:.1f} s: {large / small:.1f} times "
        f"(target 12), in {peak:.2f} GB (target 2), gap {max(gap, small_gap):.5%} (target 0.1%)"
    )
    return large <= 12 * small and peak < 2 and max(gap, small_gap) < 0.001


def live() -> bool:
    gaps = []
    for drift in (0, 0.08):
        for seed, (name, settings) in enumerate(RULES.items(), 10):
            with tempfile.TemporaryDirectory() as folder:
                stated, filled = stated_and_live(
                    Path(folder), settings, parts=400, drift=drift, seed=seed
                )
            gaps.append(abs(filled - stated.value))
            print(
                f"{'Drifting' if drift else 'Poisson'}, {name}: states {stated.value:.1%} "
                f"({stated.low:.1%} to {stated.high:.1%}), live {filled:.1%}"
            )
    return max(gaps) <= 0.02


def show(label: str, result: BacktestResult) -> None:
    investment, *shares = astuple(result)
    print(f"  {label:<58}{investment:>12,.0f}", *(f"{each:7.1%}" for each in shares))


def by_value(study: SparesStudy, rule: BacktestResult) -> bool:
    """Plan for what the model expects of the rule. Then, with hindsight, find what would do."""
    stocking = Stocking(study.spares({}), "value-fill")
    replay = DemandReplay(study.history, stocking.spares)
    service = stocking.outcome(usual_rule(study.history, stocking.spares)).service

    def within(budget: float) -> BacktestResult:
        levels = stocking.for_budget(budget, "value-fill", exact=False).choice
        investment = float(stocking.investments(levels).sum())
        return replay.run(stocking.spares, levels).result(investment, stocking.prices)

    planned = within(stocking.for_service(service).objective * (1 + 1e-9))
    less = 1 - planned.investment / rule.investment
    show(f"By value, for the rule's service in the model: {less:.0%} less", planned)
    show("By value, for the rule's investment", least := within(rule.investment))
    for percent in range(99, 0, -1):
        result = within(rule.investment * percent / 100)
        if result.value_fill_rate < rule.value_fill_rate:
            break
        least = result
    show(
        f"By value, the least that matches: {1 - least.investment / rule.investment:.0%} less",
        least,
    )
    return least.investment < 0.99 * rule.investment


def real_history(name: str, held_out: int, low: float, high: float, at_rule: float) -> bool:
    """Series with gaps are left out."""
    rows = (DATA / name).read_bytes().splitlines()
    table = Source(b"\n".join(row for row in rows if b"NA" not in row.split(b",")[3:]), name)
    study, observed = (
        read_study(table, held_out=held_out, settings=load_settings(None, MONTHLY | each))
        for each in ({}, {"demand.model": "observed"})
    )
    print(f"\n{name}: {len(study.parts):,} parts; investment, units, lines, value, dearest tenth")
    plan = plan_spares(study, SparesTarget(service=0.95))
    promised, rule = plan.backtest.results["plan"], plan.backtest.results["usual_rule"]
    stated = plan.expected["fill-rate"]
    show("The usual rule", rule)
    show(f"95% of units, stated as {stated.low:.1%} to {stated.high:.1%}", promised)
    released = plan_spares(observed, SparesTarget(service=0.95))
    show("The same with the observed model", released.backtest.results["plan"])
    spent = plan_spares(study, SparesTarget(rule.investment, goal="service"))
    show("Most units, for the rule's investment", spent.backtest.results["plan"])
    is_cheaper = by_value(study, rule)
    is_kept = max(low, stated.low) <= promised.unit_fill_rate <= min(high, stated.high)
    return is_kept and is_cheaper and spent.backtest.results["plan"].unit_fill_rate >= at_rule


def real() -> bool:
    met = []
    for name, targets in HISTORIES.items():
        if (DATA / name).exists():
            met.append(real_history(name, *targets))
        else:
            print(f"{name} is skipped: it is not in {DATA}")
    return all(met)


def main() -> int:
    wanted = [each for each in (scale, live, real) if each.__name__ in sys.argv[1:]]
    met = [each() for each in wanted or (scale, live, real)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
