"""Service by formula. With benches to spare, the parts away are Poisson (Palm's theorem)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtrc

from forespare.models.arrays import Floats
from forespare.models.shop.records import Shop, ShopPart


@dataclass(frozen=True, slots=True)
class AmpleService:
    backorders: float
    fill_rate: float
    minrate: float


def at_least(count: ArrayLike, mean: ArrayLike) -> Floats:
    """P(Poisson(mean) >= count)."""
    counts = np.asarray(count)
    return np.where(counts <= 0, 1.0, pdtrc(np.maximum(counts - 1, 0), mean))


def expected_shortage(stock: ArrayLike, mean: ArrayLike) -> Floats:
    """E[(Poisson(mean) - stock)⁺] = mean P(X >= stock) - stock P(X > stock)."""
    stocks = np.asarray(stock)
    short: Floats = np.asarray(mean) * at_least(stocks, mean) - stocks * at_least(stocks + 1, mean)
    return np.maximum(short, 0.0)


def ample_stock(mean: float) -> int:
    """A stock that Poisson demand with this mean practically never exceeds."""
    return int(mean + 6 * mean**0.5) + 8 if mean > 0 else 0


def ample_service(parts: Sequence[ShopPart], shop: Shop) -> AmpleService:
    """The service if no job ever waited for a bench. No rule gives fewer backorders."""
    demand = np.array([shop.demand_per_day(part) for part in parts])
    away = demand * [part.mean_repair_days + shop.transport_days for part in parts]
    stock = np.array([part.levels.turnaround_stock for part in parts])
    minimum = np.array([part.levels.minimum_level for part in parts])
    return AmpleService(
        backorders=float(expected_shortage(stock, away).sum()),
        fill_rate=1 - float(np.average(at_least(stock, away), weights=demand)),
        minrate=1 - float(np.average(at_least(stock - minimum + 1, away), weights=demand)),
    )
