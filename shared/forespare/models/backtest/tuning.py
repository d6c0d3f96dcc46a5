"""Each inspection rule's best settings for some recorded lives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import cast

import numpy as np
from scipy.special import expit

from forespare.errors import InputError
from forespare.models import posterior, risk
from forespare.models.arrays import Floats
from forespare.models.backtest.endings import Ending, completed, draw_endings, extended
from forespare.models.backtest.estimation import Alarms, fitted_lifetime
from forespare.models.backtest.history import ALARM, QUIET, Life
from forespare.models.backtest.outcomes import Outcomes
from forespare.models.backtest.rules import PURPOSE, holding_of, laid_out, maintenance, yearly_cost
from forespare.models.learning.risk.fitting import NothingLearnedError, learn
from forespare.models.lifetimes.lives import NoFitError
from forespare.models.search.space import (
    POSTERIOR_THRESHOLDS,
    restored_limits,
    whole_steps,
    window_thresholds,
)
from forespare.models.simulation.records import UNLIMITED
from forespare.models.simulation.runs import check_size
from forespare.plant.changes import rounded
from forespare.plant.durations import Span
from forespare.plant.policy import Policy
from forespare.plant.risk_model import RiskModel
from forespare.plant.rules import THRESHOLD, InspectionRuleName

Settings = dict[str, object]
_LOG_ODDS = np.arange(5.0, -12.1, -0.25)
_HIGHEST = 1.0
"""Log odds, about 73%. To wait for more is to count on the crew coming in the part's last shift."""
_BLUR = 0.75
"""In log odds: by how much the risks of lives to come may stray from those on record."""


@dataclass(slots=True)
class Tuned:
    """`settings` holds dotted keys by rule. Without a `model`, `why_no_model` follows "because"."""

    settings: dict[str, Settings] = field(default_factory=dict)
    model: RiskModel | None = None
    why_no_model: str = ""
    notes: list[str] = field(default_factory=list)


def tune(policy: Policy, lives: Sequence[Life], *, completes: bool) -> Tuned:
    """With `completes`, the simpler rules too are tuned on lives that the model has completed."""
    tuned, ends, rules = Tuned(), list[Ending](), dict[str, Settings]()
    plain = policy.with_settings({"inspection.rule": "none"} | restored_limits(policy, "none"))
    try:
        tuned.model, unseen = learn(policy, lives)
    except NothingLearnedError as error:
        tuned.why_no_model = str(error)
    else:
        ends = draw_endings(lives, unseen)
        log_odds = np.concatenate(extended([each.log_odds for each in unseen], ends))
        rules["learned"] = _Tuner(plain, lives, ends).learned(tuned.model, log_odds)
    tuner = _Tuner(plain, lives, ends if completes else [])
    for name, settings in (dict(tuner.simpler_rules()) | rules).items():
        rule = cast("InspectionRuleName", settings["inspection.rule"])
        tuned.settings[name] = settings | restored_limits(policy, rule)
    tuned.notes = tuner.notes
    return tuned


