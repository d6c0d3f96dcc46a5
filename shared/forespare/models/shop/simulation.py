"""Simulating the shop. A run's demand depends on its seed only, so settings compare fairly."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.estimate import Estimate
from forespare.models.shop import kernel
from forespare.models.shop.kernel import Catalogue, Jobs, RepairSchedule
from forespare.models.shop.records import Plan, Runs, Shop, ShopPart, investment, with_plan

MAX_JOBS_PER_RUN = 5_000_000
MAX_JOBS = 3_000_000_000
MAX_RUNS = 200_000
"""Of all settings together."""

MEASURES = (
    "backorders",
    "backorder_days",
    "fill_rate",
    "minrate",
    "on_time",
    "expedited",
    "waiting_days",
    "throughput_days",
    "utilisation",
)

Progress = Callable[[float], None]
"""Called with each share of the work that is done; the shares add up to 1."""


def no_progress(_share: float) -> None:
    """For callers with nobody to tell."""


@dataclass(frozen=True, slots=True)
class PartService:
    backorders: float
    fill_rate: float | None
    """None for a part that had no demand."""


@dataclass(frozen=True, slots=True)
class ShopService:
    """What one shop with one plan delivered."""

    shop: Shop
    investment: float
    by_run: dict[str, Floats]
    """Each of `MEASURES`."""
    by_part: dict[str, PartService]

    def __getitem__(self, measure: str) -> Estimate:
        return Estimate.of(self.by_run[measure])

    def estimates(self) -> dict[str, Estimate]:
        """Every measure, and the investment, which is exact."""
        return {name: self[name] for name in MEASURES} | {
            "investment": Estimate(self.investment, 0.0)
        }


@dataclass(frozen=True, slots=True)
class PlanComparison:
    """Two plans on the same runs. The change is proposed less current, paired by run."""

    current: ShopService
    proposed: ShopService
    saving: float
    backorders_change: Estimate


def simulate(
    parts: Sequence[ShopPart], shop: Shop, runs: Runs, progress: Progress = no_progress
) -> ShopService:
    """The service that the parts' own levels give."""
    return simulate_settings(parts, [(shop, {})], runs, progress)[0]


def compare_plans(
    parts: Sequence[ShopPart],
    shop: Shop,
    current: Plan,
    proposed: Plan,
    runs: Runs,
    progress: Progress = no_progress,
) -> PlanComparison:
    """Score two plans on the same demand. Planning never draws from the default stream."""
    old, new = simulate_settings(parts, [(shop, current), (shop, proposed)], runs, progress)
    backorders = Estimate.of(new.by_run["backorders"] - old.by_run["backorders"])
    saving = round(old.investment - new.investment, 2)
    return PlanComparison(old, new, saving, backorders)


def simulate_settings(
    parts: Sequence[ShopPart],
    settings: Sequence[tuple[Shop, Plan]],
    runs: Runs,
    progress: Progress = no_progress,
) -> list[ShopService]:
    """Each shop and plan on the same runs. The shops must agree on the days in a month."""
    first_shop = settings[0][0]
    check_size(parts, first_shop, replace(runs, count=runs.count * len(settings)))
    planned = [with_plan(parts, plan) for _, plan in settings]
    cases = [
        (shop, catalogue(each, shop)) for (shop, _), each in zip(settings, planned, strict=True)
    ]
    draw = demand(parts, first_shop, runs)

    def run_all(run: int) -> list[tuple[list[float], Floats]]:
        jobs = draw(run)
        return [_measure(jobs, shop, stocked, runs) for shop, stocked in cases]

    by_run = np.empty((len(settings), len(MEASURES), runs.count))
    by_part = np.zeros((len(settings), 3, len(parts)))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as threads:
        for run, results in enumerate(threads.map(run_all, range(runs.count))):
            for setting, (measures, part_totals) in enumerate(results):
                by_run[setting, :, run] = measures
                by_part[setting] += part_totals
            progress(1 / runs.count)
    return [
        ShopService(
            shop=shop,
            investment=investment(planned[setting]),
            by_run=dict(zip(MEASURES, by_run[setting], strict=True)),
            by_part=_part_services(parts, by_part[setting], runs),
        )
        for setting, (shop, _) in enumerate(settings)
    ]


