"""Stock for the real shop: formulas propose plans and the simulator judges them.

The search, the tightening and the final check each have a stream of runs of their own, so the
service reported for a plan comes from runs that played no part in choosing it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.shop.allocation import Allowance, allocate, buffer_parts, mean_wait_days
from forespare.models.shop.lagrangian import Choice
from forespare.models.shop.records import Levels, Runs, Shop, ShopPart, Targets, with_plan
from forespare.models.shop.simulation import (
    Progress,
    ShopService,
    check_size,
    no_progress,
    simulate,
    simulate_settings,
)

MAX_PARTS = 5000
MAX_PARTS_AWAY = 1_000_000
MARGIN = 5.0
"""Standard errors between a plan's service and its targets. So many, as jams are rare and large."""
CURVE = (0.3, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0)

_SEARCH, _TIGHTEN, _CHECK = 1, 2, 3
_WAITS = (0, 0.03, 0.06, 0.12, 0.25, 0.5, 1, 2, 4)
"""In mean waits."""
_BUFFERS = (0, 1, 2, 3, 4, 5, 6, 8, 12)
"""In mean backlogs."""
_SHARES = (0.03, 0.06, 0.12, 0.25, 0.4)
_STARTS = ((2, 4, 2), (4, 4, 2), (6, 0, 2))
_STEPS = ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1))
_SEARCH_ROUNDS, _TIGHTEN_ROUNDS = 6, 12


@dataclass(frozen=True, slots=True)
class StockPlan:
    plan: dict[str, Levels]
    investment: float
    lower_bound: float
    """What the targets would cost at least if no job ever waited for a bench."""
    check: ShopService
    """On fresh runs."""
    meets_targets: bool
    allowance: Allowance
    buffer_parts: tuple[str, ...]
    formula_limits: tuple[float, ...]
    """The limits which, by formula, gave this plan."""
    fill_rate_binds: bool


@dataclass(frozen=True, slots=True)
class _Trial:
    allowance: Allowance
    limits: Floats
    plan: dict[str, Levels]
    choice: Choice
    worst: Floats
    """Backorders and the share of demand not met, each with its margin."""

    def cost_at(self, targets: Targets) -> float:
        """About what the plan would cost once adjusted to meet the targets exactly."""
        return self.choice.cost + float(self.choice.prices @ (self.worst - targets.limits))


def plan_stock(
    parts: Sequence[ShopPart],
    shop: Shop,
    targets: Targets,
    runs: Runs,
    progress: Progress = no_progress,
) -> StockPlan:
    """The cheapest plan found whose mean over any `runs.count` runs should meet the targets."""
    _check(parts, shop, runs)
    planner = _Planner(parts, shop, targets, runs, progress)
    best = planner.tighten(planner.search())
    check = simulate_fresh(with_plan(parts, best.plan), shop, runs)
    progress(planner.to_go)
    return StockPlan(
        plan=best.plan,
        investment=check.investment,
        lower_bound=round(allocate(parts, shop, Allowance(), targets.limits)[1].bound, 2),
        check=check,
        meets_targets=check["backorders"].mean <= targets.max_backorders
        and check["fill_rate"].mean >= targets.min_fill_rate,
        allowance=best.allowance,
        buffer_parts=tuple(part.name for part in buffer_parts(parts, shop, best.allowance)),
        formula_limits=tuple(best.limits.tolist()),
        fill_rate_binds=bool(best.choice.prices[1] > 0),
    )


def simulate_fresh(parts: Sequence[ShopPart], shop: Shop, runs: Runs) -> ShopService:
    """The parts' own levels on the runs that check a plan."""
    return simulate(parts, shop, replace(runs, stream=_CHECK))


def stock_curve(
    parts: Sequence[ShopPart], planned: StockPlan, runs: Runs, progress: Progress = no_progress
) -> list[tuple[float, float]]:
    """Simulated backorders and investment of plans like this one with more and with less stock."""
    shop, limits = planned.check.shop, np.array(planned.formula_limits)
    settings = [
        (shop, allocate(parts, shop, planned.allowance, (limits * multiple).tolist())[0])
        for multiple in CURVE
    ]
    services = simulate_settings(parts, settings, replace(runs, stream=_CHECK), progress)
    return [(service["backorders"].mean, service.investment) for service in services]


def _check(parts: Sequence[ShopPart], shop: Shop, runs: Runs) -> None:
    if len(parts) > MAX_PARTS:
        raise InputError(
            f"{len(parts):,} parts are past the limit of {MAX_PARTS:,} for one plan. "
            "Plan one repair group at a time."
        )
    check_size(parts, shop, replace(runs, count=30 * runs.count))  # about what planning takes
    load = shop.load(parts)
    if load >= shop.benches:
        raise InputError(
            f"The shop is overloaded: the repairs keep {load:,.1f} benches busy and it has "
            f"{shop.benches:,}. No stock makes up for that; it needs at least {int(load) + 1:,}."
        )
    longest = shop.transport_days + max(_BUFFERS) * mean_wait_days(parts, shop)
    if load + longest * sum(map(shop.demand_per_day, parts)) > MAX_PARTS_AWAY:
        raise InputError(
            f"With {shop.benches:,} benches for a load of {load:,.3f}, the plan would have to "
            f"allow for more than {MAX_PARTS_AWAY:,} parts away. Add benches."
        )


