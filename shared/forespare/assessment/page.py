"""The manager's report: one HTML page that needs no other file."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from forespare.assessment import wording
from forespare.assessment.findings import Cost
from forespare.assessment.stock import NewLevels
from forespare.assessment.stock_replay import SERVICE_LABELS
from forespare.assessment.whole_plant import Assessment
from forespare.errors import counted, some_of
from forespare.models.spares.improvement import PART_FLOOR

_LISTED = 10
_WEAR_PARTS_LISTED = 25
_COSTS: dict[Cost, tuple[str, str]] = {
    "holding": ("Holding stock for a year", "costs.holding_rate"),
    "ordering": ("An order", "spares.order_cost"),
    "shortage": ("An issue that finds the shelf empty", "spares.emergency_cost"),
    "breakdown": ("A breakdown", "costs.reactive_removal"),
    "planned": ("A planned stop", "costs.predictive_removal"),
    "inspection": ("An inspection", "costs.inspection"),
}


@dataclass(frozen=True, slots=True)
class _AssumedCost:
    """`saving` is its part in the yearly saving, with the proposed settings held fixed."""

    label: str
    key: str
    figure: str
    saving: float
    break_even: float | None
    """The factor on it at which the whole saving is nil."""


@dataclass(frozen=True, slots=True)
class _Win:
    part: str
    description: str
    old: str
    new: str
    added_stock: float | None
    saving: float


def report_page(found: Assessment) -> str:
    currency, levels = found.plant.site.currency, found.stock.parts
    environment = Environment(
        loader=PackageLoader("forespare.assessment"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "money": partial(wording.money, currency=currency),
        "amount": wording.money,
        "rough": wording.rough,
        "saving_range": wording.saving_range,
        "counted": counted,
        "some_of": some_of,
        "percent": lambda share: "–" if share is None else f"{share:.1%}",
        "signed": _signed,
        "day": _day,
        "sentence": lambda text: text[:1].upper() + text[1:],
    }
    levels_known = [each for each in levels if each.effect.part in found.held]
    purchases = [each for each in levels_known if each.to_order > each.to_order_today]
    return environment.get_template("report.html").render(
        found=found,
        on_hand=found.on_hand,
        out_of_stock={name for name, (held, _) in found.held.items() if held <= 0},
        site=found.plant.site,
        summary=found.summary,
        service_labels=SERVICE_LABELS,
        part_floor=PART_FLOOR,
        wear=found.wear[:_WEAR_PARTS_LISTED],
        wins=_largest_wins(found),
        worse=_lower_service(levels),
        purchases=sorted(purchases, key=lambda each: -each.shortages_avoided)[:_LISTED],
        purchase_count=len(purchases),
        purchase_value=sum(_price(x) * (x.to_order - x.to_order_today) for x in purchases),
        excess_value=sum(_price(each) * each.excess for each in levels),
        excess_used=sum(_price(each) * min(each.excess, each.used_in_a_year) for each in levels),
        assumed=_assumed_costs(found),
        unpriced=sum(not part.price for part in found.plant.parts.values()),
    )


def _price(levels: NewLevels) -> float:
    return levels.policy.part.price or 0.0


def _largest_wins(found: Assessment) -> list[_Win]:
    wins = [
        _Win(e.part, each.policy.part.description, e.old, e.new, e.added_stock, e.saving)
        for each in found.stock.parts
        if (e := each.effect).saving > 0
    ]
    wins += [
        _Win(p.name, p.part.description, "no rule", each.rule, None, each.advice.saving.mean)
        for each in found.wear
        if (p := each.policy) and each.advice
    ]
    return sorted(wins, key=lambda each: -each.saving)[:_LISTED]


def _lower_service(levels: Sequence[NewLevels]) -> list[NewLevels]:
    """The parts that the model expects to be short more often, by at least once in 20 years."""
    worse = [each for each in levels if each.shortages_avoided <= -0.05]
    return sorted(worse, key=lambda each: each.shortages_avoided)[: _LISTED // 2]


def _assumed_costs(found: Assessment) -> list[_AssumedCost]:
    costs, whole, currency = found.costs, -found.cost.difference, found.plant.site.currency
    assumed = []
    for kind, (label, key) in _COSTS.items():
        if kind not in costs or not (costs[kind].today or costs[kind].proposed):
            continue
        rates = [rate for each in found.replays for rate in each.rates.get(kind, ())]
        texts = [
            f"{100 * rate:.3g}% of its value"
            if kind == "holding"
            else wording.money(rate, currency)
            for rate in (min(rates), max(rates))
        ]
        saving = -costs[kind].difference
        factor = 1 - whole / saving if abs(saving) > 0.5 else 0.0
        figure = " to ".join(dict.fromkeys(texts))
        assumed.append(_AssumedCost(label, key, figure, saving, factor if factor > 0 else None))
    return assumed


def _signed(amount: float, decimals: int = 0) -> str:
    rounded = round(amount, decimals)
    return f"{rounded:+,.{decimals}f}".replace("-", "−") if rounded else "0"


def _day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
