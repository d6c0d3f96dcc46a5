"""A policy's inspection rule replayed on recorded lives, and what that would have cost."""

from collections.abc import Sequence

import numpy as np

from forespare.errors import InputError
from forespare.models import posterior, risk
from forespare.models.arrays import Floats
from forespare.models.backtest.endings import Ending, completed, extended
from forespare.models.backtest.history import Life
from forespare.models.backtest.outcomes import Outcomes, RecordedLives
from forespare.models.learning.risk.scoring import scored
from forespare.models.rules import check_inspection_keys, whole_shifts_of
from forespare.models.simulation.costs import ActionCosts
from forespare.models.simulation.records import UNLIMITED
from forespare.models.simulation.scenario import limit_shifts
from forespare.plant.policy import Policy

PURPOSE = "a backtest"


def replayed(policy: Policy, lives: Sequence[Life], ends: Sequence[Ending] = ()) -> Outcomes:
    """What the policy's rule would have done to each life. Limits in units are left out."""
    check_inspection_keys(policy)
    record, inspection = laid_out(policy, lives, ends), policy.part.inspection
    threshold, holding = inspection.threshold or 1.0, holding_of(policy)
    match inspection.rule:
        case "learned" if inspection.model:
            scores = scored(policy, risk.model_of(policy), lives)
            log_odds = extended([each.log_odds for each in scores.by_life()], ends)
            least = risk.least_log_odds(scores.model, threshold, scores.horizon)
            return record.under_learned(np.concatenate(log_odds), least, holding)
        case "window" | "learned" if (
            inspection.rule == "window" or policy.part.counts_alarms_meanwhile
        ):
            return record.under_window(*policy.window(PURPOSE), threshold, holding)
        case "posterior":
            return record.under_posterior(posterior.model_of(policy), threshold, holding)
        case "retirement":
            raise InputError(f"The retirement rule counts products, which {PURPOSE} cannot.")
    inspect_after, discard_at = record.limits
    if inspection.rule == "age":
        discard_at = min(discard_at, _limit(policy, "inspection.replace_at"))
    return record.under_limits(inspect_after, discard_at)


def laid_out(policy: Policy, lives: Sequence[Life], ends: Sequence[Ending] = ()) -> RecordedLives:
    inspection = policy.part.inspection
    return RecordedLives(
        completed(lives, ends),
        posterior.wear_limit_shifts(policy),
        policy.held_shifts,
        (_limit(policy, "inspection.inspect_after"), _limit(policy, "inspection.discard_at")),
        replaces=inspection.replaces_unseen,
        detection=inspection.detection or 1.0,
    )


def holding_of(policy: Policy) -> tuple[int, int]:
    pause, min_age = (whole_shifts_of(policy, f"inspection.{key}") for key in ("pause", "min_age"))
    return pause, min_age


def check_costs(policy: Policy, purpose: str = PURPOSE) -> None:
    """Refuse settings under which no rule could save anything."""
    policy.need("costs", purpose)
    if (prices := ActionCosts.of(policy)).reactive <= prices.predictive:
        raise InputError(
            f"parts.{policy.name}.costs: a failure costs {prices.reactive:g} and a removal in time "
            f"{prices.predictive:g}, so no rule could save anything. Set reactive_removal and "
            "predictive_removal."
        )
    if not (posterior.wear_limit_shifts(policy) or policy.part.inspection.replaces_unseen):
        raise InputError(
            f"parts.{policy.name}.inspection.wear_limit is under one shift, so no inspection "
            f"would find anything; {purpose} needs it. For a part that cannot be inspected, set "
            'inspection.action = "replace".'
        )


def maintenance(policy: Policy, outcomes: Outcomes) -> Floats:
    """Each life's cost, without the part itself."""
    prices = ActionCosts.of(policy)
    return np.asarray(
        prices.inspection * outcomes.inspections
        + (prices.predictive + prices.installation) * outcomes.predictive
        + (prices.reactive + prices.installation) * outcomes.reactive
    )


def with_parts(policy: Policy, outcomes: Outcomes) -> Floats:
    """Each life's cost, with the repair fee or the part that it used up."""
    prices = ActionCosts.of(policy)
    used_up = outcomes.predictive | outcomes.reactive
    return np.asarray(maintenance(policy, outcomes) + (prices.part + prices.repair) * used_up)


def yearly_cost(policy: Policy, outcomes: Outcomes) -> float:
    """For one machine, with parts."""
    return float(
        with_parts(policy, outcomes).sum() / outcomes.shifts.sum() * policy.shifts_per_year
    )


def _limit(policy: Policy, key: str) -> int:
    span = policy.get(key)
    return max(1, limit_shifts(policy, key)) if span and not span.is_usage else UNLIMITED