class _Planner:
    def __init__(
        self,
        parts: Sequence[ShopPart],
        shop: Shop,
        targets: Targets,
        runs: Runs,
        progress: Progress,
    ) -> None:
        self._parts, self._shop, self._targets, self._runs = parts, shop, targets, runs
        self._progress = progress
        self._wait = mean_wait_days(parts, shop)
        self.to_go = 1.0

    def search(self) -> _Trial:
        """Walk a grid of allowances to the cheapest, on the same runs throughout."""
        runs = replace(self._runs, count=max(self._runs.count // 2, 5), stream=_SEARCH)
        tried: dict[tuple[int, ...], _Trial] = {}
        limits = np.array(self._targets.limits)
        points: list[tuple[int, ...]] = list(_STARTS)
        for _ in range(_SEARCH_ROUNDS):
            trials = self._try([self._at(*point) for point in points], limits, runs)
            tried.update(zip(points, trials, strict=True))
            best = min(tried, key=lambda point: tried[point].cost_at(self._targets))
            points = [point for point in _neighbours(best) if point not in tried]
            if not points:
                break
        return tried[best]

    def tighten(self, trial: _Trial) -> _Trial:
        """Move the formula's limits until the simulated service just meets the targets."""
        runs = replace(self._runs, count=max(3 * self._runs.count, 15), stream=_TIGHTEN)
        wanted = np.array(self._targets.limits)
        passed: list[_Trial] = []
        for attempt in range(_TIGHTEN_ROUNDS):
            allowance = trial.allowance
            aim = wanted * (0.998 if passed or attempt < 2 else 1 - 0.005 * attempt**1.5)
            by_formula = trial.choice.used / np.maximum(trial.worst, 1e-12)
            limits = np.clip(aim * by_formula, trial.limits / 4, wanted * 4)
            if attempt > 3 and not passed:  # the queue is at fault, not the limits
                allowance = replace(allowance, wait_days=2 * allowance.wait_days + self._wait / 4)
                limits = trial.limits
            (trial,) = self._try([allowance], limits, runs)
            if attempt == 0:
                trial = self._widen_buffer(trial, runs)
            if (trial.worst <= wanted).all():
                passed.append(trial)
                if trial.cost_at(self._targets) >= 0.998 * trial.choice.cost:
                    break
            if passed and attempt >= 3:
                break
        if not passed:
            raise InputError(
                "No plan was found that meets these targets with a margin. Loosen them, add "
                "benches, or ask for more runs so that the margin can be narrower."
            )
        return min(passed, key=lambda each: each.choice.cost)

    def _widen_buffer(self, trial: _Trial, runs: Runs) -> _Trial:
        """More runs can show a jam that the search never saw. Buffer is its cheapest cure."""
        for _ in range(3):
            backlog = trial.allowance.buffer_bench_days
            if not backlog or trial.worst[0] < 1.1 * self._targets.max_backorders:
                break
            allowance = replace(trial.allowance, buffer_bench_days=1.4 * backlog)
            (wider,) = self._try([allowance], trial.limits, runs)
            if wider.cost_at(self._targets) >= trial.cost_at(self._targets):
                break
            trial = wider
        return trial

    def _at(self, wait: int, buffer: int, share: int) -> Allowance:
        backlog = _BUFFERS[buffer] * self._wait * self._shop.load(self._parts)
        return Allowance(_WAITS[wait] * self._wait, backlog if backlog >= 1 else 0, _SHARES[share])

    def _try(self, allowances: Sequence[Allowance], limits: Floats, runs: Runs) -> list[_Trial]:
        found = [allocate(self._parts, self._shop, each, limits.tolist()) for each in allowances]
        distinct = list({tuple(plan.values()): plan for plan, _ in found}.values())
        share = self.to_go / 5  # how many rounds remain is not known in advance
        self.to_go -= share
        services = simulate_settings(
            self._parts,
            [(self._shop, plan) for plan in distinct],
            runs,
            lambda done: self._progress(done * share),
        )
        return [
            _Trial(allowance, limits, plan, choice, self._worst(services[distinct.index(plan)]))
            for allowance, (plan, choice) in zip(allowances, found, strict=True)
        ]

    def _worst(self, service: ShopService) -> Floats:
        """The margin covers the error of these runs and that of whoever checks the plan."""
        by_run = np.array([service.by_run["backorders"], 1 - service.by_run["fill_rate"]])
        error = by_run.std(axis=1, ddof=1) * math.sqrt((1 + 1 / 3) / self._runs.count)
        worst: Floats = by_run.mean(axis=1) + MARGIN * error
        return worst


def _neighbours(point: tuple[int, ...]) -> list[tuple[int, ...]]:
    sizes = (len(_WAITS), len(_BUFFERS), len(_SHARES))
    near = (tuple(at + by for at, by in zip(point, step, strict=True)) for step in _STEPS)
    return [each for each in near if all(0 <= at < n for at, n in zip(each, sizes, strict=True))]
