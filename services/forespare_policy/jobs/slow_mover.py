"""Slow movers: the base stock, min and max or batch, from demand and lead time."""

from functools import partial

from forespare.assessment.stock import FEWEST_DAYS
from forespare.decisions.proposals import Compared, Saving
from forespare.models.learning.rates import ParameterEstimate
from forespare.models.spares.predictive import lead_time_sd
from forespare.models.spares.review import StockReview, review_stock
from forespare.plant.changes import changes_to
from forespare.plant.durations import DAY
from forespare.plant.part import Spares
from forespare_policy import flows
from forespare_policy.case import Case, Finding, measured
from forespare_policy.jobs.forecast_levels import review_forecast


def retune(case: Case) -> Finding:
    since, notes = case.after_drift()
    days, demands = (case.log.until - since) / DAY, flows.demands(case.log, since)
    lead_times = flows.lead_times(case.log, case.since)
    estimates, figures = case.duration("lead_time", "Lead time", lead_times)
    spares = case.file.part.spares or Spares()
    seen = f"Demands in {days:,.0f} days: {len(demands):,}."
    if days < 1 or (days < FEWEST_DAYS and len(demands) < case.tuning.prior_failures):
        evidence = case.evidence(since, figures=figures, notes=[seen, *notes])
        return Finding(evidence, "the log is too short to show demand, so the plant file stands.")
    policy, spread = case.policy.with_settings(estimates), lead_time_sd(lead_times.ended)
    review_levels = partial(
        review_stock, demands=demands, observed_days=days, lead_time_sd_days=spread
    )
    needed = None
    if policy.part.ordering.traits.forecasts:
        forecast = review_forecast(case, policy, review_levels)
        review, estimates, needed = forecast.review, estimates | forecast.estimates, forecast.needed
    else:
        review = review_levels(policy)
    demand = ParameterEstimate(review.demand_per_year, *review.demand_range, len(demands))
    now, best = review.current, review.best
    unit = f"{policy.part.unit} " if policy.part.unit else ""
    evidence = case.evidence(
        since,
        figures=[measured("Demand", demand, spares.demand_per_year, f"{unit}a year"), *figures],
        compared=[
            Compared(label="Cost a year", current=now.yearly_cost, proposed=best.yearly_cost),
            Compared(label="Fill rate", current=now.fill_rate, proposed=best.fill_rate),
        ],
        notes=[seen, *_notes(spares, review, days), *notes],
    )
    if best.settings == now.settings:
        if case.policy.part.ordering.rule == "base_stock":
            return Finding(evidence, f"a base stock of {now.level} {unit}is still the best.")
        return Finding(evidence, "today's levels are still the best.")
    target = f"the fill rate is {now.fill_rate:.1%}, below {spares.service_target or 0:.1%}"
    is_guess = spares.emergency_cost is None and best.level < now.level
    return Finding(
        evidence,
        changes=changes_to(case.policy, estimates | best.settings, estimates),
        saving=Saving.between(
            review.saving.mean,
            *review.saving_range,
            of=now.yearly_cost,
            currency=case.policy.plant.currency,
            per="a year",
        ),
        needed=target if review.misses_target else needed,
        caution="the plant file does not say what a shortage costs" if is_guess else None,
    )


def _notes(spares: Spares, review: StockReview, days: float) -> list[str]:
    notes = []
    if spares.demand_per_year is not None:
        near = ", so the estimate stays near it" if days < 365 * spares.prior_years else ""
        notes.append(f"The plant file's demand weighs as {spares.prior_years:g} more years{near}.")
    if review.variance_to_mean >= 1.5:
        notes.append(
            f"Demand is lumpy: its variance is {review.variance_to_mean:.1f} times its mean."
        )
    if spares.emergency_cost is None:
        notes.append("With no spares.emergency_cost, a shortage costs only a rush order.")
    if review.best.settings.keys() != {"ordering.base_stock"} and spares.order_cost is None:
        notes.append("With no spares.order_cost, the order quantity stays as it is.")
    return notes
