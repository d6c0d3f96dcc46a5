"""Turn-around stock by formula, given where the shop's queue is expected to fall.

A busy shop has a backlog, but the ranking decides whose jobs are in it. Extra stock of the parts
that cost least per day of repair work lets those wait, so that dear parts hardly ever do.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, pdtr

from forespare.models.arrays import Floats
from forespare.models.shop.lagrangian import Choice, Options
from forespare.models.shop.poisson import ample_stock, at_least, expected_shortage
from forespare.models.shop.records import Levels, Shop, ShopPart

USUAL = 0.9
"""A minimum level is what stays on the shelf this share of the time, at the planned lead time."""


@dataclass(frozen=True, slots=True)
class Allowance:
    """The waiting that a plan holds stock for."""

    wait_days: float = 0.0
    """For every part."""
    buffer_bench_days: float = 0.0
    """The backlog that the buffer parts can hold on top of that."""
    buffer_share: float = 0.0
    """The share of the shop's work that the buffer parts make up, at least."""


def buffer_parts(parts: Sequence[ShopPart], shop: Shop, allowance: Allowance) -> list[ShopPart]:
    """The parts that cost least per day of repair, up to the allowance's share of the work."""
    if not allowance.buffer_bench_days:
        return []
    wanted = [part for part in parts if part.demand_per_month]
    wanted.sort(key=lambda part: part.price / part.mean_repair_days)
    work = np.cumsum([shop.load([part]) for part in wanted])
    return wanted[: np.searchsorted(work, allowance.buffer_share * work[-1]) + 1]


def allocate(
    parts: Sequence[ShopPart], shop: Shop, allowance: Allowance, limits: Sequence[float]
) -> tuple[dict[str, Levels], Choice]:
    """The cheapest stock within `limits`: on backorders, and on the share of demand not met."""
    buffers = buffer_parts(parts, shop, allowance)
    buffer_load = shop.load(buffers)
    extra_days = {part.name: allowance.buffer_bench_days / buffer_load for part in buffers}
    for_all = shop.transport_days + allowance.wait_days
    away = [
        shop.demand_per_day(part) * (part.mean_repair_days + for_all + extra_days.get(part.name, 0))
        for part in parts
    ]
    total_demand = sum(part.demand_per_month for part in parts)
    costs: list[Floats] = []
    uses: list[Floats] = []
    for part, mean in zip(parts, away, strict=True):
        stock = np.arange(ample_stock(mean) + 1.0)
        misses = part.demand_per_month / total_demand * at_least(stock, mean)
        costs.append(part.price * stock)
        uses.append(np.array([expected_shortage(stock, mean), misses]))
    choice = Options(costs, uses).cheapest(limits)
    stocks = zip(parts, choice.picks.tolist(), away, strict=True)
    return {part.name: _levels(stock, mean) for part, stock, mean in stocks}, choice


def mean_wait_days(parts: Sequence[ShopPart], shop: Shop) -> float:
    """First come, first served: Erlang's chance of waiting, scaled for gamma repair times."""
    load, benches = shop.load(parts), shop.benches
    all_busy = np.exp(benches * np.log(load) - load - gammaln(benches + 1)) / pdtr(benches, load)
    has_to_wait = all_busy / (1 - load / benches * (1 - all_busy))
    # A job found on a bench has E[R²] / 2 E[R] days to go.
    to_go = sum(
        shop.load([part]) * (part.repair_shape + 1) * part.repair_scale_days for part in parts
    ) / (2 * load)
    return float(has_to_wait * to_go / (benches - load))


def _levels(stock: int, mean_away: float) -> Levels:
    usually_away = int(np.searchsorted(pdtr(np.arange(stock), mean_away), USUAL))
    return Levels.of(stock, stock - usually_away)
