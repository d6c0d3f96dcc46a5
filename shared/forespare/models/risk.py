"""The learned rule's mathematics, which the live core and the backtest share.

A decision takes only sums, products, quotients and square roots, which every processor rounds
alike. Exponentials serve only to state a chance.
"""

import math
from decimal import Context, Decimal, localcontext
from typing import Any

from forespare.errors import InputError
from forespare.models.posterior import wear_limit_shifts
from forespare.models.rules import whole_shifts_of
from forespare.plant.policy import Policy
from forespare.plant.risk_model import RiskModel, Term

_PROBIT = math.pi / 8
"""A normal doubt of variance v about a logit flattens it by the root of 1 + v·π/8."""
_WORTH_A_LOOK = -2.0
"""Log odds, about 12%."""
_LEAST_NOISE, _TINY = 1e-6, 1e-12


def model_of(policy: Policy) -> RiskModel:
    model: RiskModel = policy.need("inspection.model", "the learned rule")
    if abs(model.shift_hours * 3600 - policy.plant.shift_seconds) > 1:
        raise InputError(
            f"parts.{policy.name}.inspection.model was fitted for shifts of "
            f"{model.shift_hours:g} hours. Remove it, and have it fitted again."
        )
    return model


def decision_shifts(policy: Policy, signals_every: int) -> int:
    """The shifts from one decision to the next."""
    return max(whole_shifts_of(policy, "inspection.every"), signals_every)


def horizon_of(policy: Policy, signals_every: int, lag: int) -> int:
    """The shifts that a risk speaks of: the wear limit, or until the next decision if longer."""
    wear_limit = 0 if policy.part.inspection.replaces_unseen else wear_limit_shifts(policy)
    return max(wear_limit, decision_shifts(policy, signals_every) + lag)


def patience(every: int) -> int:
    """For how many shifts a signal's averages stand while the machine reports without it."""
    return 3 * every + 2


def trust_in(model: RiskModel, term: Term) -> float:
    """The weight of what a term adds, as evidence of the whole score."""
    return term.share / (term.noise + _LEAST_NOISE * model.variance + _TINY)


def without_some(
    model: RiskModel, added: Any, evidence: Any, precision: Any, lost: tuple[Any, Any]
) -> tuple[Any, Any]:
    """The wear score where terms are missing, and the square of the spread that this adds.

    Each term is taken for its share of the score plus noise. Those that are there have `added` to
    it, and tell what the others would have: `evidence` is the sum of trust times effect, and
    `precision` of trust times share. `lost` is the others' share and noise. It takes arrays too.
    """
    (share, noise), doubt = lost, 1 / (precision + 1 / (model.variance + _TINY))
    score = model.mean + added + share * evidence * doubt
    return score, 1 + _PROBIT * (share * share * doubt + abs(noise))


def urgency(log_odds: Any, spread: Any) -> Any:
    """The log odds, raised for what missing terms hide. It takes numbers or arrays.

    A model that lacks signals is never sure, and would stay below a high threshold to the end.
    So as the spread grows, any threshold above 12% comes down toward that.
    """
    above = log_odds - _WORTH_A_LOOK
    return log_odds + (above + abs(above)) / 2 * (spread * spread - 1)


def offset(model: RiskModel, shifts: int) -> float:
    """What is added to a wear score for the log odds of failing within so many shifts."""
    with localcontext(Context()):
        return float(Decimal(model.log_slope) * Decimal(shifts).ln()) + model.slope * shifts


def least_log_odds(model: RiskModel, threshold: float, shifts: int) -> float:
    """The log odds at which the chance of failing within so many shifts meets a threshold."""
    with localcontext(Context()):
        spared = (1 - Decimal(threshold)) * (Decimal(model.sudden) * shifts).exp()
        if not 0 < spared < 1:
            return -math.inf if spared else math.inf
        return float(((1 - spared) / spared).ln())


def chance_to_outlast(model: RiskModel, score: float, spread: float, shifts: int) -> float:
    if shifts <= 0:
        return 1.0
    within = min(shifts, model.reach)
    log_odds = (score + model.log_slope * math.log(within) + model.slope * within) / spread
    hazard = model.sudden * within + model.later * (shifts - within)
    return math.exp(-hazard) / (1 + math.exp(min(log_odds, 500.0)))