def check_size(parts: Sequence[ShopPart], shop: Shop, runs: Runs) -> None:
    """Refuse at once what would take more than minutes, or more memory than a small server has."""
    jobs = sum(map(shop.demand_per_day, parts)) * (runs.warm_up_days + runs.days)
    if jobs <= 0:
        raise InputError("No part has any demand, so there is nothing to repair.")
    if jobs > MAX_JOBS_PER_RUN:
        raise InputError(
            f"A run would hold {jobs:,.0f} repairs; the limit is {MAX_JOBS_PER_RUN:,}. "
            "Simulate fewer days, or one repair group at a time."
        )
    if runs.count > MAX_RUNS or (jobs + len(parts)) * runs.count > MAX_JOBS:
        raise InputError(
            f"That is {runs.count:,} runs of {jobs:,.0f} repairs; the limits are {MAX_RUNS:,} runs "
            f"and {MAX_JOBS:,} repairs in all. Ask for fewer runs, days or settings."
        )


def catalogue(parts: Sequence[ShopPart], shop: Shop) -> Catalogue:
    return Catalogue(
        stock=np.array([part.levels.turnaround_stock for part in parts], np.int64),
        threshold=np.array([part.levels.threshold for part in parts], np.int64),
        minimum_level=np.array([part.levels.minimum_level for part in parts], np.int64),
        demand_per_month=np.array([part.demand_per_month for part in parts], float),
        demand_per_day=np.array([shop.demand_per_day(part) for part in parts], float),
        mean_repair_days=np.array([part.mean_repair_days for part in parts], float),
        batch=np.array([part.repair_batch for part in parts], np.int64),
    )


def demand(parts: Sequence[ShopPart], shop: Shop, runs: Runs) -> Callable[[int], Jobs]:
    """A function that draws the jobs of the run with a given number."""
    end = runs.warm_up_days + runs.days
    expected = catalogue(parts, shop).demand_per_day * end
    shape = np.array([part.repair_shape for part in parts], float)
    scale = np.array([part.repair_scale_days for part in parts], float)

    def draw(run: int) -> Jobs:
        random = np.random.default_rng([runs.seed, runs.stream, run])
        part = np.repeat(np.arange(len(parts), dtype=np.int64), random.poisson(expected))
        random.shuffle(part)
        # Given their number, Poisson arrivals are sorted uniform times: scaled sums of gaps.
        times = random.standard_exponential(len(part) + 1).cumsum()
        repair_days = random.standard_gamma(shape[part]) * scale[part]
        return Jobs(times[:-1] * (end / times[-1]), part, repair_days)

    return draw


def schedule(jobs: Jobs, shop: Shop, parts: Catalogue, end: float) -> RepairSchedule:
    bands = kernel.LIVE_BANDS if shop.rerank else kernel.FIXED_BANDS
    rule = {"bands": bands, "due-date": kernel.DUE_DATE, "risk": kernel.RISK}[shop.rule]
    transport, regular = float(shop.transport_days), float(shop.regular_days)
    return kernel.dispatch(jobs, parts, rule, shop.benches, transport, regular, float(end))


def _measure(jobs: Jobs, shop: Shop, parts: Catalogue, runs: Runs) -> tuple[list[float], Floats]:
    """One run's `MEASURES`, and its demands, misses and backorder days by part."""
    begin, end = float(runs.warm_up_days), float(runs.warm_up_days + runs.days)
    planned = schedule(jobs, shop, parts, end)
    demands, missed, short, at_minimum = kernel.follow_stock(jobs, planned, parts, begin, end)
    done, on_time, rushed, waited, throughput, worked = kernel.total_jobs(jobs, planned, begin, end)
    measures = [
        short.sum() / runs.days,
        short.sum() / max(missed.sum(), 1),
        1 - missed.sum() / max(demands.sum(), 1),
        np.average(at_minimum, weights=parts.demand_per_day) / runs.days,
        *(total / max(done, 1) for total in (on_time, rushed, waited, throughput)),
        worked / (shop.benches * runs.days),
    ]
    return measures, np.array([demands, missed, short])


def _part_services(parts: Sequence[ShopPart], totals: Floats, runs: Runs) -> dict[str, PartService]:
    return {
        part.name: PartService(
            backorders=short / (runs.count * runs.days),
            fill_rate=1 - missed / demands if demands else None,
        )
        for part, (demands, missed, short) in zip(parts, totals.T.tolist(), strict=True)
    }
