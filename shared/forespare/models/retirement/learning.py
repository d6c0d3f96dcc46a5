"""Whether tool histories speak against the present phases, and what following them would gain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from forespare.errors import InputError
from forespare.models.estimate import Estimate
from forespare.models.lifetimes.optimizer import Z95
from forespare.models.retirement.files import money_of
from forespare.models.retirement.fitting import (
    BOUNDS,
    ToolCounts,
    ToolFit,
    count_tools,
    fit_phases,
    phases_at,
)
from forespare.models.retirement.histories import ToolHistory
from forespare.models.retirement.likelihood import ToolLikelihood
from forespare.models.retirement.problem import problem_of
from forespare.models.retirement.schedule import outcome, schedule, value_under
from forespare.plant.tool import Tool

PRIOR_TOOLS = 10.0
DRAWS = 200
# A history that the present phases rule out weighs heavily against them, but not infinitely.
_LEAST_CHANCE = 1e-12


@dataclass(frozen=True, slots=True)
class PolicyComparison:
    """The present policy against the fitted one. Values are per tool, under the fitted phases.

    `p_value` is the likelihood-ratio test of the present phases. `gain` spans the uncertainty
    of the fit. `impossible` counts the histories that the present phases rule out.
    """

    p_value: float
    impossible: int
    current_value: float
    proposed_value: float
    gain: Estimate


@dataclass(frozen=True, slots=True)
class Refit:
    """A re-estimated tool; without a fit, the present one, and `note` says why."""

    tool: Tool
    evidence: ToolCounts
    note: str
    fit: ToolFit | None = None
    comparison: PolicyComparison | None = None


def refit(
    current: Tool, histories: Sequence[ToolHistory], *, seed: int, prior_tools: float = PRIOR_TOOLS
) -> Refit:
    """The present tool with its phases re-estimated, and shrunk toward what they were."""
    evidence = count_tools(histories)
    try:
        fit = fit_phases(histories, current.step, current, prior_tools)
        proposed = fit.tool(money_of(current))
    except InputError as error:
        return Refit(current, evidence, f"{error} The present phases stay.")
    note = (
        f"Fitted on {evidence.tools} tools ({evidence.found_defective} found defective, "
        f"{evidence.failed} failed); the present phases weigh as {prior_tools:g} more."
    )
    return Refit(proposed, evidence, note, fit, compare(current, fit, histories, seed=seed))


def compare(
    current: Tool, fit: ToolFit, histories: Sequence[ToolHistory], *, seed: int
) -> PolicyComparison:
    """Test the present phases against a fit in the same steps, and price the change of policy."""
    proposed, believed = fit.tool(money_of(current)), problem_of(current)
    current_value = value_under(current, proposed)
    likelihood = ToolLikelihood(histories, current.step)
    ratio = 2 * (
        likelihood.log(*phases_at(fit.optimum, likelihood.length), floor=_LEAST_CHANCE)
        - likelihood.log(believed.onset, believed.life, floor=_LEAST_CHANCE)
    )
    ruled_out = likelihood.chances(believed.onset, believed.life) == 0
    return PolicyComparison(
        p_value=float(chdtrc(len(fit.optimum), max(ratio, 0.0))),
        impossible=int(likelihood.counts[ruled_out].sum()),
        current_value=current_value,
        proposed_value=value_under(proposed, proposed),
        gain=_gain(current, proposed, fit, seed),
    )


def _gain(current: Tool, proposed: Tool, fit: ToolFit, seed: int) -> Estimate:
    """Both policies, fixed, under phases drawn from the fit's uncertainty."""
    old, new = schedule(current), schedule(proposed)
    length = max(stop.step + stop.run_if_defective for stop in old + new) + 2
    points = np.random.default_rng(seed).multivariate_normal(fit.optimum, fit.covariance, DRAWS)
    gains = []
    for point in np.clip(points, *BOUNDS.T):
        onset, life = phases_at(point, length)
        truth = replace(problem_of(current), onset=onset, life=life)
        gains.append(outcome(new, truth).value - outcome(old, truth).value)
    return Estimate(float(np.mean(gains)), float(Z95 * np.std(gains, ddof=1)))
