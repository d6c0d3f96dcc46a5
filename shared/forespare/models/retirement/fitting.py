"""Both phases as discrete Weibull distributions, by maximum likelihood.

The search runs over the logarithms of (onset scale, onset β, life scale, life β), where
λ = scale^-β. The likelihood is close to quadratic in these, so the intervals are made there too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import minimize

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.lifetimes.lives import NoFitError
from forespare.models.lifetimes.optimizer import Z95
from forespare.models.retirement.histories import ToolHistory
from forespare.models.retirement.likelihood import ToolLikelihood
from forespare.models.retirement.problem import chances, discrete_weibull
from forespare.plant.section import validated
from forespare.plant.tool import MAX_LIFE_STEPS, MAX_ONSET_STEPS, Phase, Tool

MIN_DEFECTS = 10
MIN_FAILURES = 5
BOUNDS = np.log([(0.2, 1e5), (0.2, 25.0)] * 2)
# A standard error of 1 in a logarithm is an interval from a seventh to seven times the estimate.
MAX_STANDARD_ERROR = 1.0
MAX_TAIL_CUT = 1e-3
_NAMES = ("onset's scale", "onset's shape", "defective life's scale", "defective life's shape")

Objective = Callable[[Floats], float]
# What one exactly seen Weibull life tells about the logarithm of its shape: (1-γ)² + π²/6.
_SHAPE_INFORMATION = 1.8237
_DEGREES_OF_FREEDOM = 8


@dataclass(frozen=True, slots=True)
class IntervalEstimate:
    """An estimate with the ends of its 95% interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class PhaseFit:
    """A fitted phase. `rate` (λ) and `shape` (β) refer to steps, `scale` (λ^(-1/β)) to products."""

    rate: IntervalEstimate
    shape: IntervalEstimate
    scale: IntervalEstimate


@dataclass(frozen=True, slots=True)
class ToolCounts:
    """How many tools there were, and how many of them were inspected, found defective or failed."""

    tools: int
    inspected: int
    found_defective: int
    failed: int


@dataclass(frozen=True, eq=False)
class ToolFit:
    """Both fitted phases. `optimum` and `covariance` are in the search's logarithms."""

    defect_onset: PhaseFit
    defective_life: PhaseFit
    step: int
    log_likelihood: float
    evidence: ToolCounts
    optimum: Floats
    covariance: Floats

    def tool(self, money: dict[str, float]) -> Tool:
        """The fitted phases with the given reward, salvage, inspection cost and defect loss."""
        phases = {
            "defect_onset": _phase(self.defect_onset, "onset", 1, MAX_ONSET_STEPS),
            "defective_life": _phase(self.defective_life, "defective life", 0, MAX_LIFE_STEPS),
        }
        return validated(Tool, {**money, **phases, "step": self.step}, "the fitted tool")


def fit_phases(
    histories: Sequence[ToolHistory], step: int, prior: Tool | None = None, prior_tools: float = 0
) -> ToolFit:
    """Fit the histories, or raise NoFitError.

    A `prior` with the same step weighs as `prior_tools` further tools, so it holds the fit
    where the histories say little and fades as they grow.
    """
    if prior is not None and prior_tools > 0 and prior.step != step:
        raise InputError(f"The tool to shrink toward has steps of {prior.step:,}, not {step:,}.")
    _require_enough_data(histories, on_their_own=prior is None or prior_tools == 0)
    likelihood = ToolLikelihood(histories, step)
    pull = prior_penalty(prior, prior_tools) if prior else None

    def cost(point: Floats) -> float:
        penalty = pull(point) if pull else 0.0
        return penalty - likelihood.log(*phases_at(point, likelihood.length))

    optimum = _search(cost, np.mean([each.ended for each in histories]) / step + 1, len(histories))
    covariance = _covariance(cost, optimum)
    return ToolFit(
        defect_onset=_phase_fit(optimum[:2], covariance[:2, :2], step),
        defective_life=_phase_fit(optimum[2:], covariance[2:, 2:], step),
        step=step,
        log_likelihood=likelihood.log(*phases_at(optimum, likelihood.length)),
        evidence=count_tools(histories),
        optimum=optimum,
        covariance=covariance,
    )


def phases_at(point: Floats, length: int) -> tuple[Floats, Floats]:
    """P(X = x) and P(H = h) from 0, exact below `length` - 1, at one point of the search."""
    onset, life = (discrete_weibull(s**-b, b, length) for s, b in np.exp(point).reshape(2, 2))
    return np.append(0.0, onset), life


def count_tools(histories: Sequence[ToolHistory]) -> ToolCounts:
    return ToolCounts(
        tools=len(histories),
        inspected=sum(bool(each.last_clean or each.found_defective) for each in histories),
        found_defective=sum(each.found_defective is not None for each in histories),
        failed=sum(each.failed for each in histories),
    )


def suitable_step(histories: Sequence[ToolHistory], steps: int = 400) -> int:
    """The least of 1, 2, 5, 10, 20, ... products that spans the longest life in `steps`."""
    longest = max((each.ended for each in histories), default=0)
    sizes = (digit * 10**power for power in range(13) for digit in (1, 2, 5))
    return int(next(size for size in sizes if longest <= size * steps))


