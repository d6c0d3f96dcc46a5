"""A part with only issues under the forecast rule, re-tuned as the fixed level that it comes to."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from forespare.models.estimate import Estimate
from forespare.models.forecast import SERVICE_LEVELS, ForecastRule
from forespare.models.spares.review import StockReview
from forespare.plant import Policy
from forespare.plant.changes import rounded
from forespare.plant.part import Spares
from forespare.plant.rules import LEVEL, SERVICE, TOP
from forespare_policy.case import Case


@dataclass(frozen=True, slots=True)
class ForecastReview:
    """The review's best level has the forecast's settings. `needed` is why they must change."""

    review: StockReview
    estimates: dict[str, object]
    needed: str | None


def review_forecast(
    case: Case, policy: Policy, review_levels: Callable[[Policy], StockReview]
) -> ForecastReview:
    """Bring the demand up to date. The service level is tuned only if a shortage has a cost."""
    if policy.part.lifetime:
        policy.need("machines", "re-tuning a forecast that has a lifetime")
    review = review_levels(_at_fixed_level(policy, case.file, _level(case.policy)))
    demand: dict[str, object] = {
        "spares.demand_per_year": rounded(review.demand_per_year, 3),
        "spares.variance_to_mean": rounded(max(review.variance_to_mean, 1), 3),
    }
    learned, present = policy.with_settings(demand), policy.get(SERVICE)

    def distance(service: float) -> tuple[float, float]:
        level = _level(learned.with_settings({SERVICE: service}))
        return abs(level - review.best.level), abs(service - present)

    service, needed = present, None
    if policy.get("spares.emergency_cost") is not None:
        service = min((present, *SERVICE_LEVELS), key=distance)
    elif (level := _level(learned)) != review.best.level:
        kept = review_levels(_at_fixed_level(policy, case.file, level)).current
        saved = review.current.yearly_cost - kept.yearly_cost
        review = replace(review, best=kept, saving=Estimate(saved, 0), saving_range=(saved, saved))
    low, high = review.demand_range
    if not low <= (stated := policy.get("spares.demand_per_year")) <= high:
        needed = (
            f"the forecast counts on {stated:,g} a year, and {review.demand_per_year:,.0f} are used"
        )
    if review.best.level != review.current.level:
        review = replace(review, best=replace(review.best, settings={SERVICE: service}))
    return ForecastReview(review, demand, needed)


def _at_fixed_level(policy: Policy, file: Policy, level: int) -> Policy:
    """The batch or up-to rule at a level, with the plant file's demand as the prior."""
    stated = file.part.spares or Spares()
    rule: dict[str, object] = {"ordering.rule": "up_to", LEVEL: None, TOP: level}
    if policy.part.ordering.quantity:
        rule = {"ordering.rule": "batch", LEVEL: level - 1}
    prior = {
        "spares.demand_per_year": stated.demand_per_year,
        "spares.variance_to_mean": stated.variance_to_mean,
        "spares.order_cost": None,  # so that the size of an order stays
    }
    return policy.with_settings(rule | prior)


def _level(policy: Policy) -> int:
    return ForecastRule.of(policy).usual_level(0)
