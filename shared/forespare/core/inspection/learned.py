"""The learned rule: act when a fitted model's chance of failure meets the threshold."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import Any

from forespare.core.inspection.learner import Learner, is_fresh
from forespare.core.inspection.rule import InspectionRule, Verdict
from forespare.core.inspection.window import WindowRule
from forespare.core.state import NO_SHIFT, Averages, Machine
from forespare.models import risk
from forespare.models.rules import whole_shifts_of
from forespare.models.signals import signal_label
from forespare.plant import Policy

_SHOWN_SHIFTS = 21
_MOST_NAMED = 3


def learned_rule(policy: Policy, review_shifts: int | None) -> InspectionRule:
    """The rule to go by. Until there is a model, that is the window rule if the part has one."""
    if policy.part.inspection.model:
        return LearnedRule(policy, review_shifts)
    needs = ("predictor.window", "predictor.recall", "predictor.fallout", "lifetime")
    review = None if None in map(policy.get, needs) else review_shifts
    return (WindowRule if policy.part.counts_alarms_meanwhile else UntrainedRule)(policy, review)


class UntrainedRule(InspectionRule):
    """The learned rule with no model yet, and no window to go by meanwhile."""

    minds_gaps = False


class LearnedRule(InspectionRule):
    """It decides when each of the model's signals first comes in a shift."""

    fewest_alarms = 0
    minds_gaps = False

    def __init__(self, policy: Policy, review_shifts: int | None) -> None:
        super().__init__(policy, review_shifts)
        self._model = model = risk.model_of(policy)
        self.learner = Learner(self, model)
        self._threshold: float = policy.need("inspection.threshold", "a learned model")
        self._horizon = risk.horizon_of(policy, model.every, model.lag)
        self._every = whole_shifts_of(policy, "inspection.every")
        self._offset = risk.offset(model, self._horizon)
        self._least = risk.least_log_odds(model, self._threshold, self._horizon)
        self.held_shifts = max(self.held_shifts, model.every)
        self.influence_shifts = max(self.remembered_shifts, _SHOWN_SHIFTS)

    def _prepare_expected_ok(self, review_shifts: int) -> None:
        self.counts_ok, self._review_shifts = True, review_shifts

    def chance_ok(self, machine: Machine, shift: int) -> float:
        if not self.counts_ok:
            return 0.0
        heard, review = machine.averages, self._review_shifts
        if heard and heard.shift == shift:  # as after every signal
            return risk.chance_to_outlast(self._model, heard.score, heard.spread, review)
        return self._outlasts(machine, shift, [review])[0]

    def risk(self, machine: Machine, shift: int) -> float:
        return 1 - self._outlasts(machine, shift, [self._horizon])[0]

    def remaining_life(self, machine: Machine, shift: int) -> Sequence[float]:
        if machine.averages is None or machine.averages.shift == NO_SHIFT:
            return ()
        known = self._model.reach - max(shift - machine.averages.shift, 0)
        return [a - b for a, b in pairwise(self._outlasts(machine, shift, range(known + 1)))]

    def after_prediction(self, machine: Machine, shift: int) -> Verdict | None:
        averages = machine.averages
        if averages is None:
            return None
        log_odds, spread = averages.score + self._offset, averages.spread
        if (log_odds if spread == 1 else risk.urgency(log_odds / spread, spread)) < self._least:
            return None
        is_standing = machine.alert is not None and shift == machine.alerted_shift
        if averages.shift == NO_SHIFT or not (is_standing or self._decides_in(averages, shift)):
            return None
        return None if self.is_held_back(machine, shift) else self._verdict(machine, averages)

    def _decides_in(self, averages: Averages, shift: int) -> bool:
        """In a part's first shift with signals, those that are missing may be yet to come."""
        if shift != averages.shift:
            return False
        if averages.before == NO_SHIFT:
            return not self.learner.missing(averages)
        born, every = averages.born, self._every
        return every <= 1 or (shift - born) // every > (averages.before - born) // every

    def _outlasts(self, machine: Machine, shift: int, spans: Iterable[int]) -> list[float]:
        """The chances that it outlasts these spans, given that it has lasted since it was heard."""
        averages = machine.averages or Averages()
        score, spread, since = averages.score, averages.spread, max(shift - averages.shift, 0)
        if averages.shift == NO_SHIFT:
            (score, spread), since = self.learner.score(averages, shift), 0
        lasted = risk.chance_to_outlast(self._model, score, spread, since) or 1.0
        return [
            risk.chance_to_outlast(self._model, score, spread, since + span) / lasted
            for span in spans
        ]

    def _verdict(self, machine: Machine, averages: Averages) -> Verdict:
        chance, causes = self.risk(machine, averages.shift), self._causes(averages)
        missing = [each.name for each in self.learner.missing(averages)]
        when = "this shift" if self._horizon == 1 else f"within {self._horizon} shifts"
        shown = "over 99.9%" if chance > 0.999 else _percent(chance)
        named = ", ".join(
            f"{signal_label(each['signal'])} at {each['value']:.6g} (from {each['start']:.6g})"
            for each in causes
        )
        reasons = f" Behind it: {named or 'its age'}."
        if missing:
            more = f" and {len(missing) - _MOST_NAMED} more" if missing[_MOST_NAMED:] else ""
            reasons += f" Missing: {', '.join(map(signal_label, missing[:_MOST_NAMED]))}{more}."
        enough = _percent(self._threshold)
        if missing and chance < self._threshold:
            enough = f"with signals missing, less than the usual {enough}"
        return Verdict(
            "inspect",
            f"Inspect {{part}} in {{machine}}: the chance that it fails {when} is {shown}, and "
            f"{enough} calls for a look." + reasons.replace("{", "{{").replace("}", "}}"),
            {
                "rule": "learned",
                "risk": round(chance, 6),
                "within_shifts": self._horizon,
                "threshold": self._threshold,
                "age_shifts": None if averages.born == NO_SHIFT else averages.shift - averages.born,
                "signals": causes,
                "missing": missing,
            },
        )

    def _causes(self, averages: Averages) -> list[dict[str, Any]]:
        """The signals that add most to the score, each with its level now and when it was young."""
        causes = []
        for signal in self.learner.signals.values():
            if is_fresh(signal, averages) and (track := averages.tracks[signal.name]).effect > 0:
                start = track.start / track.start_count if track.start_count else signal.start
                digits = 2 - math.floor(math.log10(signal.high - signal.low or 1.0))
                causes.append(
                    {
                        "signal": signal.name,
                        "value": round(track.fast / track.fast_weight, digits),
                        "start": round(start, digits),
                        "adds": round(track.effect, 3),
                    }
                )
        return sorted(causes, key=itemgetter("adds"), reverse=True)[:_MOST_NAMED]


def _percent(chance: float) -> str:
    return f"{100 * chance:.{2 if chance < 0.1 else 3}g}%"