def _require_enough_data(histories: Sequence[ToolHistory], on_their_own: bool) -> None:
    seen = count_tools(histories)
    defects = sum(each.failed or each.found_defective is not None for each in histories)
    if defects < MIN_DEFECTS:
        raise NoFitError(
            f"Too little data: {defects} of {seen.tools} tools failed or were found defective, "
            f"and a fit needs {MIN_DEFECTS}."
        )
    if on_their_own and seen.failed < MIN_FAILURES:
        raise NoFitError(
            f"Too little data: {seen.failed} of {seen.tools} tools failed, and the defective "
            f"life needs {MIN_FAILURES} failures."
        )
    if on_their_own and seen.inspected == 0:
        raise NoFitError(
            "Too little data: no tool was inspected, so the two phases cannot be told apart."
        )


def _search(cost: Objective, mean_life: float, tools: int) -> Floats:
    """Started with the defect early and late in life, as sparse inspections allow two peaks."""
    starts = [np.log([mean_life * share, 1.5, mean_life * (1 - share), 1]) for share in (0.9, 0.4)]
    results = [
        minimize(
            lambda point: cost(point) / tools,
            np.clip(start, *BOUNDS.T),
            method="L-BFGS-B",
            bounds=BOUNDS,
            options={"ftol": 1e-12, "gtol": 1e-6, "maxfun": 600},
        )
        for start in starts
    ]
    return np.asarray(min(results, key=lambda result: result.fun).x)


def _covariance(cost: Objective, point: Floats, width: float = 1e-3) -> Floats:
    """The inverse curvature, once it is clear that `point` is a true and well-marked optimum."""
    at_edge = np.abs(BOUNDS - point[:, None]).min(axis=1) < 10 * width
    if at_edge.any():
        raise _undetermined(int(at_edge.argmax()))
    moves = np.eye(4) * width
    slope = np.array([cost(point + move) - cost(point - move) for move in moves]) / (2 * width)
    curvature = np.zeros((4, 4))
    for i, j in combinations_with_replacement(range(4), 2):
        corners = [
            a * b * cost(point + a * moves[i] + b * moves[j]) for a in (1, -1) for b in (1, -1)
        ]
        curvature[i, j] = curvature[j, i] = sum(corners) / (4 * width**2)
    strengths, directions = np.linalg.eigh(curvature)
    if strengths[0] <= 1e-9:
        raise _undetermined(int(np.abs(directions[:, 0]).argmax()))
    covariance = np.asarray(np.linalg.inv(curvature), dtype=float)
    if covariance.diagonal().max() > MAX_STANDARD_ERROR**2:
        raise _undetermined(int(covariance.diagonal().argmax()))
    if slope @ covariance @ slope > 0.01:
        raise NoFitError("The fit did not converge: the search stopped short of a maximum.")
    return covariance


def _undetermined(parameter: int) -> NoFitError:
    return NoFitError(
        f"The fit did not converge: the histories do not pin down the {_NAMES[parameter]}. "
        "It takes more failures, inspections at more varied counts, or a smaller step."
    )


def _phase_fit(point: Floats, covariance: Floats, step: int) -> PhaseFit:
    def interval(logarithm: float, slope: Sequence[float]) -> IntervalEstimate:
        margin = Z95 * math.sqrt(np.array(slope) @ covariance @ slope)
        return IntervalEstimate(*(math.exp(logarithm + side * margin) for side in (0, -1, 1)))

    log_scale, shape = point[0], math.exp(point[1])
    return PhaseFit(
        rate=interval(-shape * log_scale, [shape, shape * log_scale]),
        shape=interval(point[1], [0, 1]),
        scale=interval(log_scale + math.log(step), [1, 0]),
    )


def _phase(fit: PhaseFit, name: str, first: int, limit: int) -> dict[str, object]:
    """Six digits, so that files stay readable; a thin tail past the solver's limit is cut."""
    rate, shape = (float(f"{each.estimate:.6g}") for each in (fit.rate, fit.shape))
    if Phase.model_construct(discrete_weibull=(rate, shape)).longest(first) <= limit:
        return {"discrete_weibull": (rate, shape)}
    if math.exp(-rate * limit**shape) > MAX_TAIL_CUT:
        raise NoFitError(f"The fitted {name} runs past {limit:,} steps. Use a larger step.")
    return {"discrete_weibull": (rate, shape), "last": limit}


def prior_penalty(tool: Tool, weight: float) -> Callable[[Floats], float]:
    """A penalty on the logarithms of (onset scale, onset β, life scale, life β).

    Near the tool's phases it holds the fit as firmly as `weight` exactly seen tools would. It is
    Student's t per phase, not a normal, so that it lets go of a phase that is plainly wrong.
    """
    centre = np.log([_weibull_of(tool.defect_onset, 1), _weibull_of(tool.defective_life, 0)])
    information = weight * np.column_stack([np.exp(2 * centre[:, 1]), [_SHAPE_INFORMATION] * 2])

    def penalty(point: Floats) -> float:
        distance = (information * (point.reshape(2, 2) - centre) ** 2).sum(axis=1)
        return float((_DEGREES_OF_FREEDOM / 2 + 1) * np.log1p(distance / _DEGREES_OF_FREEDOM).sum())

    return penalty


def _weibull_of(phase: Phase, first: int) -> tuple[float, float]:
    """Scale and shape: the phase's own, or those with about its mean and spread."""
    if phase.discrete_weibull and phase.last is None:
        rate, shape = phase.discrete_weibull
        return rate ** (-1 / shape), shape
    pmf = chances(phase, first)
    middles = np.arange(len(pmf)) + 0.5
    mean = float(pmf @ middles)
    deviation = math.sqrt(pmf @ (middles - mean) ** 2 + 1 / 12)
    shape = min((deviation / mean) ** -1.086, 20.0)
    return mean / math.gamma(1 + 1 / shape), shape