class _Tuner:
    def __init__(self, policy: Policy, lives: Sequence[Life], ends: Sequence[Ending]) -> None:
        self.notes: list[str] = []
        self._policy, self._lives = policy, completed(lives, ends)
        self._record, self._holding = laid_out(policy, lives, ends), holding_of(policy)

    def simpler_rules(self) -> Iterator[tuple[str, Settings]]:
        policy = self._policy
        yield "run_to_failure", {"inspection.rule": "none"}
        yield "limits", self._limits()
        if not (self._record.marks >= QUIET).any():
            return
        if policy.get("predictor.window") is None:
            self.notes.append(
                "The window and posterior rules need predictor.window, and are left out."
            )
            return
        low, high = policy.window(PURPOSE)
        yield "window", self._window("window", low, high, (0, self._holding[1]))
        if not self._record.replaces:
            holding = (self._longest_pause(policy.held_shifts), max(self._holding[1], 1))
            yield "window_with_pause", self._window("window_with_pause", low, high, holding)
        try:
            yield from self._posterior_rules(low, high)
        except InputError as error:  # as where lives are too long for its tables
            self.notes.append(f"The posterior rule is left out: {error}")

    def _posterior_rules(self, low: int, high: int) -> Iterator[tuple[str, Settings]]:
        policy, lifetime = self._policy, self._lifetime()
        alarms = Alarms.of(self._lives)
        recall, fallout = alarms.recall_and_fallout(low, high)
        learned: Settings = {"predictor.recall": recall, "predictor.fallout": fallout}
        if policy.get("predictor.curve"):
            self.notes.append("To use the plain posterior rule, remove predictor.curve.")
            learned["predictor.curve"] = None
        yield "posterior", self._posterior("posterior", learned | lifetime)
        curve, fallout = alarms.logistic_curve(high)
        with_curve = {"predictor.curve": curve, "predictor.fallout": fallout}
        yield "posterior_curve", self._posterior("posterior_curve", with_curve | lifetime)

    def learned(self, model: RiskModel, log_odds: Floats) -> Settings:
        """`log_odds` are those of fits that had not seen the life.

        The cheapest threshold on record lies just below the first miss, where the next life may
        well fall. So each cost is averaged with those of the thresholds around it.
        """
        policy, record, min_age = self._policy, self._record, self._holding[1]
        every = risk.decision_shifts(policy, model.every)
        longest = 0 if record.replaces else self._longest_pause(every)
        pauses = sorted({longest, max(longest - every, 0), 0})
        kernel = np.exp(-np.abs(_LOG_ODDS[:, None] - _LOG_ODDS) / _BLUR)
        costs = [
            yearly_cost(policy, record.under_learned(log_odds, least, (pause, min_age)))
            for pause, least in product(pauses, _LOG_ODDS)
        ]
        blurred = np.reshape(costs, (len(pauses), -1)) @ (kernel / kernel.sum(axis=0))
        blurred[:, _LOG_ODDS > _HIGHEST] = np.inf
        pause, least = np.unravel_index(blurred.argmin(), blurred.shape)
        sudden = -np.expm1(-model.sudden * risk.horizon_of(policy, model.every, model.lag))
        announced = (1 - sudden) * float(expit(_LOG_ODDS[least]))
        digits = 1 - int(np.floor(np.log10(announced)))
        return {
            "inspection.rule": "learned",
            THRESHOLD: round(float(sudden + announced), digits),
            **self._holding_keys((pauses[pause], min_age)),
            "inspection.model": model.model_dump(mode="json"),
        }

    def _cost(self, outcomes: Outcomes) -> float:
        """A rule that takes out sound parts must pay for them."""
        if self._record.replaces:
            return yearly_cost(self._policy, outcomes)
        return float(maintenance(self._policy, outcomes).sum())

    def _longest_pause(self, every: int) -> int:
        """A part found sound outlasts the wear limit, and the next decision must fall within it."""
        return max(posterior.wear_limit_shifts(self._policy) - every + 1, 0)

    def _holding_keys(self, holding: tuple[int, int]) -> Settings:
        pause, min_age = holding[0] if holding[0] > 1 else 0, holding[1]
        keys = zip(
            ("inspection.pause", "inspection.min_age"), (pause, min_age), self._holding, strict=True
        )
        return {
            key: str(Span(new, "shifts")) if new else None for key, new, old in keys if new != old
        }

    def _limits(self) -> Settings:
        record = self._record
        oldest = int((record.first_ages + record.lengths).max())
        ages = sorted({*whole_steps(oldest, 20), *range(oldest, 0, -(oldest // 30 + 1))})
        looks, discards = (sorted({min(age, most) for age in ages})[::-1] for most in record.limits)
        inspect_after, discard_at = min(
            product([UNLIMITED] if record.replaces else looks, discards),
            key=lambda limits: yearly_cost(self._policy, record.under_limits(*limits)),
        )
        looking = {} if record.replaces else {"inspection.inspect_after": f"{inspect_after} shifts"}
        return {
            "inspection.rule": "limits",
            **looking,
            "inspection.discard_at": f"{discard_at} shifts",
        }

    def _window(self, name: str, low: int, high: int, holding: tuple[int, int]) -> Settings:
        thresholds = window_thresholds(low, high)[:: -(1 + (high - low) // 100)]
        tried = [self._record.under_window(low, high, each, holding) for each in thresholds]
        settings = {"inspection.rule": "window", THRESHOLD: self._best(name, thresholds, tried)}
        return settings | self._holding_keys(holding)

    def _posterior(self, name: str, learned: Settings) -> Settings:
        if self._policy.get("predictor.mode_recall"):  # the fitted modes are others
            learned = learned | {"predictor.mode_recall": None}
        record, model = (
            self._record,
            posterior.model_of(self._policy.with_settings(learned, PURPOSE)),
        )
        check_size(len(POSTERIOR_THRESHOLDS) * len(record.marks) * len(model.alarm) / 3)
        tried = [record.under_posterior(model, e, self._holding) for e in POSTERIOR_THRESHOLDS]
        threshold = self._best(name, POSTERIOR_THRESHOLDS, tried, smooth=2)
        return {"inspection.rule": "posterior", THRESHOLD: threshold} | learned

    def _best(
        self, name: str, thresholds: Sequence[float], tried: Sequence[Outcomes], smooth: int = 0
    ) -> float:
        """On a fine grid, costs are averaged with their neighbours': a lone dip is luck."""
        costs = np.array([self._cost(each) for each in tried])
        sums = np.convolve(np.pad(costs, smooth, mode="edge"), np.ones(2 * smooth + 1), "valid")
        best = thresholds[int(sums.argmin())]
        if len(thresholds) > 1 and best in (min(thresholds), max(thresholds)):
            share = np.mean(self._record.marks[self._record.marks >= QUIET] == ALARM)
            self.notes.append(
                f"{name}: the best threshold, {best:g}, is the "
                f"{'lowest' if best == min(thresholds) else 'highest'} that was tried. "
                f"{share:.0%} of the predictions count as alarms: check their scale and unit, "
                "predictor.threshold, the window, the wear limit and the costs."
            )
        return best

    def _lifetime(self) -> Settings:
        try:
            return lifetime_settings(self._lives)
        except NoFitError as error:
            if self._policy.part.lifetime is None:
                raise
            self.notes.append(f"The plant file's lifetime is used. {error}")
            return {}


def lifetime_settings(lives: Sequence[Life]) -> Settings:
    """The lifetime that fits best. Raises NoFitError if none does."""
    modes = [
        {
            key: rounded(value, 5) if isinstance(value, float) else value
            for key, value in mode.model_dump(exclude_none=True).items()
        }
        for mode in fitted_lifetime(lives).modes
    ]
    return {"lifetime.unit": "shifts", "lifetime.modes": modes}
