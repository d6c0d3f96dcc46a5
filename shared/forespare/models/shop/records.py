"""The shop and its parts as plain records. All times are in days."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from forespare.models.shop.ranking import default_threshold
from forespare.plant.durations import DAYS_PER_MONTH

Rule = Literal["bands", "due-date", "risk"]
RULES: tuple[Rule, ...] = ("bands", "due-date", "risk")
_NO_LIMIT = 100.0
"""On a share: so far above 1 that no margin or tightening makes it count."""


@dataclass(frozen=True, slots=True)
class Levels:
    """What a plan sets for one part."""

    turnaround_stock: int
    threshold: int
    minimum_level: int

    @classmethod
    def of(cls, stock: int, minimum_level: int = 0, threshold: int | None = None) -> "Levels":
        if threshold is None:
            threshold = default_threshold(stock, minimum_level)
        return cls(stock, threshold, minimum_level)


Plan = Mapping[str, Levels]


@dataclass(frozen=True, slots=True)
class ShopPart:
    """A repairable part with Poisson demand and gamma repair times."""

    name: str
    price: float
    demand_per_month: float
    repair_shape: float
    repair_scale_days: float
    levels: Levels = Levels(0, 0, 0)
    repair_batch: int = 1

    @property
    def mean_repair_days(self) -> float:
        return self.repair_shape * self.repair_scale_days


@dataclass(frozen=True, slots=True)
class Shop:
    """Benches that share one queue."""

    benches: int
    rule: Rule = "risk"
    rerank: bool = False
    """bands: follow the stock as the live queue does, instead of fixing the band at arrival."""
    transport_days: float = 1.0
    regular_days: float = 88.0
    days_per_month: float = DAYS_PER_MONTH

    @property
    def rule_name(self) -> str:
        return "bands, re-ranked" if self.rule == "bands" and self.rerank else self.rule

    def demand_per_day(self, part: ShopPart) -> float:
        return part.demand_per_month / self.days_per_month

    def load(self, parts: Iterable[ShopPart]) -> float:
        """The number of benches that these parts keep busy."""
        return sum(self.demand_per_day(part) * part.mean_repair_days for part in parts)


@dataclass(frozen=True, slots=True)
class Runs:
    """Independent runs of `days`, each measured after a warm-up from an empty shop."""

    count: int = 100
    days: float = 7000.0
    warm_up_days: float = 500.0
    seed: int = 1
    stream: int = 0
    """Runs of different streams share no random numbers, whatever their seeds."""


@dataclass(frozen=True, slots=True)
class Targets:
    """The service that a stock plan must give."""

    max_backorders: float
    min_fill_rate: float = 0.0
    """0 for no floor."""

    @property
    def limits(self) -> tuple[float, float]:
        """On backorders, and on the share of demand that is not met from the shelf."""
        return self.max_backorders, 1 - self.min_fill_rate if self.min_fill_rate else _NO_LIMIT


def with_plan(parts: Sequence[ShopPart], plan: Plan) -> list[ShopPart]:
    """The parts at the plan's levels. A part that the plan leaves out keeps its own."""
    return [replace(part, levels=plan.get(part.name, part.levels)) for part in parts]


def investment(parts: Iterable[ShopPart]) -> float:
    return round(sum(part.price * part.levels.turnaround_stock for part in parts), 2)
