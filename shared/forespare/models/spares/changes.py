"""From today's stock to a plan: what to drop, buy and run down, and what the saving rests on."""

from dataclasses import dataclass

import numpy as np

from forespare.models.arrays import Floats, Integers
from forespare.models.spares.backtest import Rivals
from forespare.models.spares.stocking import Stocking
from forespare.models.spares.study import SparesStudy


@dataclass(frozen=True, slots=True)
class GuessedCost:
    """A cost that nobody stated for some parts, and its part in the yearly saving."""

    cost: str
    parts: int
    saving: float
    break_even: float | None
    """The factor on this cost at which the whole saving is nil, if there is one."""


@dataclass(frozen=True, slots=True)
class StockChanges:
    """Against today's min and max, or else today's stock. Quantities need the stock on hand."""

    against: str
    stops_stocking: list[str]
    starts_stocking: list[str]
    buy_now: Floats | None
    run_down: Floats | None
    yearly_saving: float
    guessed_costs: list[GuessedCost]


def stock_changes(
    study: SparesStudy, stocking: Stocking, levels: Integers, rivals: Rivals
) -> StockChanges | None:
    against = next((name for name in ("min_max", "current_stock") if name in rivals), None)
    if against is None:
        return None
    model, today = rivals[against]
    before, after = model.costs(today), stocking.costs(levels)
    savings = {cost: before[cost] - after[cost] for cost in after}
    saving = float(sum(each.sum() for each in savings.values()))
    guessed = []
    for cost, by_part in savings.items():
        is_guess = np.array([cost in part.guessed_costs for part in study.parts])
        if abs(share := float(by_part[is_guess].sum())) > 0.005:
            factor = 1 - saving / share
            count = int(is_guess.sum())
            guessed.append(GuessedCost(cost, count, share, factor if factor > 0 else None))
    buy_now = run_down = None
    if "current_stock" in rivals:
        buy_now, run_down = _to_buy_and_run_down(study, stocking, levels)
    pairs = list(zip(study.parts, today.tolist(), levels.tolist(), strict=True))
    return StockChanges(
        against=against,
        stops_stocking=[part.name for part, old, new in pairs if old and not new],
        starts_stocking=[part.name for part, old, new in pairs if new and not old],
        buy_now=buy_now,
        run_down=run_down,
        yearly_saving=saving,
        guessed_costs=guessed,
    )


def _to_buy_and_run_down(
    study: SparesStudy, stocking: Stocking, levels: Integers
) -> tuple[Floats, Floats]:
    """What the plan's first review orders, and the position above the most that it would hold."""
    buy, excess = [], []
    for part, spare, level in zip(study.parts, stocking.spares, levels.tolist(), strict=True):
        rule, position = spare.replenishment, part.current_stock + part.on_order
        buy.append(rule.order(level, position))
        excess.append(max(0, position - (level and level - 1 + rule.lot)))
    return np.array(buy, dtype=float), np.array(excess, dtype=float)
